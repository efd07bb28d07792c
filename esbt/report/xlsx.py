"""The xlsx format (ECMA-376), as far as sheets of plain tables need it.

The libraries make an object for each cell, and so take most of the time of a large run. This
writes the text of the cells directly. It has no way to write a formula or a link.
"""

import io
import itertools
import re
import zipfile
from collections.abc import Iterable, Sequence
from typing import NamedTuple, NewType
from xml.sax.saxutils import escape, quoteattr

LAST_ROW, LAST_COLUMN = 1_048_576, 16_384

Cell = NewType("Cell", str)
"""A cell's XML, from after its address to its end."""
EMPTY = Cell("/>")

_LONGEST_TEXT, _LONGEST_NAME = 32_767, 31
_CUT = " [cut: too long for a cell]"
_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LIKE_AN_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")  # Excel would read _x0041_ as "A"
_NOT_IN_A_NAME = re.compile(r"[\\/?*\[\]:\t\n\r]|^'|'$")
_FIRST_OWN_FORMAT = 164  # the lower numbers are Excel's own
_MOST_BYTES_A_CELL = 80

_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_RELATION = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_CONTENT = "application/vnd.openxmlformats-officedocument.spreadsheetml"


class Style(NamedTuple):
    """How a cell looks."""

    number_format: str = ""  # Excel's "General" if empty
    fill: str = ""  # a colour, as RRGGBB
    is_bold: bool = False
    is_wrapped: bool = False
    is_quoted: bool = False  # it stays text even after someone edits it


def legal(text: str) -> str:
    """With a stand-in for each character that XML does not allow."""
    return _ILLEGAL.sub("\ufffd", text)


class Workbook:
    """A workbook that is written in memory, one sheet after another."""

    def __init__(self) -> None:
        self._stream = io.BytesIO()
        self._archive = zipfile.ZipFile(self._stream, "w", zipfile.ZIP_DEFLATED, compresslevel=3)
        self._styles: dict[Style, int] = {Style(): 0}
        self._texts: dict[str, int] = {}
        self._filters: dict[str, str] = {}  # each sheet's filtered range, by its name

    def number(self, value: float, style: Style) -> Cell:
        """A finite number of Python's own, with all its digits. A date is a number of days."""
        return Cell(f' s="{self._place_of(style)}"><v>{value!r}</v></c>')

    def boolean(self, value: bool) -> Cell:
        """TRUE or FALSE."""
        return Cell(f' t="b"><v>{value:d}</v></c>')

    def text(self, value: str, style: Style) -> Cell:
        """Text, whatever it looks like."""
        if value.startswith(("=", "+", "-", "@")):
            style = style._replace(is_quoted=True)
        place = self._texts.setdefault(value, len(self._texts))
        return Cell(f' s="{self._place_of(style)}" t="s"><v>{place}</v></c>')

    def add_sheet(
        self, name: str, widths: Sequence[float], rows: Iterable[Sequence[Cell]], num_rows: int
    ) -> None:
        """A sheet whose first row is frozen and has a filter. ``num_rows`` counts that row too."""
        letters = [_letters(number) for number in range(1, len(widths) + 1)]
        area = f"$A$1:${letters[-1]}${num_rows}" if letters else ""
        self._filters[self._free_name(name)] = area
        path, area = f"xl/worksheets/sheet{len(self._filters)}.xml", area.replace("$", "")
        # Field 0 is the row's number, and the others are its cells.
        cells = "".join(f'<c r="{own}{{0}}"{{{field}}}' for field, own in enumerate(letters, 1))
        as_row = f'<row r="{{0}}">{cells}</row>'.format
        lines = (as_row(number, *row) for number, row in enumerate(rows, 1))
        is_huge = num_rows * len(widths) * _MOST_BYTES_A_CELL > zipfile.ZIP64_LIMIT
        with self._archive.open(path, "w", force_zip64=is_huge) as part:
            part.write(_start_of_sheet(area, widths).encode())
            while batch := "".join(itertools.islice(lines, 1000)):
                part.write(batch.encode())
            filtered = f'<autoFilter ref="{area}"/>' if area else ""
            part.write(f"</sheetData>{filtered}</worksheet>".encode())

    def finished(self) -> bytes:
        """The content of the file."""
        numbers = range(1, len(self._filters) + 1)
        kinds = {f"worksheets/sheet{number}.xml": "worksheet" for number in numbers}
        kinds |= {"styles.xml": "styles", "sharedStrings.xml": "sharedStrings"}
        texts = "".join(f'<si><t xml:space="preserve">{_stored(t)}</t></si>' for t in self._texts)
        parts = {
            "[Content_Types].xml": _content_types(kinds | {"workbook.xml": "sheet.main"}),
            "_rels/.rels": _relations({"xl/workbook.xml": "officeDocument"}),
            "xl/_rels/workbook.xml.rels": _relations(kinds),
            "xl/workbook.xml": _list_of_sheets(self._filters),
            "xl/styles.xml": _style_sheet(list(self._styles)),
            "xl/sharedStrings.xml": f'<sst xmlns="{_MAIN}">{texts}</sst>',
        }
        with self._archive:
            for path, xml in parts.items():
                with self._archive.open(path, "w") as part:
                    part.write((_DECLARATION + xml).encode())
        return self._stream.getvalue()

    def _place_of(self, style: Style) -> int:
        return self._styles.setdefault(style, len(self._styles))

    def _free_name(self, wanted: str) -> str:
        """A name that Excel allows for a sheet, and that no other has in any letter case."""
        taken = {name.casefold() for name in self._filters}
        endings = itertools.chain([""], (f" ({number})" for number in itertools.count(2)))
        cut = (_first(legal(wanted or "table"), _LONGEST_NAME - len(end)) + end for end in endings)
        names = (_NOT_IN_A_NAME.sub("_", name) for name in cut)
        return next(name for name in names if name.casefold() not in taken)


