"""A desk's last year of P&L and VaR, in which a missing day still counts."""

from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from esbt.core.statistics.regulation import BACKTEST_DAYS, exception_days
from esbt.errors import InputError
from esbt.hints import by_door
from esbt.inputs.align import align, align_late, given_order, span_of
from esbt.inputs.daily import Daily, Data, read_outcomes, read_series
from esbt.inputs.labels import first_of, is_calendar, rows_between, show
from esbt.inputs.mistakes import refuse_swapped_levels, warn_of_labels
from esbt.inputs.sample import build_sample
from esbt.notices import Kind, warn
from esbt.utils.arrays import Flags, Floats


@attrs.frozen(eq=False)
class DeskYear:
    """P&L by kind ("actual", "hypothetical") and VaR by level, on the last 250 days."""

    time: pd.Index
    pnl: dict[str, Floats]
    var: dict[float, Floats]
    risk_theoretical: Floats | None
    empty: tuple[str, ...] = ()  # the optional series that were given, but have no value this year

    @classmethod
    def read(
        cls,
        pnl: dict[str, Data],
        var99: Data,
        var975: Data | None,
        theoretical: Data | None,
        time: Any,
        spans: Sequence[tuple[Any, Any]] = (),
    ) -> Self:
        """Check and align the arguments of FRTBBacktest. The year lies within all ``spans``."""
        inputs = [read_outcomes(name, given) for name, given in pnl.items()]
        inputs += [read_series("var99", var99)]
        inputs += [] if var975 is None else [read_series("var975", var975)]
        for item, level in zip(inputs[2:], (0.99, 0.975), strict=False):
            warn_of_labels(item, [level])
        aligned = align(inputs, time, outcomes=2, trim=False)
        whole, year = aligned[0].time, _last_year(aligned[0].time, inputs[:2], time, spans)
        values = [item.spread(len(whole))[year] for item in aligned]
        late = None
        if theoretical is not None:
            item, order = read_outcomes("risk_theoretical", theoretical), given_order(inputs, time)
            if item.labels is not None and is_calendar(item.labels) and is_calendar(whole):
                late = align_late(item, whole[year], order)
            else:
                late = align_late(item, whole, order)[year]
        levels = dict(zip((0.99, 0.975), values[2:], strict=False))
        return cls(whole[year], dict(zip(pnl, values, strict=False)), levels, late).checked()

    def missing(self, kind: str, level: float) -> Flags:
        """The days that lack this P&L or this VaR."""
        return np.isnan(self.pnl[kind] + self.var[level])

    def exceptions(self, kind: str, level: float) -> Flags:
        """The failures and the missing days."""
        return exception_days(self.pnl[kind], self.var[level], counts_missing=True)

    def checked(self) -> Self:
        """Itself or, where the 97.5% VaR is empty, a year that still has a result at 99%."""
        year = self
        if 0.975 in self.var and np.isnan(self.var[0.975]).all():
            warn("The 97.5% VaR has no values, so its limit is not tested.")
            year = attrs.evolve(self, var={0.99: self.var[0.99]}, empty=("97.5% VaR",))
        if self.risk_theoretical is not None and np.isnan(self.risk_theoretical).all():
            year = attrs.evolve(year, empty=(*year.empty, "risk-theoretical P&L"))
        year._check()
        return year

    def _check(self) -> None:
        table = Daily("var", np.column_stack(list(self.var.values())), self.time)
        for kind, pnl in self.pnl.items():
            names = [f"{name} against {kind}" for name in ("var99", "var975")[: len(self.var)]]
            build_sample(Daily(kind, pnl, self.time), [table], (), tuple(self.var), "", names)
        if 0.975 in self.var:
            refuse_swapped_levels(self.time, self.var[0.99], self.var[0.975])
        if len(self.time) < BACKTEST_DAYS:
            warn(
                f"There are only {len(self.time)} days, but the FRTB tables are for "
                f"{BACKTEST_DAYS}. They are not scaled down, so a pass may be too kind."
            )
        gaps = np.asarray(np.isnan([*self.pnl.values(), *self.var.values()]).any(axis=0))
        if gaps.any():
            text = f"A P&L or a VaR is missing {first_of(self.time, gaps)}: that is an exception."
            warn(f"{text}{self._how_to_excuse(gaps)}", "exceptions", Kind.MISSING)

    def _how_to_excuse(self, gaps: Flags) -> str:
        """Advice for days that lack only their P&L, and so may be holidays, or not yet over."""
        no_pnl = np.isnan(list(self.pnl.values())).all(axis=0) & gaps
        advice = ""
        if no_pnl[-1] and not no_pnl.all():
            last = show(self.time[np.flatnonzero(~no_pnl)[-1]])
            fix = by_door(command=f"--as-of {last}", python=f"select(end={last!r})")
            advice += f" If the last VaR still awaits its P&L, use {fix}."
        if not np.trim_zeros(~no_pnl, "b").all():  # some lie before the last P&L
            fix = by_door(command="give --calendar", python="drop their rows, or use esbt.Review")
            advice += f" If those days are holidays, {fix}."
        return advice


def _last_year(
    days: pd.Index, given_pnl: list[Daily], time: Any, spans: Sequence[tuple[Any, Any]]
) -> slice:
    """The 250 days that end with the last day of either P&L."""
    end = int(np.flatnonzero(span_of(given_pnl, days, time))[-1]) + 1
    first, stop = 0, len(days)
    for span in spans:
        chosen = range(first, stop)[rows_between(days[first:stop], *span)]
        first, stop = chosen.start, chosen.stop
    if end <= first:
        raise InputError(f"The P&L ends at {show(days[end - 1])}. Give an earlier start.")
    if stop - end > 1:  # one more is tomorrow's forecast
        warn(
            f"The P&L ends at {show(days[end - 1])}, and so does the backtest, but a VaR goes on "
            f"for {stop - end} days. If their P&L is lost, pass NaN: they are exceptions."
        )
    end = min(end, stop)
    return slice(max(end - BACKTEST_DAYS, first), end)
