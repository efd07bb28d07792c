"""Headers that span several rows, and a workbook's merged cells."""

import bisect
import collections
import itertools
from collections.abc import Sequence
from typing import Any

import attrs

from esbt.files.dates import looks_like_date
from esbt.files.grid import HEAD_ROWS, clean_name, find_header, is_blank, is_value, names_the_index
from esbt.files.names import STACKED, listed, words
from esbt.hints import option
from esbt.notices import note, warn

Rows = list[list[Any]]

_MOST_TIERS = 4
_CONTENTS = {"var", "es", "pnl", "return", "returns"}


@attrs.frozen
class Merge:
    """A merged range, by its line numbers and the positions of its columns."""

    lines: range
    places: range


def fill_merged(rows: Rows, lines: list[int], merges: Sequence[Merge]) -> None:
    """Copy each merged cell over its range, unless it is a title or a footnote.

    A column with no value anywhere stays empty: it was merged only to widen its neighbour.
    """
    used = {place for row in rows for place, cell in enumerate(row) if not is_blank(cell)}
    for merge in merges:
        first, end = (bisect.bisect_left(lines, n) for n in (merge.lines.start, merge.lines.stop))
        if first == end or lines[first] != merge.lines.start or merge.places.start not in used:
            continue
        value = rows[first][merge.places.start]
        is_alone = sum(not is_blank(cell) for cell in rows[first]) == 1
        if is_alone and len(merge.places) > 1 and merge.places.start == min(used):
            continue
        places = [place for place in used if place in merge.places]
        is_centred = is_alone and len(places) == len(used) - 1 > 1
        if is_centred and any(looks_like_date(row[min(used)]) for row in rows[first:HEAD_ROWS]):
            continue  # a title over everything but the dates
        for row in rows[first:end]:
            for place in places:
                row[place] = value


def join_headings(
    name: str, rows: Rows, lines: list[int], header_row: int | None, merges: Sequence[Merge] = ()
) -> tuple[Rows, list[int], int | None]:
    """Join a header of several rows into one. Gives the rows, their lines and the header's line."""
    header = find_header(name, rows, lines, header_row)[0] if rows else None
    if header is None:
        return rows, lines, header_row
    near = [merge for merge in merges if merge.lines.start <= lines[header] + _MOST_TIERS]
    top = bottom = header
    while header - top < _MOST_TIERS and _has_tier_above(rows, lines, top, near):
        top -= 1
    while header_row is None and _has_tier_below(rows, lines, top, bottom, near):
        bottom += 1
    if top == bottom:
        if header_row is None and not any(lines[header] - 1 in merge.lines for merge in near):
            _warn_of_loose_headings(name, rows, lines, header)
        return rows, lines, header_row
    width = max(map(len, rows[top : bottom + 1]))
    tiers = [[*map(clean_name, row), *[""] * (width - len(row))] for row in rows[top : bottom + 1]]
    names = [_joined(parts) for parts in zip(*tiers, strict=True)]
    note(f"Joined the headings in rows {lines[top]} to {lines[bottom]}.")
    return (
        [*rows[:top], names, *rows[bottom + 1 :]],
        [*lines[:top], *lines[bottom:]],
        lines[bottom],
    )


def _joined(headings: Sequence[str]) -> str:
    """Join a column's headings. The lowest decides its role: "ES" under "VaR and ES" is an ES."""
    *upper, own = list(dict.fromkeys(filter(None, headings))) or [""]
    if _CONTENTS & set(words(own)):
        for tier, heading in enumerate(upper):
            if _CONTENTS & set(found := words(heading)):
                upper[tier] = " ".join(word for word in found if word not in {*_CONTENTS, "and"})
    return STACKED.join([*filter(None, upper), own])


def _groups(row: list[Any], line: int, merges: Sequence[Merge]) -> list[int]:
    """The columns that share their heading in this row with the next one.

    A text file has no merged cells, so there the heading is repeated, as pandas writes it.
    """
    repeats = [i for i in range(len(row) - 1) if not is_blank(row[i]) and row[i] == row[i + 1]]
    spans = [m for m in merges if line in m.lines and len(m.places) > 1]
    filled = [m.places.start for m in spans if m.places.start < len(row)]
    merged = [i for i in filled if row.count(row[i]) > 1 and not is_blank(row[i])]
    return merged if merges else repeats


def _has_tier_above(rows: Rows, lines: list[int], top: int, merges: Sequence[Merge]) -> bool:
    if not top or lines[top - 1] != lines[top] - 1 or any(map(looks_like_date, rows[top - 1])):
        return False
    above, names = rows[top - 1], [cell for cell in rows[top] if not is_blank(cell)]
    if top > 1 and names_the_index(rows[top], above):
        return _has_tier_above(rows, lines, top - 1, merges)
    if _tells_apart(above, rows[top]):
        return True
    if not _groups(above, lines[top - 1], merges):
        return False
    # With no merged cells, join the row above only for repeated names or a pandas index row.
    has_index_row = top + 1 < len(rows) and names_the_index(rows[top + 1], rows[top])
    return bool(merges) or len(set(names)) < len(names) or has_index_row


def _tells_apart(above: list[Any], names: list[Any]) -> bool:
    """Whether each repeated name has a heading of its own, as tickers stand above "Close"."""
    uses = collections.Counter(map(clean_name, names))
    pairs = itertools.zip_longest(map(clean_name, above), map(clean_name, names), fillvalue="")
    repeated = [(heading, name) for heading, name in pairs if name and uses[name] > 1]
    return 0 < len(repeated) == len({pair for pair in repeated if pair[0]})


def _has_tier_below(
    rows: Rows, lines: list[int], top: int, bottom: int, merges: Sequence[Merge]
) -> bool:
    if bottom - top >= _MOST_TIERS or bottom + 2 >= len(rows):
        return False
    row, below, line = rows[bottom], rows[bottom + 1], lines[bottom + 1]
    if line != lines[bottom] + 1:
        return False
    groups = _groups(row, lines[bottom], merges)
    is_tied = any(lines[bottom] in merge.lines and line in merge.lines for merge in merges)
    if groups and is_tied:
        return True
    if groups:
        # Levels such as 95% and 99% may be headings, but a day's row has its date or number too.
        is_day = any(map(looks_like_date, below)) or not is_blank(below[0])
        label = rows[bottom + 2][0]
        is_labelled = looks_like_date(label) or not (is_blank(label) or is_value(label))
        return not any(map(is_value, below)) or (not is_day and is_labelled)
    return top < bottom and names_the_index(below, row)


def _warn_of_loose_headings(name: str, rows: Rows, lines: list[int], header: int) -> None:
    """Warn of a row above the header that may be merged headings, whose span a text file loses."""
    if not header or lines[header - 1] != lines[header] - 1:
        return
    above, names = rows[header - 1], rows[header]
    first = next(place for place, cell in enumerate(names) if not is_blank(cell))
    texts = [clean_name(cell) for cell in above if not is_blank(cell)]
    if len(above) == len(names) and is_blank(above[first]) and not any(map(is_value, above)):
        warn(
            f"Row {lines[header - 1]} of {name} is left out, but {listed(texts)} may be headings "
            "of some columns. If so, add them to those columns' names; if not, give "
            f"{option('header_row', lines[header])}."
        )
