"""From a table and some options to what a review will count: its desks, their tree and its days."""

from typing import Self

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.results import Settings
from esbt.book import days as book_days
from esbt.book.desks import Desks, LongTable
from esbt.book.hierarchy import Hierarchy, find_desk, find_firm, how_to_name_the_firm
from esbt.book.pooling import is_named_as_total
from esbt.book.source import Source
from esbt.columns.regulatory_desk import RegulatoryLayout
from esbt.columns.request import is_none
from esbt.errors import InputError
from esbt.files.names import find_column, listed, words
from esbt.hints import option
from esbt.inputs.calendars import BusinessCalendar
from esbt.notices import note, warn
from esbt.review.columns import RISK_THEORETICAL, find_columns
from esbt.review.ledger import quarter_before
from esbt.review.notes import Notes
from esbt.review.options import ReviewOptions
from esbt.review.rules import Binding, Terms
from esbt.review.task import ReviewDays, StandingTask


@attrs.frozen(eq=False, kw_only=True)
class Plan:
    """``name`` is that of a table's only series. In ``desks`` its name is empty."""

    source: Source
    options: ReviewOptions
    terms: Terms
    layout: RegulatoryLayout
    desks: Desks
    name: str
    tree: Hierarchy
    days: ReviewDays
    closed: tuple[str, ...]
    notes: Notes

    @classmethod
    def of(cls, source: Source, options: ReviewOptions) -> Self:
        """Check the options against the table. What is wrong with one desk is left for its turn."""
        terms = options.terms()
        layout, desks = source.desks_for_rule(find_columns(source, options))
        desks = _with_unforecast(_by_day(desks))
        is_named = options.firm and not desks.by and not is_none(options.firm, ())
        name = str(options.firm) if is_named else options.name
        notes = Notes.read(options, desks, name)
        closed = tuple(dict.fromkeys(find_desk(desks, "closed", own) for own in options.closed))
        if len(closed) == len(desks):
            raise InputError(f"{option('closed')} names every desk, which leaves none to review.")
        pnl = [column for kind, column in layout.pnl.items() if kind != RISK_THEORETICAL]
        open_desks, days = _on_days(source, desks.without(closed), pnl, options, terms)
        _warn_if_trading(desks, closed, pnl, days.as_of)
        return cls(
            source=source,
            options=options,
            terms=terms,
            layout=layout,
            desks=open_desks,
            name=name,
            tree=_tree(source, desks, open_desks, closed, options, days.as_of, name),
            days=days if desks.by else _renamed(days, name),
            closed=closed,
            notes=notes,
        )

    def task(self) -> StandingTask:
        """What is done to each desk."""
        layout = self.layout
        return StandingTask(
            terms=self.terms,
            settings=Settings(calendar=self.desks.calendar(), in_book=True, lag=layout.lag),
            days=self.days,
            firm=self.tree.firm,
            horizon=self.options.horizon,
            skipped=max(layout.lag, int(layout.prices)),
            excused=self.notes.excused_days(),
        )

    def key_of(self, name: str) -> tuple[str, ...]:
        """A desk's key in the tables of the source."""
        return self.desks.keys[name if self.desks.by else ""]


def _on_days(
    source: Source, desks: Desks, pnl: list[str], options: ReviewOptions, terms: Terms
) -> tuple[Desks, ReviewDays]:
    given, dates = options.days, book_days.dates_of(desks.main)
    start, asked = book_days.as_date("start", given.start), book_days.as_date("as_of", given.as_of)
    calendars = book_days.calendars_of(source, desks, given.calendar, asked)
    known = {name: own for name, own in calendars.items() if isinstance(own, BusinessCalendar)}
    later = {}
    if asked is None:
        as_of = _last_day_with_pnl(desks, pnl, known)
        for name, key in desks.keys.items() if (dates > as_of).any() else ():
            rows = (own := desks.main.rows[key])[dates[own] > as_of]
            rows = rows[np.argsort(dates[rows])]
            rows = rows[known[name].is_open(dates[rows])] if name in known and len(rows) else rows
            later[name] = desks.main.frame.index[rows].unique()
    else:
        as_of = book_days.last_business_day(desks, pnl, calendars, asked)
    since = book_days.as_date("since", options.since) or quarter_before(asked or as_of)
    if since > (asked or as_of):
        raise InputError(f"{option('since')} is {since}, after the as-of day, {as_of}. Change one.")
    if terms.rule.is_margin and asked and (dates > as_of).any():
        note(
            f"A row is dated by its first day, so the last rows up to {as_of} have outcomes that "
            "were known only later."
        )
    desks = book_days.between(desks, start, as_of, terms.window)
    desks = book_days.with_days(source, desks, pnl, calendars, as_of, given.horizon)
    week = book_days.working_week(dates[dates <= as_of])
    days = ReviewDays(
        as_of=as_of,
        asked=asked or as_of,
        is_given=asked is not None,
        since=since,
        calendars=known,
        week=week,
        later=later,
    )
    return desks, days


