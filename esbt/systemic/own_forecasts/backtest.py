"""SystemicBacktest, the public class for MES, CoVaR and CoES forecasts that come as numbers."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any, Self

import attrs
import pandas as pd

from esbt.backtests.results import (
    Evidence,
    Reportable,
    Result,
    Settings,
    Spec,
    TableOrder,
    source_of,
    table_of,
)
from esbt.backtests.tables import table
from esbt.errors import InputError
from esbt.inputs.daily import Data
from esbt.inputs.firms import places_of
from esbt.inputs.labels import rows_between
from esbt.inputs.names import read_name
from esbt.inputs.options import check_choice, check_flag, check_level
from esbt.inputs.sample import Names
from esbt.notices import Kind, recording, remember, remembered, remembers, warn
from esbt.systemic.across_firms import adjusted_across_firms
from esbt.systemic.own_forecasts import declared
from esbt.systemic.own_forecasts.comparison import compare_firm
from esbt.systemic.own_forecasts.conclusion import ForecastCase
from esbt.systemic.own_forecasts.firm import ForecastFirm, Measure
from esbt.systemic.own_forecasts.reading import checked, read_firms

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SystemicBacktest(Reportable):
    """Backtests of MES, CoVaR and CoES forecasts that are given as numbers, by any method.

    Parameters
    ----------
    firm : array_like
        Returns: one series, or days by firms, which gives a row for each.
    market : array_like
        The market's returns, on the same dates.
    market_var : array_like or float
        The market's VaR at tail probability ``alpha``, as a positive loss. The market is in
        distress on a day when it loses more, and the firm is judged on those days alone.
    mes, covar, coes : array_like, float or dict, optional
        The firm's forecasts given distress, as positive losses: its mean loss, its VaR at tail
        probability ``beta``, and its mean loss beyond that VaR. For several firms, each is a table
        with the columns of ``firm``, or a dict with a number for each. At least one is needed, and
        ``coes`` needs ``covar``.
    alpha, beta : float, default 0.05
        The tail probabilities of the market's VaR and of the CoVaR.
    firm_id, market_id : str, optional
        Names in tables; by default those of the data.
    time : array_like, optional
        Dates for the rows of ``firm``, where it has none.

    Notes
    -----
    Each test uses the days on which the firm has all that it needs. With fewer than 5 days of
    distress, only `market` gives a verdict. ``AdjustedPValue`` is Holm's adjustment across the
    firms. Delta-CoVaR and SRISK cannot be tested alone: test the CoVaR or MES behind them. With a
    joint distribution in place of numbers, use `MESBacktest`.

    References
    ----------
    Fissler and Hoga (2024), Backtesting systemic risk forecasts using multi-objective
    elicitability, J. Business and Economic Statistics 42.

    Examples
    --------
    >>> import esbt
    >>> firms = esbt.datasets.banks().pct_change()["2007":"2009"]
    >>> market = esbt.datasets.sp500().pct_change()["2007":"2009"]
    >>> own = esbt.SystemicBacktest(firms, market, 0.03, mes={"JPM": 0.08, "BAC": 0.05})
    >>> own.runtests()[["FirmID", "Market", "MES"]]
      FirmID  Market     MES
    0    JPM  accept  accept
    1    BAC  accept  reject
    """

    @remembers
    def __init__(
        self,
        firm: Data,
        market: Data,
        market_var: Data,
        *,
        mes: Any = None,
        covar: Any = None,
        coes: Any = None,
        alpha: float = 0.05,
        beta: float = 0.05,
        firm_id: Names = None,
        market_id: str | None = None,
        time: Any = None,
    ) -> None:
        self._firms = read_firms(
            firm,
            market,
            market_var,
            {Measure.MES: mes, Measure.COVAR: covar, Measure.COES: coes},
            alpha=alpha,
            beta=beta,
            firm_id=firm_id,
            market_id=market_id,
            time=time,
        )

    @property
    def firm_id(self) -> tuple[str, ...]:
        """The firms' names."""
        return tuple(firm.name for firm in self._firms)

    @property
    def market_id(self) -> str:
        """The market's name."""
        return self._firms[0].market_id

    @property
    def alpha(self) -> float:
        """The tail probability of the market's VaR."""
        return self._firms[0].alpha

    @property
    def beta(self) -> float:
        """The tail probability of the CoVaR."""
        return self._firms[0].beta

    def summary(self) -> pd.DataFrame:
        """Count the days of distress, and compare the firm's losses on them with its forecasts.

        Returns
        -------
        pandas.DataFrame
            ``MarketViolations``, the days of distress, against those ``Expected``. Then, for the
            forecasts that were given: the mean forecast ``ExpectedMES`` against the mean loss
            ``ObservedMES``; the CoVaR's ``Failures`` against ``ExpectedFailures``; and over
            those, ``ExpectedCoES`` against ``ObservedCoES``.

        Examples
        --------
        >>> import esbt
        >>> firm, market = [-5, -3, -6, -4, -2] + [1] * 95, [-3] * 5 + [1] * 95
        >>> own = esbt.SystemicBacktest(firm, market, 2, mes=3)
        >>> own.summary()[["MarketViolations", "ExpectedMES", "ObservedMES"]]
           MarketViolations  ExpectedMES  ObservedMES
        0                 5          3.0          4.0
        """
        return table(case.ids | case.firm.summary for case in self._cases())

    def market(self, test_level: float = 0.95) -> pd.DataFrame:
        """Test that the market is in distress on a share alpha of the days.

        This is the exact two-sided binomial test, and the statistic is the count's z-score. If it
        rejects, the other tests judge the firm on the wrong days, and they warn of that.

        Examples
        --------
        >>> import esbt
        >>> firm, market = [-5, -3, -6, -4, -2] + [1] * 95, [-3] * 5 + [1] * 95
        >>> esbt.SystemicBacktest(firm, market, 2, mes=3).market()["Market"].item()
        'accept'
        """
        return self._test(declared.MARKET, test_level)

    def mes(self, test_level: float = 0.95) -> pd.DataFrame:
        """Test whether the firm's mean loss in distress is above its MES. It is one-sided.

        Notes
        -----
        On the N days of distress, let t be the t statistic of ``loss / MES - 1``, and g the
        skewness of those values over ``sqrt(N)``. The statistic is
        ``t + g t^2 / 3 + g^2 t^3 / 27 + g / 6``, and the p-value, which is approximate, is the
        upper tail of t(N - 1). If capping the largest losses raises the statistic, the higher
        value is used, so that one huge loss cannot hide the others. There is no verdict if the
        MES is not positive on a day of distress.

        References
        ----------
        Hall (1992), On the removal of skewness by transformation, J. Royal Statistical Society
        B 54.

        Examples
        --------
        >>> import esbt
        >>> firm, market = [-5, -3, -6, -4, -2] + [1] * 95, [-3] * 5 + [1] * 95
        >>> esbt.SystemicBacktest(firm, market, 2, mes=2).mes()[["MES", "PValue"]].round(3)
              MES  PValue
        0  reject   0.024
        """
        return self._test(declared.MES, test_level)

    def covar(self, test_level: float = 0.95) -> pd.DataFrame:
        """Test whether the firm exceeds its CoVaR too often in distress. It is one-sided.

        With K ``Failures`` on N days of distress, the p-value is ``P(Binomial(N, beta) >= K)``,
        and the statistic is the z-score of K.

        Examples
        --------
        >>> import esbt
        >>> firm, market = [-5, -3, -6, -4, -2] + [1] * 95, [-3] * 5 + [1] * 95
        >>> own = esbt.SystemicBacktest(firm, market, 2, covar=4.5)
        >>> own.covar()[["CoVaR", "PValue", "Failures"]].round(3)
            CoVaR  PValue  Failures
        0  reject   0.023         2
        """
        return self._test(declared.COVAR, test_level)

    def joint(self, test_level: float = 0.95) -> pd.DataFrame:
        """Test the market's VaR and the CoVaR together, for too many or too few failures.

        The statistic is the sum of two of Kupiec's likelihood ratios: for N days of distress in n
        days at alpha, and for K CoVaR failures in those N at beta. The p-value is exact: it sums
        the chance of every pair of counts whose statistic is at least as large.

        References
        ----------
        Kupiec (1995), Techniques for verifying the accuracy of risk measurement models,
        J. Derivatives 3.

        Examples
        --------
        >>> import esbt
        >>> firm, market = [-5, -3, -6, -4, -2] + [1] * 95, [-3] * 5 + [1] * 95
        >>> esbt.SystemicBacktest(firm, market, 2, covar=2.5).joint()["Joint"].item()
        'reject'
        """
        return self._test(declared.JOINT, test_level)

    def coes(self, test_level: float = 0.95) -> pd.DataFrame:
        """Test whether the losses beyond the CoVaR are more than the CoES allows. It is one-sided.

        Notes
        -----
        On a day of distress, ``E = max(loss - CoVaR, 0) / (beta (CoES - CoVaR))`` has a mean of 1
        under right forecasts. A bet of size b multiplies its wealth by ``1 + b (E - 1)``. The
        statistic is the log of the mean final wealth for b = 0.02, 0.05, 0.1, 0.2 and 0.5, and the
        p-value is one over that mean. It is valid for any number of days, and conservative.

        References
        ----------
        Wang, Wang and Ziegel (2022), E-backtesting, arXiv 2209.00991.

        Examples
        --------
        >>> import esbt
        >>> firm, market = [-5, -3, -6, -4, -2] + [1] * 95, [-3] * 5 + [1] * 95
        >>> esbt.SystemicBacktest(firm, market, 2, covar=4, coes=5).coes()["CoES"].item()
        'accept'
        """
        return self._test(declared.COES, test_level)

    def runtests(self, test_level: float = 0.95, show_details: bool = False) -> pd.DataFrame:
        """The verdict of each test that the forecasts allow. ``show_details`` adds ``TestLevel``.

        Examples
        --------
        >>> import esbt
        >>> firm, market = [-5, -3, -6, -4, -2] + [1] * 95, [-3] * 5 + [1] * 95
        >>> esbt.SystemicBacktest(firm, market, 2, mes=2, covar=7).runtests().iloc[:, 3:]
           Market     MES   CoVaR   Joint
        0  accept  reject  accept  accept
        """
        level = check_level("test_level", test_level)
        details = {"TestLevel": level} if check_flag("show_details", show_details) else {}
        tests = [_results(spec, self._cases(), level) for spec in self._specs]
        return table(
            own[0].case.ids | {result.spec.heading: result.verdict for result in own} | details
            for own in zip(*tests, strict=True)
        )

    def compare(
        self, benchmark: SystemicBacktest, measure: str = "covar", test_level: float = 0.95
    ) -> pd.DataFrame:
        """Are these forecasts better than a benchmark's? Fissler and Hoga's comparison.

        Parameters
        ----------
        benchmark : SystemicBacktest
            Other forecasts of the same firms and market. The days that both have are used. The
            test has far more power if both have the same ``market_var``.
        measure : {"covar", "mes"}
            The forecast of the firm to compare.
        test_level : float, default 0.95
            Confidence level.

        Returns
        -------
        pandas.DataFrame
            A row for each firm. ``Zone`` is "green" if this forecast of the firm is better than
            the benchmark's, "orange" if it is worse, and "yellow" if no difference is shown. It is
            "red" or "grey" if this VaR of the market is worse or better, which leaves the firm's
            forecasts uncompared: give both backtests the better VaR, and compare again.
            ``MarketGain`` and ``FirmGain`` are the benchmark's mean scores less these.

        Notes
        -----
        The VaR is scored by the pinball loss. On each forecaster's own days of distress, a CoVaR
        is scored by the pinball loss too, and an MES by its squared error. ``MarketStatistic``,
        z1, is the z-score of the first gain, and ``FirmStatistic``, z2, that of the second given
        the first. ``PValue`` is the one-and-a-half-sided one: it refers ``z1^2 + max(z2, 0)^2`` to
        an equal mixture of chi-squares with 1 and 2 degrees of freedom. With ``SameVaR``, z2 alone
        is referred to a normal law, and for CoVaR has the largest variance that the null allows.

        With two VaRs and under 2.5 expected CoVaR failures, the score favours a CoVaR that is too
        low. A green or orange zone is then left missing, with a warning.

        References
        ----------
        Fissler and Hoga (2024): see `SystemicBacktest`.

        Examples
        --------
        >>> import esbt
        >>> firm, market = [-5, -3, -6, -4, -2] * 4 + [1] * 380, [-3] * 20 + [1] * 380
        >>> right, low = (esbt.SystemicBacktest(firm, market, 2, mes=mes) for mes in (4, 1))
        >>> right.compare(low, "mes")["Zone"].item()
        'green'
        """
        level = check_level("test_level", test_level)
        is_mes = check_choice("measure", measure, ["covar", "mes"]) == "mes"
        chosen = Measure.MES if is_mes else Measure.COVAR
        if not isinstance(benchmark, SystemicBacktest):
            raise InputError(
                f"benchmark is a {type(benchmark).__name__}, but it must be a SystemicBacktest."
            )
        self._require(chosen, "This backtest")
        benchmark._require(chosen, "benchmark")
        return table(
            case.ids | compare_firm(case.firm, rival, chosen, level)
            for case, rival in zip(self._cases(), self._rivals_in(benchmark), strict=True)
        )

    def select(self, start: Any = None, end: Any = None, firm_id: Names = None) -> Self:
        """A new backtest of some of the days or firms.

        Parameters
        ----------
        start, end : date, str or number, optional
            The first and last day, both included. ``"2008"`` stands for the whole year.
        firm_id : str or sequence of str, optional
            The firms to keep.

        Examples
        --------
        >>> import esbt
        >>> firm, market = [-5, -3, -6, -4, -2] + [1] * 95, [-3] * 5 + [1] * 95
        >>> esbt.SystemicBacktest(firm, market, 2, mes=3).select(start=3)
        SystemicBacktest('Firm' against 'Market', 98 days, MES, alpha=0.05)
        """
        rows, part = rows_between(self._firms[0].time, start, end), copy.copy(self)
        firms = [self._firms[place] for place in places_of(firm_id, self.firm_id)]
        with recording() as issued:  # doubts about the data are worked out afresh
            part._firms = tuple(checked(firm.take(rows)) for firm in firms)
        remember(part, [*(own for own in remembered(self) if own.kind is Kind.WARNING), *issued])
        return part

    def plot(self, ax: Axes | None = None, *, firm_id: str | None = None) -> Axes:
        """Draw the firm's losses in distress against its forecasts. Needs the plot extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.
        firm_id : str, optional
            The firm; the first by default.

        Examples
        --------
        >>> import esbt
        >>> firm, market = [-5, -3, -6, -4, -2] + [1] * 95, [-3] * 5 + [1] * 95
        >>> esbt.SystemicBacktest(firm, market, 2, mes=3).plot().get_ylabel()
        'Loss'
        """
        from esbt.plots.distress import plot_distress

        name = None if firm_id is None else read_name("firm_id", firm_id)
        return plot_distress(self._firms[places_of(name, self.firm_id)[0]], ax)

    def __repr__(self) -> str:
        first = self._firms[0]
        firms = str(first) if len(self._firms) == 1 else f"{len(self._firms)} firms"
        beta = f", beta={self.beta:g}" if Measure.COVAR in first.forecasts else ""
        return (
            f"{type(self).__name__}({firms} against {self.market_id!r}, {len(first)} days, "
            f"{', '.join(first.forecasts)}, alpha={self.alpha:g}{beta})"
        )

    def _repr_html_(self) -> str:
        return self.summary().to_html(index=False)

    @property
    def _specs(self) -> list[Spec]:
        """The tests that the forecasts allow."""
        given = (None, *self._firms[0].forecasts)
        return [spec for spec, measure in declared.NEEDS.items() if measure in given]

    def _cases(self) -> list[ForecastCase]:
        return [ForecastCase(f.name, f.market_id, 1 - f.alpha, f) for f in self._firms]

    def _require(self, measure: Measure, subject: str) -> None:
        if measure not in self._firms[0].forecasts:
            raise InputError(
                f"{subject} has no {measure} forecasts. Pass them to SystemicBacktest as "
                f"{measure.argument}."
            )

    def _rivals_in(self, benchmark: SystemicBacktest) -> list[ForecastFirm]:
        """The benchmark's firm for each of these. Two single firms need not share a name."""
        if len(self._firms) == len(benchmark._firms) == 1:
            return list(benchmark._firms)
        by_name = {firm.name: firm for firm in benchmark._firms}
        if lacking := [name for name in self.firm_id if name not in by_name]:
            raise InputError(
                f"benchmark lacks the firms {lacking}: it has {list(by_name)}. Name the firms "
                "alike, or keep those that both have with select."
            )
        return [by_name[name] for name in self.firm_id]

    def _test(self, spec: Spec, test_level: float) -> pd.DataFrame:
        level = check_level("test_level", test_level)
        if measure := declared.NEEDS[spec]:
            self._require(measure, "This backtest")
        if measure and spec is not declared.JOINT:  # the joint test judges the VaR itself
            self._warn_of_wrong_var(level)
        return table_of(_results(spec, self._cases(), level))

    def _warn_of_wrong_var(self, level: float) -> None:
        with recording(hold=True):
            results = _results(declared.MARKET, self._cases(), level)
        if row := next((own.row for own in results if own.p_value < 1 - level), None):
            warn(
                f"The market's VaR fails its own test, with {row['MarketViolations']} days of "
                f"distress against {row['Expected']:.1f} expected. The firm's forecasts are "
                "therefore judged on the wrong days."
            )

    def _labelled(self, name: str) -> Self:
        named, is_one = copy.copy(self), len(self._firms) == 1
        named._firms = tuple(
            attrs.evolve(firm, name=name if is_one else f"{name} / {firm.name}")
            for firm in self._firms
        )
        return named

    def _evidence(self, settings: Settings) -> Evidence:
        cases, level = self._cases(), settings.test_level
        results = [result for spec in self._specs for result in _results(spec, cases, level)]
        data = [
            series
            for firm in self._firms
            for series in (firm.returns, firm.market, firm.market_var, *firm.forecasts.values())
        ]
        return Evidence(
            source=source_of(self, *data) | {"alpha": self.alpha, "beta": self.beta},
            order=TableOrder.SYSTEMIC,
            cases=tuple(cases),
            results=tuple(results),
            rows={"systemic_summary": [(case, case.ids | case.firm.summary) for case in cases]},
        )


def _results(spec: Spec, cases: list[ForecastCase], level: float) -> list[Result]:
    return adjusted_across_firms([spec.result(case, case.firm, level) for case in cases])
