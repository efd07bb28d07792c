"""Running the declared tests on every firm of a panel, and the warnings that go with them."""

import functools
from typing import Any

import attrs
import numpy as np

from esbt.backtests.results import Result, Role, Spec
from esbt.core.simulation.pvalues import holm_adjusted
from esbt.hints import by_door
from esbt.notices import warn
from esbt.systemic.conclusion import FirmCase
from esbt.systemic.mes_tests import COVAR, DELTA_COVAR, SimulatedFirm
from esbt.systemic.nulls import Nulls
from esbt.systemic.panel import Panel

_WITH_FEW_HITS = {
    COVAR.key: "CoVaR test is the exact one, and has little power",
    DELTA_COVAR.key: "Delta-CoVaR test's p-value is only approximate",
}


def cases_of(panel: Panel) -> list[FirmCase]:
    """One case for each firm of the panel."""
    return [
        FirmCase(firm.name, panel.market_id, 1 - firm.alpha, firm, panel.time)
        for firm in panel.firms
    ]


def results_of(
    spec: Spec, cases: list[FirmCase], nulls: Nulls, level: float, **options: Any
) -> list[Result]:
    """Run one test on every firm, with Holm's adjustment across the firms."""
    results = []
    for case in cases:
        tested = SimulatedFirm(case.firm, functools.partial(nulls.independence, case.firm))
        results.append(spec.result(case, tested, level, **options))
    return adjusted_across_firms(results)


def adjusted_across_firms(results: list[Result]) -> list[Result]:
    """One test's results, each with Holm's ``AdjustedPValue`` at the end of its row."""
    adjusted = holm_adjusted(np.array([result.p_value for result in results]))
    return [
        attrs.evolve(result, row=result.row | {"AdjustedPValue": p_value})
        for result, p_value in zip(results, adjusted.tolist(), strict=True)
    ]


def results_for_report(
    spec: Spec, cases: list[FirmCase], nulls: Nulls, level: float, beta: float
) -> list[Result]:
    """Run a test by its default method. Delta-CoVaR is not counted if it expects few failures."""
    if spec.key not in _WITH_FEW_HITS:
        return results_of(spec, cases, nulls, level)
    warn_of_few_hits(spec, cases, beta)
    found = results_of(spec, cases, nulls, level, beta=beta)
    if spec is not DELTA_COVAR:
        return found
    rough = attrs.evolve(spec, role=Role.SUPPLEMENTARY)
    return [
        attrs.evolve(result, spec=rough) if case.firm.expects_few_hits(beta) else result
        for case, result in zip(cases, found, strict=True)
    ]


def warn_of_known_parameters(panel: Panel, fix: str) -> None:
    """Warn that estimation error is ignored, unless esbt fitted the model and so knows it."""
    if panel.firms[0].estimation is None:
        warn(
            "The exact test takes the distribution's parameters as known. If they were "
            f"estimated it rejects too often: {fix}"
        )


def warn_of_few_hits(spec: Spec, cases: list[FirmCase], beta: float) -> None:
    """Warn where a CoVaR test expects too few failures."""
    if few := [case.firm for case in cases if case.firm.expects_few_hits(beta)]:
        others = f" (and too few for {len(few) - 1} of the other firms)" if len(few) > 1 else ""
        warn(
            f"Only {len(few[0]) * few[0].alpha * beta:.2g} CoVaR failures are expected for "
            f"{few[0]}{others}, so the {_WITH_FEW_HITS[spec.key]}. "
            f"Use more days, or a larger {by_door(command='--beta', python='beta')}."
        )