def _letters(number: int) -> str:
    """A column's name: 1 is A, and 27 is AA."""
    before, last = divmod(number - 1, 26)
    return (_letters(before) if before else "") + chr(ord("A") + last)


def _first(text: str, length: int) -> str:
    """The start of a text. Excel counts its length in units of two bytes."""
    return text.encode("utf-16-le")[: 2 * length].decode("utf-16-le", errors="ignore")


def _stored(text: str) -> str:
    """Text that a cell can hold, as XML."""
    text = legal(text)
    if _first(text, _LONGEST_TEXT) != text:
        text = _first(text, _LONGEST_TEXT - len(_CUT)) + _CUT
    return escape(_LIKE_AN_ESCAPE.sub("_x005F_", text), {"\r": "&#13;"})


def _start_of_sheet(area: str, widths: Sequence[float]) -> str:
    columns = "".join(
        f'<col min="{number}" max="{number}" width="{width}" customWidth="1"/>'
        for number, width in enumerate(widths, 1)
    )
    return (
        f'{_DECLARATION}<worksheet xmlns="{_MAIN}"><dimension ref="{area or "A1"}"/>'
        '<sheetViews><sheetView workbookViewId="0">'
        '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
        '<selection pane="bottomLeft"/></sheetView></sheetViews>'
        f"{columns and f'<cols>{columns}</cols>'}<sheetData>"
    )


def _content_types(kinds: dict[str, str]) -> str:
    parts = "".join(
        f'<Override PartName="/xl/{path}" ContentType="{_CONTENT}.{kind}+xml"/>'
        for path, kind in kinds.items()
    )
    return (
        f'<Types xmlns="{_PACKAGE}/content-types"><Default Extension="rels" '
        'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{parts}</Types>'
    )


def _relations(kinds: dict[str, str]) -> str:
    parts = "".join(
        f'<Relationship Id="rId{number}" Type="{_RELATION}/{kind}" Target="{path}"/>'
        for number, (path, kind) in enumerate(kinds.items(), 1)
    )
    return f'<Relationships xmlns="{_PACKAGE}/relationships">{parts}</Relationships>'


def _list_of_sheets(filters: dict[str, str]) -> str:
    sheets, ranges = "", ""
    for place, (name, area) in enumerate(filters.items()):
        sheets += f'<sheet name={quoteattr(name)} sheetId="{place + 1}" r:id="rId{place + 1}"/>'
        if area:
            quoted = escape(name.replace("'", "''"))
            ranges += (
                f'<definedName name="_xlnm._FilterDatabase" localSheetId="{place}" hidden="1">'
                f"'{quoted}'!{area}</definedName>"
            )
    return (
        f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATION}"><bookViews><workbookView/></bookViews>'
        f"<sheets>{sheets}</sheets>{ranges and f'<definedNames>{ranges}</definedNames>'}</workbook>"
    )


def _style_sheet(styles: Sequence[Style]) -> str:
    codes = dict.fromkeys(style.number_format for style in styles if style.number_format)
    format_ids = {code: number for number, code in enumerate(codes, _FIRST_OWN_FORMAT)}
    colours = dict.fromkeys(style.fill for style in styles if style.fill)
    fill_ids = {colour: number for number, colour in enumerate(colours, 2)}
    # Excel reserves the first two fills.
    fills = [f'<patternFill patternType="{pattern}"/>' for pattern in ("none", "gray125")]
    fills += [
        f'<patternFill patternType="solid"><fgColor rgb="FF{colour}"/></patternFill>'
        for colour in colours
    ]
    font, wrapped = (
        '<sz val="11"/><name val="Calibri"/>',
        '<alignment vertical="top" wrapText="1"/>',
    )
    groups = {
        "numFmts": [
            f'<numFmt numFmtId="{number}" formatCode={quoteattr(code)}/>'
            for code, number in format_ids.items()
        ],
        "fonts": [f"<font>{font}</font>", f"<font><b/>{font}</font>"],
        "fills": [f"<fill>{fill}</fill>" for fill in fills],
        "borders": ["<border><left/><right/><top/><bottom/><diagonal/></border>"],
        "cellStyleXfs": ['<xf numFmtId="0" fontId="0" fillId="0" borderId="0"/>'],
        "cellXfs": [
            f'<xf numFmtId="{format_ids.get(style.number_format, 0)}" fontId="{style.is_bold:d}" '
            f'fillId="{fill_ids.get(style.fill, 0)}" borderId="0" xfId="0" '
            f'quotePrefix="{style.is_quoted:d}" applyNumberFormat="1" applyFont="1" applyFill="1" '
            f'applyAlignment="1">{wrapped if style.is_wrapped else ""}</xf>'
            for style in styles
        ],
        "cellStyles": ['<cellStyle name="Normal" xfId="0" builtinId="0"/>'],
    }
    body = (
        f'<{tag} count="{len(own)}">{"".join(own)}</{tag}>' for tag, own in groups.items() if own
    )
    return f'<styleSheet xmlns="{_MAIN}">{"".join(body)}</styleSheet>'
