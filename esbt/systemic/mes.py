"""MESBacktest, the public class for backtests of systemic-risk forecasts."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.classes.cache import Seeded
from esbt.backtests.results import (
    Evidence,
    Reportable,
    Settings,
    Spec,
    TableOrder,
    source_of,
    table_of,
)
from esbt.backtests.tables import table
from esbt.core.laws.joint import Band
from esbt.distributions.bivariate import USUAL_BAND, measures_table
from esbt.errors import InputError
from esbt.hints import by_door
from esbt.inputs.daily import Data
from esbt.inputs.firms import check_band, places_of
from esbt.inputs.labels import rows_between
from esbt.inputs.names import read_name
from esbt.inputs.options import (
    Seed,
    check_alpha,
    check_choice,
    check_flag,
    check_lags,
    check_level,
    check_scenarios,
    check_seed,
)
from esbt.inputs.sample import Names
from esbt.notices import Kind, recording, remember, remembered, remembers
from esbt.systemic import balance_sheet
from esbt.systemic.across_firms import (
    cases_of,
    results_for_report,
    results_of,
    warn_of_few_hits,
    warn_of_known_parameters,
)
from esbt.systemic.mes_tests import (
    COVAR,
    DELTA_COVAR,
    DISTRESS,
    INDEPENDENCE,
    UNCONDITIONAL,
    USUAL_BETA,
    USUAL_LAGS,
    widest_band,
)
from esbt.systemic.nulls import Nulls
from esbt.systemic.panel import Panel
from esbt.utils.arrays import Floats, read_only

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class MESBacktest(Seeded, Reportable):
    """Backtests of Marginal Expected Shortfall, CoVaR and Delta-CoVaR, and so of SRISK and SES.

    Parameters
    ----------
    firm : array_like
        Returns: one series, or days by firms, which gives a row for each.
    market : array_like
        The market's returns, on the same dates.
    distribution : BivariateNormal, BivariateT, or a model fitted by `forecast.bivariate`
        The joint forecast for each day. A fitted model is tested on the days after its training,
        and allows the tests that are robust to the error in its estimates.
    alpha : float, default 0.05
        Tail probability of the market's VaR.
    firm_id, market_id : str, optional
        Names in tables; by default those of the data.
    time : array_like, optional
        Dates for the rows of ``firm``, where it has none.
    num_scenarios : int, default 10000
        Scenarios to simulate when the independence test first needs them.
    seed : int, numpy.random.Generator or None
        Source of the draws.

    Notes
    -----
    On a day when the market is at or beyond its VaR, it is in distress, and u is the forecast cdf
    of the firm's return given distress. The cumulative joint violation H is ``1 - u`` then, and 0
    on other days. Under a right model the H are independent, with mean alpha / 2 and variance
    ``s^2 = alpha (1/3 - alpha/4)``. ``AdjustedPValue`` is Holm's adjustment across the firms.

    References
    ----------
    Banulescu-Radu, Hurlin, Leymarie and Scaillet (2021), Backtesting marginal expected shortfall
    and related systemic risk measures, Management Science 67.

    Examples
    --------
    >>> import esbt
    >>> firm = esbt.datasets.banks()["JPM"].pct_change()["2003":"2009"]
    >>> market = esbt.datasets.sp500().pct_change()["2003":"2009"]
    >>> test = esbt.MESBacktest(firm, market, esbt.forecast.bivariate(firm, market, train=1000))
    >>> test.unconditional()[["FirmID", "Unconditional", "Method"]]
      FirmID Unconditional  Method
    0    JPM        reject  robust
    """

    _specs = (UNCONDITIONAL, INDEPENDENCE, COVAR, DELTA_COVAR, DISTRESS)
    _report_beta = USUAL_BETA  # of the CoVaR tests in a report

    @remembers
    def __init__(
        self,
        firm: Data,
        market: Data,
        distribution: Any,
        *,
        alpha: float = 0.05,
        firm_id: Names = None,
        market_id: str | None = None,
        time: Any = None,
        num_scenarios: int = 10_000,
        seed: Seed = None,
    ) -> None:
        panel = Panel.read(firm, market, distribution, check_alpha("alpha", alpha), firm_id, time)
        if market_id is not None:
            panel = attrs.evolve(panel, market_id=read_name("market_id", market_id))
        self._panel = panel
        self._num_scenarios = check_scenarios("num_scenarios", num_scenarios, len(panel.firms))
        self._seed = check_seed(seed)
        self._nulls = Nulls(self._seed, self._num_scenarios)

    @property
    def firm_id(self) -> tuple[str, ...]:
        """The firms' names."""
        return tuple(firm.name for firm in self._panel.firms)

    @property
    def market_id(self) -> str:
        """The market's name."""
        return self._panel.market_id

    @property
    def alpha(self) -> float:
        """The tail probability of the market's VaR."""
        return self._panel.firms[0].alpha

    @property
    def violations(self) -> Any:
        """The cumulative joint violation H, by date."""
        values = np.full((len(self._panel.time), len(self.firm_id)), np.nan)
        for index, firm in enumerate(self._panel.firms):
            values[firm.present, index] = firm.violations
        return self._by_date("Violation", values)

    def summary(self) -> pd.DataFrame:
        """Count the market's violations, and compare the firm's losses on them with its MES.

        Returns
        -------
        pandas.DataFrame
            ``MarketViolations`` against those ``Expected``; ``MeanViolation``, the mean of H,
            against ``ExpectedViolation``; and over the market's violations, the mean forecast
            ``ExpectedMES`` against the firm's mean loss ``ObservedMES``.

        Examples
        --------
        >>> import esbt
        >>> returns = [-4] * 200 + [1] * 1800
        >>> test = esbt.MESBacktest(returns, returns, esbt.BivariateNormal(1, 1, 0.5), seed=0)
        >>> test.summary()["MarketViolations"].item()
        200
        """
        return table(case.ids | case.firm.summary for case in cases_of(self._panel))

    def measures(self, beta: float = 0.05, *, band: Band = USUAL_BAND) -> pd.DataFrame:
        """``MarketVaR, MES, CoVaR, DeltaCoVaR`` by date; see `BivariateNormal.measures`.

        Examples
        --------
        >>> import esbt
        >>> returns = [-4] * 200 + [1] * 1800
        >>> test = esbt.MESBacktest(returns, returns, esbt.BivariateNormal(1, 1, 0.5), seed=0)
        >>> test.measures().shape
        (2000, 4)
        """
        models = [firm.model for firm in self._panel.firms]
        return measures_table(models, self.firm_id, self._panel.time, self.alpha, beta, band)

    def srisk(self, debt: Any, equity: Any, k: float = 0.08) -> Any:
        """The expected capital shortfall in distress: ``k debt - (1 - k) equity (1 - MES)``.

        Parameters
        ----------
        debt, equity : float, array_like or dict
            Known before each day: a number, a series, or a column or a number for each firm.
        k : float, default 0.08
            The prudential capital ratio.

        Notes
        -----
        Returns must be simple ones, as fractions. A surplus is negative: it is not floored at 0.

        Examples
        --------
        >>> from esbt import BivariateNormal, MESBacktest
        >>> test = MESBacktest([0.02], [0.01], BivariateNormal(0.027, 0.01, 0.75))
        >>> test.srisk(debt=900, equity=100).round(3).item()
        -16.157
        """
        return self._by_date("SRISK", balance_sheet.srisk(self._panel, debt, equity, k))

    def ses(self, debt: Any, equity: Any, k: float = 0.08, *, a: float = 0, b: float = 1) -> Any:
        """Systemic expected shortfall: ``k (debt + equity) + equity (a - 1 + b MES)``.

        The arguments are those of `srisk`. The firm's relative loss in a crisis is taken to be
        ``a + b MES``, where MES is the daily one and ``b`` is positive.

        Examples
        --------
        >>> from esbt import BivariateNormal, MESBacktest
        >>> test = MESBacktest([0.02], [0.01], BivariateNormal(0.027, 0.01, 0.75))
        >>> test.ses(debt=900, equity=100, b=10).round(2).item()
        21.77
        """
        return self._by_date("SES", balance_sheet.ses(self._panel, debt, equity, k, a, b))

    def select(self, start: Any = None, end: Any = None, firm_id: Names = None) -> Self:
        """A new backtest of some of the days or firms, with the same model, options and seed.

        Parameters
        ----------
        start, end : date, str or number, optional
            The first and last day, both included. ``"2008"`` stands for the whole year.
        firm_id : str or sequence of str, optional
            The firms to keep.

        Examples
        --------
        >>> import esbt
        >>> returns = [-4] * 200 + [1] * 1800
        >>> test = esbt.MESBacktest(returns, returns, esbt.BivariateNormal(1, 1, 0.5), seed=0)
        >>> test.select(start=101).summary()["MarketViolations"].item()
        100
        """
        places = places_of(firm_id, self.firm_id)
        part = copy.copy(self)
        with recording() as issued:  # doubts about the data are worked out afresh
            part._panel = self._panel.take(rows_between(self._panel.time, start, end), places)
        remember(part, [*(own for own in remembered(self) if own.kind is Kind.WARNING), *issued])
        return part

    def plot(self, ax: Axes | None = None, *, firm_id: str | None = None) -> Axes:
        """Draw the running sum of H against what the model expects. Needs the plot extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.
        firm_id : str, optional
            The firm; the first by default.

        Examples
        --------
        >>> import esbt
        >>> returns = [-4] * 200 + [1] * 1800
        >>> test = esbt.MESBacktest(returns, returns, esbt.BivariateNormal(1, 1, 0.5), seed=0)
        >>> test.plot().get_ylabel()
        'Sum of violations'
        """
        from esbt.plots.violations import plot_violations

        names = self.firm_id
        name = names[0] if firm_id is None else firm_id
        name = name if name in names else check_choice("firm_id", name, names)
        firm = self._panel.firms[names.index(name)]
        title = f"{name} against {self.market_id}: cumulative joint violations"
        return plot_violations(firm.time, firm.violations, firm.alpha, title, ax)

    def runtests(
        self, test_level: float = 0.95, show_details: bool = False, *, method: str | None = None
    ) -> pd.DataFrame:
        """The verdicts of four tests. `distress` is not among them: call it separately.

        ``show_details`` adds each test's method and ``TestLevel``. ``method`` is that of
        `unconditional`. For "exact", independence is simulated and Delta-CoVaR is large-sample.

        Examples
        --------
        >>> import esbt
        >>> returns = [-4] * 200 + [1] * 1800
        >>> test = esbt.MESBacktest(returns, returns, esbt.BivariateNormal(1, 1, 0.5), seed=0)
        >>> test.runtests(method="exact")["CoVaR"].item()
        'reject'
        """
        if method is not None:
            method = self._method(method, "exact")
        tables = {
            "Unconditional": self.unconditional(test_level, method),
            "Independence": self.independence(
                test_level, method="simulation" if method == "exact" else method
            ),
            "CoVaR": self.covar(test_level=test_level, method=method),
            "DeltaCoVaR": self.delta_covar(
                test_level=test_level,
                method="large-sample" if method == "exact" else method,
                band=widest_band(self.alpha),
            ),
        }
        columns = {name: found[name] for name, found in tables.items()}
        if check_flag("show_details", show_details):
            columns |= {f"{name}Method": found["Method"] for name, found in tables.items()}
            columns["TestLevel"] = tables["CoVaR"]["TestLevel"]
        return tables["CoVaR"].iloc[:, :3].assign(**columns)

    def unconditional(self, test_level: float = 0.95, method: str | None = None) -> pd.DataFrame:
        """Test the mean of H by ``z = sqrt(n) (mean(H) - alpha / 2) / s``.

        Parameters
        ----------
        test_level : float, default 0.95
            Confidence level. The test is two-sided, and z > 0 means that risk is understated.
        method : {"exact", "large-sample", "robust"}, optional
            "exact" and "large-sample" take the parameters as known. "robust" adds estimation error
            to s^2. The default is "robust" for a fitted model, and else "exact", with a warning.

        Examples
        --------
        >>> import esbt
        >>> returns = [-4] * 200 + [1] * 1800
        >>> test = esbt.MESBacktest(returns, returns, esbt.BivariateNormal(1, 1, 0.5), seed=0)
        >>> test.unconditional(method="exact")["Unconditional"].item()
        'reject'
        """
        return self._test(UNCONDITIONAL, test_level, method=self._method_or_warn(method))

    def distress(self, test_level: float = 0.95, method: str | None = None) -> pd.DataFrame:
        """Test whether the firm loses more than forecast on the market's days of distress.

        `unconditional` also counts those days, and too few of them can hide an MES that is far
        too low. This test takes their number as given. With none, it gives no verdict.

        Parameters
        ----------
        test_level : float, default 0.95
            Confidence level. The test is one-sided: only understated risk is rejected.
        method : {"exact", "large-sample", "robust"}, optional
            As in `unconditional`.

        Returns
        -------
        pandas.DataFrame
            A row for each firm, with the verdict ``Distress``. ``MarketViolations`` is n.

        Notes
        -----
        On the n days of distress, a right model makes the firm's conditional ranks u independent
        and uniform, so their sum has the Irwin-Hall law. The exact p-value is its lower tail. The
        statistic is ``z = sum(1/2 - u) / sqrt(n / 12)``. "robust" adds ``N^2 R'VR`` under the
        root, where N counts all days, V is the estimates' covariance, and R is the derivative in
        the parameters of a day's expected contribution to the sum.

        References
        ----------
        Hall (1927), The distribution of means for samples of size N drawn from a population in
        which the variate takes values between 0 and 1, Biometrika 19. The ranks are those of
        Banulescu-Radu, Hurlin, Leymarie and Scaillet (2021).

        Examples
        --------
        An MES of zero, for a firm that falls with the market:

        >>> import esbt
        >>> returns = [-2] * 6 + [1, -1] * 122
        >>> test = esbt.MESBacktest(returns, returns, esbt.BivariateNormal(1, 1, 0))
        >>> test.unconditional(method="exact")["Unconditional"].item()
        'accept'
        >>> test.distress(method="exact")["Distress"].item()
        'reject'
        """
        return self._test(DISTRESS, test_level, method=self._method_or_warn(method))

    def independence(
        self, test_level: float = 0.95, num_lags: int = USUAL_LAGS, method: str | None = None
    ) -> pd.DataFrame:
        """Test whether violations cluster, by ``n sum(rho_j^2)``.

        The rho_j are H's autocorrelations about alpha / 2. With no violation there is no verdict.

        Parameters
        ----------
        test_level : float, default 0.95
            Confidence level.
        num_lags : int, default 5
            How many autocorrelations rho_j to sum.
        method : {"simulation", "large-sample", "robust"}, optional
            The null: simulated, the default; chi-square; or a weighted sum of chi-squares that
            allows for estimation. The last two reject too often below some 2,000 days.

        Examples
        --------
        >>> import esbt
        >>> returns = [-4] * 200 + [1] * 1800
        >>> test = esbt.MESBacktest(returns, returns, esbt.BivariateNormal(1, 1, 0.5), seed=0)
        >>> test.independence()["Independence"].item()
        'reject'
        """
        chosen, lags = self._method(method or "simulation", "simulation"), check_lags(num_lags)
        return self._test(INDEPENDENCE, test_level, method=chosen, lags=lags)

    def covar(
        self, beta: float = 0.05, test_level: float = 0.95, method: str | None = None
    ) -> pd.DataFrame:
        """Test that the market's VaR and the CoVaR fail together on a share alpha beta of days.

        Parameters
        ----------
        beta : float, default 0.05
            Tail probability of the CoVaR.
        test_level : float, default 0.95
            Confidence level. The test is two-sided, and its statistic is the count's z-score.
        method : {"exact", "large-sample", "robust"}, optional
            As in `unconditional`. Below 5 expected failures it is always the exact binomial
            test, with a warning.

        Examples
        --------
        >>> import esbt
        >>> returns = [-4] * 200 + [1] * 1800
        >>> test = esbt.MESBacktest(returns, returns, esbt.BivariateNormal(1, 1, 0.5), seed=0)
        >>> test.covar()["CoVaR"].item()
        'reject'
        """
        chosen, beta = self._method(method, "exact"), check_alpha("beta", beta)
        warn_of_few_hits(COVAR, cases_of(self._panel), beta)
        return self._test(COVAR, test_level, method=chosen, beta=beta)

    def delta_covar(
        self,
        beta: float = 0.05,
        test_level: float = 0.95,
        method: str | None = None,
        *,
        band: Band = USUAL_BAND,
    ) -> pd.DataFrame:
        """Test the CoVaR's failure rates in distress and in the usual state, by a Wald test.

        Parameters
        ----------
        beta, test_level : float
            As in `covar`.
        method : {"large-sample", "robust"}, optional
            "robust" for a fitted model by default.
        band : pair of float, default (0.25, 0.75)
            The market's quantile levels between which its state counts as usual.

        Examples
        --------
        >>> import esbt
        >>> returns = [-4] * 200 + [1] * 1800
        >>> test = esbt.MESBacktest(returns, returns, esbt.BivariateNormal(1, 1, 0.5), seed=0)
        >>> test.delta_covar()["DeltaCoVaR"].item()
        'reject'
        """
        chosen, beta = self._method(method), check_alpha("beta", beta)
        band = check_band(band, self.alpha)
        warn_of_few_hits(DELTA_COVAR, cases_of(self._panel), beta)
        return self._test(DELTA_COVAR, test_level, method=chosen, beta=beta, band=band)

    def simulate(self, num_scenarios: int | None = None, seed: Seed = None) -> Self:
        """Draw new scenarios, in place, and return the backtest; see `ESBacktestBySim`.

        Examples
        --------
        >>> import esbt
        >>> returns = [-4] * 200 + [1] * 1800
        >>> test = esbt.MESBacktest(returns, returns, esbt.BivariateNormal(1, 1, 0.5), seed=0)
        >>> test.simulate(500).num_scenarios
        500
        """
        count = self.num_scenarios if num_scenarios is None else num_scenarios
        count = check_scenarios("num_scenarios", count, len(self.firm_id))
        self._seed, self._num_scenarios = self._fresh_seed(seed), count
        self._nulls = Nulls(self._seed, count)
        return self

    def simulated(self, test: str = "independence", *, num_lags: int = USUAL_LAGS) -> Floats:
        """The simulated "independence" or "unconditional" statistics, as firms by scenarios.

        The array is read-only. The independence statistic is NaN in a scenario with no violation.

        Examples
        --------
        >>> import esbt
        >>> returns = [-4] * 200 + [1] * 1800
        >>> test = esbt.MESBacktest(returns, returns, esbt.BivariateNormal(1, 1, 0.5), seed=0)
        >>> test.simulated("independence").shape
        (1, 10000)
        """
        firms, lags = self._panel.firms, check_lags(num_lags)
        if check_choice("test", test, ["independence", "unconditional"]) == "independence":
            return read_only(np.array([self._nulls.independence(firm, lags) for firm in firms]))
        return read_only(np.array([self._nulls.unconditional(firm, lags) for firm in firms]))

    def __repr__(self) -> str:
        firms = repr(self.firm_id[0]) if len(self.firm_id) == 1 else f"{len(self.firm_id)} firms"
        return (
            f"{type(self).__name__}({firms} against {self.market_id!r}, "
            f"{len(self._panel.time)} days, alpha={self.alpha:g})"
        )

    def _repr_html_(self) -> str:
        return self.summary().to_html(index=False)

    def _by_date(self, name: str, values: Floats) -> Any:
        time = self._panel.time.copy()
        if len(self.firm_id) == 1:
            return pd.Series(values[:, 0], time, name=name)
        return pd.DataFrame(values, time, list(self.firm_id))

    def _method(self, method: str | None, *plain: str) -> str:
        is_fitted, choices = self._panel.firms[0].estimation is not None, [*plain, "large-sample"]
        if method is None:
            return "robust" if is_fitted else choices[0]
        chosen = check_choice("method", method, [*choices, "robust"])
        if chosen == "robust" and not is_fitted:
            raise InputError(
                "method is 'robust', which needs the error in the model's estimates. Pass a model "
                f"fitted by forecast.bivariate as the distribution, or use {choices[0]!r}."
            )
        return chosen

    def _method_or_warn(self, method: str | None) -> str:
        """As `_method`, with a warning where the default has to ignore estimation error."""
        if method is None:
            warn_of_known_parameters(
                self._panel,
                "a model from forecast.bivariate allows the robust test. Pass method='exact' to "
                "silence this warning.",
            )
        return self._method(method, "exact")

    def _test(self, spec: Spec, test_level: float, **options: Any) -> pd.DataFrame:
        level = check_level("test_level", test_level)
        return table_of(results_of(spec, cases_of(self._panel), self._nulls, level, **options))

    def _evidence(self, settings: Settings) -> Evidence:
        fitted_by = by_door(command="--model", python="forecast.bivariate")
        warn_of_known_parameters(
            self._panel,
            f"only a model that esbt fits, with {fitted_by}, allows the robust test.",
        )
        cases, results = cases_of(self._panel), []
        for spec in self._specs:
            results += results_for_report(
                spec, cases, self._nulls, settings.test_level, self._report_beta
            )
        firms = self._panel.firms
        data = [array for firm in firms for array in (firm.returns, *firm.model._arrays())]
        return Evidence(
            source=source_of(self, *data) | {"distribution": repr(firms[0].model)},
            order=TableOrder.SYSTEMIC,
            cases=tuple(cases),
            results=tuple(results),
            rows={"mes_summary": [(case, case.ids | case.firm.summary) for case in cases]},
        )
