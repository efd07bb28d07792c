"""The notes and warnings of a book's desks: listed by desk, and joined where they are alike."""

import collections
from collections.abc import Hashable, Iterable

import attrs

from esbt.backtests.tables import Row
from esbt.conclusions.phrases import few
from esbt.notices import Kind, Notice

# Warnings of these kinds are alike if they have one subject, though their days and counts differ.
_ALIKE_BY_SUBJECT = {Kind.GUESS, Kind.MISSING}


class DeskNotices:
    """Collects each desk's notices. Those of a single desk, not ``in_book``, stay as they are."""

    def __init__(self, *, in_book: bool) -> None:
        self._in_book, self._num_run = in_book, 0
        self._desks: dict[Notice, list[str]] = collections.defaultdict(list)

    def add(self, desk: str, notices: Iterable[Notice], *, has_failed: bool) -> None:
        """Take in one desk's. A notice about one classical test stays with that test's result."""
        if has_failed:
            return
        self._num_run += 1
        for notice in {own.text: own for own in notices if not own.test}.values():
            self._desks[notice].append(desk)

    def rows(self) -> dict[str, list[Row]]:
        """The tables "warnings" and "notes". A note that holds for every desk is not in them."""
        rows: dict[str, list[Row]] = {"warnings": [], "notes": []}
        for notice, desks in self._desks.items() if self._in_book else ():
            if notice.kind is not Kind.NOTE:
                rows["warnings"] += [{"PortfolioID": d, "Warning": notice.text} for d in desks]
            elif len(desks) < self._num_run:
                rows["notes"] += [{"PortfolioID": desk, "Note": notice.text} for desk in desks]
        return {name: sorted(own, key=lambda row: row["PortfolioID"]) for name, own in rows.items()}

    def joined(self) -> list[Notice]:
        """One notice for each group of like ones, which names their desks."""
        if not self._in_book:
            return list(self._desks)
        groups: dict[Hashable, list[Notice]] = collections.defaultdict(list)
        for notice in self._desks:
            is_by_subject = notice.kind in _ALIKE_BY_SUBJECT
            groups[notice.kind, notice.subject if is_by_subject else notice.text].append(notice)
        return [self._as_one(*alike) for alike in groups.values()]

    def _as_one(self, first: Notice, *others: Notice) -> Notice:
        desks = self._desks[first]
        if len(desks) == self._num_run and first.kind is Kind.NOTE:
            return first
        text = f"In {_named(desks)}: {first.text}"
        if more := [desk for notice in others for desk in self._desks[notice] if desk not in desks]:
            text += f" There is a like warning for {_named(list(dict.fromkeys(more)))}."
        return attrs.evolve(first, text=text)


def _named(desks: list[str]) -> str:
    return f"desk{'s' if len(desks) > 1 else ''} {few([repr(desk) for desk in desks])}"
