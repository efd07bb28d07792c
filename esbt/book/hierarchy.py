"""Which desk of a book is the firm, and which desks stand under which."""

import collections
import difflib
from collections.abc import Callable, Collection, Iterator
from typing import Any, Self

import attrs

from esbt.book.desks import Desks, as_label
from esbt.book.pooling import is_named_as_total
from esbt.columns.request import NONE, is_none
from esbt.errors import InputError
from esbt.files.names import listed
from esbt.hints import option


def find_desk(desks: Desks, key: str, given: str) -> str:
    """The desk that option ``key`` names."""
    names = {as_label(name).casefold(): name for name in desks.keys}
    if (name := given if given in desks.keys else names.get(as_label(given).casefold())) is None:
        nearest = difflib.get_close_matches(str(given), list(desks.keys), n=1)
        hint = f"Did you mean {nearest[0]!r}?" if nearest else "Give one of them."
        raise InputError(
            f"{option(key)} is {given!r}, but the desks are {listed(list(desks.keys))}. {hint}"
        )
    return name


def find_firm(desks: Desks, given: str) -> str | None:
    """The desk that is the firm; None for "none". A table of one desk has an empty name for it."""
    if is_none(given, list(desks.keys)):
        return None
    return find_desk(desks, "firm", given) if desks.by else ""


def how_to_name_the_firm(desks: Desks) -> str:
    """Advice for a run in which no desk was said to be the firm."""
    total = next((name for name in desks.keys if is_named_as_total(name)), None)
    which = f"{total!r} is the whole firm" if total else "one desk is the whole firm"
    return (
        f"If {which if desks.by else 'this is one'}, give {option('firm', total or 'NAME')}, and "
        f"otherwise {option('firm', NONE)}."
    )


@attrs.frozen
class Hierarchy:
    """Each desk's parent, which is None at the top, and the firm, if it is among them."""

    parents: dict[str, str | None]
    firm: str | None

    @classmethod
    def flat(cls, desks: Desks, firm: str | None) -> Self:
        """Every other desk stands directly under the firm."""
        return cls({name: None if name == firm else firm for name in desks.keys}, firm)

    @classmethod
    def of(cls, desks: Desks, column: str, named: dict[str, list[str]], firm: str | None) -> Self:
        """From the parents that a column has ``named`` for each desk, of which the last holds.

        ``firm`` is the user's option, as it was given.
        """
        by_label = {as_label(name): name for name in desks.keys}
        parents: dict[str, str | None] = {}
        for name, own in named.items():
            if own and own[-1] not in by_label:
                raise InputError(
                    f"Column {column!r} puts {name!r} under {own[-1]!r}, which has no rows. Give "
                    "that parent its own P&L and VaR, since VaRs do not add up, or correct the "
                    "name."
                )
            parents[name] = by_label[own[-1]] if own else None
        _refuse_circles(column, parents)
        tops = [name for name, parent in parents.items() if parent is None and desks.is_named(name)]
        if firm is not None and (chosen := find_firm(desks, firm)) is None:
            return cls(parents, None)
        if len(tops) > 1:
            raise InputError(
                f"{listed(tops)} have no parent in column {column!r}, but there can be only one "
                "firm. Fill in the others' parents or, if none is the firm, give "
                f"{option('firm', NONE)}."
            )
        if firm is not None and [chosen] != tops:
            raise InputError(
                f"{option('firm')} is {firm!r}, but column {column!r} puts it under "
                f"{parents[str(chosen)]!r}. Leave out one of the two options."
            )
        return cls(parents, tops[0] if tops else None)

    def of_only(self, names: Collection[str]) -> Self:
        """With only these desks, each under its nearest ancestor among them."""

        def ancestor(name: str) -> str | None:
            while (parent := self.parents[name]) is not None and parent not in names:
                name = parent
            return parent

        return attrs.evolve(self, parents={n: ancestor(n) for n in self.parents if n in names})

    def children(self) -> dict[str | None, list[str]]:
        """The desks directly under each, and under None those at the top."""
        found = collections.defaultdict(list)
        for name, parent in self.parents.items():
            found[parent].append(name)
        return found

    def in_order(self, concern: Callable[[str], Any]) -> Iterator[tuple[str, int]]:
        """Each desk with its depth: the firm, then down the tree, with siblings by ``concern``."""
        children = self.children()
        waiting: list[tuple[str | None, int]] = [(None, -1)]
        while waiting:
            name, depth = waiting.pop()
            if name is not None:
                yield name, depth
            own = sorted(
                children.get(name, ()), key=lambda desk: (desk != self.firm, concern(desk))
            )
            waiting += [(desk, depth + 1) for desk in reversed(own)]


def _refuse_circles(column: str, parents: dict[str, str | None]) -> None:
    rooted: set[str | None] = {None}
    for start in parents:
        path: dict[str, None] = {}
        name: str | None = start
        while name is not None and name not in rooted:
            if name in path:
                circle = " under ".join(map(repr, [*list(path)[list(path).index(name) :], name]))
                raise InputError(
                    f"Column {column!r} goes in a circle: {circle}. Correct one of them."
                )
            path[name], name = None, parents[name]
        rooted.update(path)