def _last_day_with_pnl(
    desks: Desks, pnl: list[str], calendars: dict[str, BusinessCalendar]
) -> np.datetime64:
    """A P&L of 0 on a holiday is none. Any other P&L is kept, so that no loss is hidden."""
    if (last := book_days.last_day_with_pnl(desks, pnl, None, nonzero=False)) is None:
        raise InputError(f"There is no P&L on any day, in {listed(pnl)}. Fill it in.")
    if not calendars:
        return last
    day = max(own.on_or_before(last) for own in set(calendars.values()))
    return max(day, book_days.last_day_with_pnl(desks, pnl, None, nonzero=True) or day)


def _by_day(desks: Desks) -> Desks:
    """With each row under its local day, whatever its clock says."""

    def of(table: LongTable) -> LongTable:
        book_days.dates_of(table)
        days = pd.DatetimeIndex(table.frame.index).tz_localize(None).normalize()
        return attrs.evolve(table, frame=table.frame.set_axis(days))

    return attrs.evolve(desks, main=of(desks.main), outcomes=desks.outcomes and of(desks.outcomes))


def _with_unforecast(desks: Desks) -> Desks:
    """With the desks that have a P&L and no forecast, so that they fail and do not vanish."""
    if desks.outcomes is None or not all(desks.outcomes.by):
        return desks
    keys = {" / ".join(key): key for key in desks.outcomes.rows if key not in desks.main.rows}
    rows = desks.main.rows | dict.fromkeys(keys.values(), np.empty(0, np.int64))
    cause = f"It has a P&L, but no row of forecasts. Add them, or name it in {option('closed')}."
    return attrs.evolve(
        desks,
        main=attrs.evolve(desks.main, rows=rows),
        keys=dict(sorted((desks.keys | keys).items())),
        faults=desks.faults | dict.fromkeys(keys, cause),
    )


def _warn_if_trading(
    desks: Desks, closed: tuple[str, ...], pnl: list[str], as_of: np.datetime64
) -> None:
    for name in closed:
        alone = attrs.evolve(desks, keys={name: desks.keys[name]})
        if book_days.last_day_with_pnl(alone, pnl, as_of, nonzero=True) == as_of:
            warn(f"{name!r} is left out as closed, though it has a P&L on {as_of}.")


def _renamed(days: ReviewDays, name: str) -> ReviewDays:
    return attrs.evolve(
        days,
        calendars=dict(zip([name], days.calendars.values(), strict=False)),
        later=dict(zip([name], days.later.values(), strict=False)),
    )


def _tree(
    source: Source,
    every_desk: Desks,
    desks: Desks,
    closed: tuple[str, ...],
    options: ReviewOptions,
    as_of: np.datetime64,
    name: str,
) -> Hierarchy:
    rule, given = options.rule, options.firm
    if not desks.by:
        if options.parent:
            raise InputError(f"{option('parent')} needs {option('by')}, the column of desks.")
        return Hierarchy({name: None}, None if is_none(given, ()) else name)
    if options.parent:
        column = find_column(option("parent"), options.parent, source.names)
        # A desk with no row of its own has no parent to read, and must not pass for the firm.
        unplaced = {n for n, key in every_desk.keys.items() if not len(every_desk.main.rows[key])}
        started = every_desk.without(every_desk.keys.keys() - {*desks.keys, *closed} | unplaced)
        parents = source.texts([column]).labels_by_desk(started.keys, column, as_of)
        tree = Hierarchy.of(started, column, parents, given)
        tree = attrs.evolve(tree, parents=tree.parents | dict.fromkeys(sorted(unplaced), tree.firm))
    else:
        tree = Hierarchy.flat(every_desk, None if given is None else find_firm(every_desk, given))
    if tree.firm is not None and tree.firm not in desks.keys:
        raise InputError(
            f"The firm, {tree.firm!r}, is closed, or has no row up to {as_of}. Give "
            f"{option('firm', 'none')} to review the desks alone."
        )
    if tree.firm is None and given is None and rule.desks is not Binding.ZONE:
        _warn_of_no_firm(source, desks, options)
    return tree.of_only(desks.keys)


def _warn_of_no_firm(source: Source, desks: Desks, options: ReviewOptions) -> None:
    parent = next((name for name in source.names if words(name) == ["parent"]), None)
    advice = how_to_name_the_firm(desks)
    if parent:
        advice = f"If {parent!r} names each desk's parent, give {option('parent', parent)}."
    if options.rule.desks is Binding.NONE:
        warn(f"No desk is named as the firm, and only the firm's zone decides anything. {advice}")
    elif parent or any(map(is_named_as_total, desks.keys)):
        warn(f"No desk is named as the firm, so each is held to a desk's limits. {advice}")
