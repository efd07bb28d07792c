"""Which model of VaR each series of PIT values belongs to, if any."""

from collections.abc import Sequence

import attrs

from esbt.backtests.results import Case, Evidence, Result, Role
from esbt.conclusions.model_conclusion import Model
from esbt.notices import note
from esbt.pit.checks import num_disagreements, shares_days
from esbt.pit.conclusion import PITCase


def pit_of_each(models: Sequence[Model], cases: Sequence[Case]) -> dict[Model, PITCase]:
    """Each series goes to the model of its own desk and P&L whose failures it fits best."""
    owned: dict[Model, PITCase] = {}
    for case in (case for case in cases if isinstance(case, PITCase)):
        values = case.series.values
        rivals = [
            model
            for model in models
            if (model.key.portfolio, model.key.pnl) == (case.portfolio, case.pnl)
            and model not in owned
            and shares_days(values, model.columns)
        ]
        if len(rivals) > 1:
            rivals.sort(key=lambda model: num_disagreements(values, model.columns))
            note(f"{case.name!r} goes with {rivals[0].key.model!r}, whose failures it fits best.")
        if rivals:
            owned[rivals[0]] = case
    return owned


def uncounted(evidence: Evidence, owned: Sequence[PITCase]) -> Evidence:
    """With the tests of values beside a VaR left out of Holm's adjustment: they reject nothing."""

    def as_additional(result: Result) -> Result:
        return attrs.evolve(result, spec=attrs.evolve(result.spec, role=Role.ADDITIONAL))

    if not any(case in owned for case in evidence.cases):
        return evidence
    results = tuple(as_additional(r) if r.case in owned else r for r in evidence.results)
    return attrs.evolve(evidence, results=results)
