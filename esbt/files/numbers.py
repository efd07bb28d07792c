"""Parse numbers as people write them, with separators, currencies, brackets and percent."""

import decimal
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from esbt.errors import MissingOptionError
from esbt.hints import option
from esbt.utils.arrays import Flags, Floats

DASHES = frozenset(["-", "--", "\u2013", "\u2014"])
_MISSING = DASHES | {"", ".", "na", "n/a", "n.a.", "nan", "null", "none", "<na>", "nat", "#na"}
# Matched by pattern, since spreadsheets translate them and add more: #SPILL!, #WERT!, Err:502.
_SPREADSHEET_ERRORS = re.compile(
    r"#(?:nv|div/0|value|ref|num|null|name)\b.{0,5}|#[^\W\d]/[^\W\d]\b.*|"
    r"#[\u00a1\u00bf]?[^\W\d][\w./ ]{1,20}[!?]|#getting_data|err:\d{3}"
)
_INVISIBLE = " \t\r\n\u00a0\u202f\u2009\u200b\ufeff\x1a"
_PLAIN = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
)
_PLAIN |= {
    wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF1A)
}  # full-width digits and signs
_CURRENCY = re.compile(r"(?:US|R|C|A)?[$\u20ac\u00a3\u00a5\u20b9] ?|\b(?:USD|EUR|GBP|CHF|JPY) ?")
_NUMBER = re.compile(
    r"(?P<open>\()? ?(?P<sign>[-+])? ?(?P<digits>\d[\d.,' ]*?|[.,]\d+)(?P<power>[eE][-+]?\d{1,3})?"
    r" ?(?P<percent>%)? ?(?P<after>[-)])? ?(?P<late>%)?",
    re.ASCII,
)
_FORMS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:(?:[{group} ']\d{{2}})*[{group} ']\d{{3}})+)(?:[{mark}]\d*)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_LONGEST = 60
# Four or more digits after a point show that it is a decimal mark, not a thousands separator.
_SURELY_POINT = re.compile(r"-?\d{1,20}\.\d{4,30}", re.ASCII)


def trimmed(text: str) -> str:
    """The text without invisible characters at its ends, or a spreadsheet's ="..." wrapper."""
    text = text.strip(_INVISIBLE)
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def in_ascii(text: str) -> str:
    """The text with plain spaces, signs and digits in place of typographic ones."""
    return text.translate(_PLAIN)


def is_missing(cell: object, markers: Iterable[str] = ()) -> bool:
    """Whether a cell is empty, or says that it has no value."""
    if not isinstance(cell, str):
        return cell is None or cell is pd.NA or bool(cell != cell)
    text = trimmed(cell)
    word = _CURRENCY.sub("", text).strip().lower()
    return word in _MISSING or text in markers or bool(_SPREADSHEET_ERRORS.fullmatch(word))


def looks_like_number(text: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    parts = _split(text)
    return parts is not None and any(form.fullmatch(parts["digits"]) for form in _FORMS.values())


def decimal_mark(name: str, columns: Mapping[str, Iterable[Any]], *, comma_separated: bool) -> str:
    """The file's decimal mark, by a vote of the cells that can be read in only one way."""
    doubt: tuple[str, str] | None = None
    proven: dict[str, int] = {".": 0, ",": 0}
    for column, cells in columns.items():
        texts = [cell for cell in cells if isinstance(cell, str)]
        others = [text for text in texts if not _SURELY_POINT.fullmatch(text)]
        proven["."] += 100 * (len(texts) - len(others))
        digits = [parts["digits"] for text in others if (parts := _split(text))]
        has_hundreds = any(re.fullmatch(r"[1-9]\d\d", text) for text in digits)
        for text in digits:
            marks = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
            if len(marks) == 1:
                proven[marks[0]] += 100
            elif marks and "." in text and comma_separated:
                proven["."] += 1
            elif marks and ("." in text or "," in text):
                doubt = doubt or (column, text)
                # Beside 950, 1,200 is in thousands: fixed decimals would have given 950,000.
                proven["," if "." in text else "."] += has_hundreds
    if doubt and proven["."] == proven[","]:
        raise MissingOptionError(
            f"In {name}, {doubt[1]!r} in column {doubt[0]!r} may have a decimal mark or a "
            "thousands separator, and no other cell shows which. "
            f"Give {option('decimal', '.', ',')}.",
            decimal=".",
        )
    return "," if proven[","] > proven["."] else "."


def parse_numbers(
    cells: NDArray[Any], mark: str, markers: Iterable[str]
) -> tuple[Floats, Flags, Flags]:
    """The values, and flags for the cells that are unreadable and for those with a % sign."""
    codes, distinct = pd.factorize(cells)
    parsed = [_parse(cell, mark, markers) for cell in distinct]
    table = np.array([*parsed, (math.nan, False, False)], float)[codes]  # code -1 is a null
    return table[:, 0].copy(), table[:, 1] > 0, table[:, 2] > 0


def _parse(cell: object, mark: str, markers: Iterable[str]) -> tuple[float, bool, bool]:
    if mark == "." and not markers and isinstance(cell, str) and _SURELY_POINT.fullmatch(cell):
        return float(cell), False, False
    if isinstance(cell, numbers.Real | decimal.Decimal) and not isinstance(cell, bool):
        return float(str(cell)), False, False
    if is_missing(cell, markers):
        return math.nan, False, False
    parts = _split(cell) if isinstance(cell, str) else None
    if parts is None or not _FORMS[mark].fullmatch(parts["digits"]):
        return math.nan, True, False
    digits = re.sub(rf"[^\d{mark}]", "", parts["digits"]).replace(mark, ".")
    percent = bool(parts["percent"] or parts["late"])
    size = float(f"{digits}e{int((parts['power'] or 'e0')[1:]) - 2 * percent}")
    return -size if parts["sign"] == "-" or parts["after"] else size, False, percent


def _split(text: str) -> re.Match[str] | None:
    if len(text := trimmed(text)) > _LONGEST:
        return None
    parts = _NUMBER.fullmatch(_CURRENCY.sub("", in_ascii(text)).lstrip("'").strip())
    if parts is None or bool(parts["open"]) != (parts["after"] == ")"):
        return None
    return None if parts["sign"] and parts["after"] else parts
