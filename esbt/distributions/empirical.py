"""Scenario vectors, as historical simulation and Monte Carlo VaR produce them."""

from __future__ import annotations

from esbt.core.laws.base import Law
from esbt.core.laws.scenarios import ScenarioLaw
from esbt.distributions.base import Distribution
from esbt.distributions.parameters import Parameter
from esbt.errors import InputError
from esbt.inputs.daily import Daily, Data, read_rows
from esbt.utils.arrays import Flags, slice_if_unbroken


class Empirical(Distribution):
    """The discrete law of a vector of scenario returns for each day.

    Parameters
    ----------
    scenarios : array_like
        Days by scenarios, or one vector that serves every day. Gains are positive.
        A day with a NaN scenario is missing.
    weights : array_like, optional
        Days by scenarios, or one vector; equal by default. They need not add up to 1.
        A weight of 0 leaves a scenario out.

    Notes
    -----
    With the n losses L sorted upward and k = ceil(n level), ``VaR = L_k``. ES is the exact mean
    of the worst ``1 - level`` of probability, with the boundary scenario counted in part:
    ``ES = ((k - n level) L_k + L_(k+1) + ... + L_n) / (n (1 - level))``.

    References
    ----------
    Acerbi and Tasche (2002), On the coherence of expected shortfall, J. Banking & Finance 26.

    Examples
    --------
    >>> from esbt import Empirical
    >>> model = Empirical([-4, -2, -1, 0, 0, 1, 1, 1, 2, 2])
    >>> model.value_at_risk(0.8), model.expected_shortfall(0.8)
    (1.0, 3.0)
    """

    scenarios = Parameter()
    weights = Parameter()

    def __init__(self, scenarios: Data, weights: Data | None = None) -> None:
        vectors = read_rows("scenarios", scenarios)
        if vectors.values.shape[1] < 2:
            raise InputError(
                f"scenarios has shape {vectors.values.shape}: one scenario a day. "
                "Pass days by scenarios, or a one-dimensional vector that serves every day."
            )
        super().__init__(vectors, *([] if weights is None else [_read_weights(weights, vectors)]))

    def _law(self, days: Flags) -> Law:
        rows = slice_if_unbroken(days)
        scenarios, *weights = (p.values if p.constant else p.values[rows] for p in self._parameters)
        return ScenarioLaw.build(scenarios, weights[0] if weights else None, int(days.sum()))


def _read_weights(given: Data, scenarios: Daily) -> Daily:
    weights = read_rows("weights", given).in_order_of(scenarios)
    width = scenarios.values.shape[1]
    if weights.values.shape[1] != width:
        raise InputError(
            f"weights has {weights.values.shape[1]} values a day, but scenarios has {width}. "
            "Give one weight for each scenario."
        )
    weights.refuse(weights.values < 0, "A weight cannot be negative.")
    none = (weights.values == 0).all(axis=1, keepdims=True).repeat(width, axis=1)
    weights.refuse(none, "All that day's weights are 0: give some scenario a positive weight.")
    return weights
