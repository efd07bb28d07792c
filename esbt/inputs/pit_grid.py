"""The grid on which PIT values lie, where they are ranks among a model's m scenarios."""

import attrs
import numpy as np

from esbt.utils.arrays import Floats, Ints

_EXACT = 1e-7  # wide enough for single precision, and for a 0 that was clipped to 1e-10
_MOST_DECIMALS = 6
_LEAST_DISTINCT = 10
_BY_CHANCE = 1e-10  # the highest chance that values on no grid fit a given one by their rounding
_CANDIDATES = np.arange(_LEAST_DISTINCT, 10_001)


@attrs.frozen
class _Form:
    """A way to write that k of m scenarios are below an outcome: (k + shift) / (m + extra)."""

    shift: float
    extra: int
    candidates: Ints = attrs.field(eq=False)  # the m that may be inferred in this form

    def counts(self, values: Floats, m: int | Ints) -> Floats:
        nearest = np.rint(values * (m + self.extra) - self.shift)
        return np.asarray(np.minimum(np.maximum(nearest, 0), m))

    def errors(self, values: Floats, m: int | Ints) -> Floats:
        return np.abs((self.counts(values, m) + self.shift) / (m + self.extra) - values)


_FORMS = (
    _Form(0, 0, _CANDIDATES),
    _Form(0.5, 1, _CANDIDATES),
    # Values of this form also fit the first with one scenario more, so only a round m is believed.
    _Form(1, 1, _CANDIDATES[_CANDIDATES % 50 == 0]),
)


def counts_on_grid(values: Floats, m: int) -> Floats:
    """How many of m scenarios lie below each outcome; NaN for a value that is off the grid."""
    if _FORMS[0].errors(values, m).max(initial=0) <= _EXACT:  # the usual case needs no search
        return _FORMS[0].counts(values, m)
    form = min(_FORMS, key=lambda own: float(own.errors(values, m).sum()))
    is_on_grid = form.errors(values, m) <= _rounding_of(values) + _EXACT
    return np.where(is_on_grid, form.counts(values, m), np.nan)


def evident_scenarios(values: Floats) -> int | None:
    """The least m on whose grid all the values lie, if chance cannot explain the fit."""
    distinct = np.unique(values)
    if len(distinct) < _LEAST_DISTINCT:
        return None
    steps = np.diff(distinct)
    if ((steps > 2 * _EXACT) & (steps < 0.5 / _CANDIDATES[-1])).any():
        return None
    rounding = _rounding_of(distinct)
    # On a finer grid than this, rounded values would fit by chance, so they must fit exactly.
    finest = _BY_CHANCE ** (1 / len(distinct)) / (2 * rounding) if rounding else 0
    # Two neighbours are at least one step apart, which rules out every coarser grid.
    coarsest = 1 / (steps[steps > 2 * _EXACT].min(initial=1) + 2 * (rounding + _EXACT)) - 1
    found: int | None = None
    for form in _FORMS:
        candidates = form.candidates[form.candidates >= coarsest]
        candidates = candidates[candidates < found] if found else candidates
        found = _first_fit(form, distinct, candidates, rounding, finest) or found
    return found


def _first_fit(
    form: _Form, distinct: Floats, candidates: Ints, rounding: float, finest: float
) -> int | None:
    """A few values sift the candidates in batches, and all the values try those that remain."""

    def fitting(values: Floats, among: Ints) -> Ints:
        limit = np.where(among < finest, rounding, 0) + _EXACT
        return among[(form.errors(values[:, np.newaxis], among) <= limit).all(axis=0)]

    few = distinct[1 :: len(distinct) // 5]
    for start in range(0, len(candidates), 500):
        sifted = fitting(few, candidates[start : start + 500])
        if len(sifted) and len(fits := fitting(distinct, sifted)):
            return int(fits[0])
    return None


def _rounding_of(values: Floats) -> float:
    """Half a unit of the last decimal that the values have; 0 if they have many."""
    for decimals in range(2, _MOST_DECIMALS + 1):
        if (np.abs(values - values.round(decimals)) <= _EXACT).all():
            return 0.5 * 10.0**-decimals
    return 0.0
