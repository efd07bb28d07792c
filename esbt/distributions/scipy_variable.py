"""SciPy's newer distributions, such as stats.Normal, Mixture and those of make_distribution."""

import io
import pickle
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from esbt.distributions.scipy_frozen import ScipyFamily
from esbt.errors import InputError
from esbt.inputs.daily import read_series
from esbt.inputs.labels import first_of
from esbt.notices import remembers, warn
from esbt.utils.arrays import Floats

# SciPy exports no base class, and before 1.15 has neither of these.
_CONTINUOUS = {("scipy", "ContinuousDistribution"), ("scipy", "Mixture")}


def is_scipy_variable(given: object) -> bool:
    """Whether this is a continuous distribution of SciPy's newer kind."""
    bases = {(base.__module__.partition(".")[0], base.__name__) for base in type(given).__mro__}
    return bool(bases & _CONTINUOUS)


class ScipyVariable(ScipyFamily):
    """A copy of one of SciPy's newer distributions.

    SciPy has no public way to read its parameters, so the only shape parameter is the day's index.
    """

    @remembers
    def __init__(self, variable: Any) -> None:
        lowest = np.asarray(variable.support()[0])
        if lowest.ndim > 1:
            raise InputError(
                f"distribution has parameters of shape {lowest.shape}, but each must be a number "
                "or one series, with shape (days,). Select one column."
            )
        unknown = np.isnan(lowest)  # SciPy turns a parameter that it does not allow into NaN
        if unknown.all():
            raise InputError(
                "distribution has a parameter that is NaN or that SciPy does not allow. Correct it."
            )
        positions = np.where(unknown, np.nan, np.arange(lowest.size).reshape(lowest.shape))
        position = attrs.evolve(read_series("distribution", positions), may_have_lost_dates=True)
        super().__init__(position, read_series("loc", 0), read_series("scale", 1))
        object.__setattr__(self, "_family", _ByPosition(_copied(variable)))
        if unknown.any():
            warn(
                "distribution has a parameter that is NaN or that SciPy does not allow "
                f"{first_of(position.time, unknown)}. Such days are left out."
            )

    def __repr__(self) -> str:
        with np.printoptions(threshold=4, edgeitems=1):
            return " ".join(str(self._family.variable).split())


class _ByPosition:
    """Presents a distribution with daily parameters as a family whose shape is the day's index."""

    def __init__(self, variable: Any) -> None:
        self.variable, self._size = variable, np.size(variable.support()[0])

    def __reduce__(self) -> tuple[Any, ...]:
        stream = io.BytesIO()
        _FaithfulPickler(stream).dump(self.variable)
        return _unpickled, (stream.getvalue(),)

    def pdf(self, x: Floats, position: Floats) -> Floats:
        return self._evaluate(self.variable.pdf, x, position)

    def cdf(self, x: Floats, position: Floats) -> Floats:
        return self._evaluate(self.variable.cdf, x, position)

    def sf(self, x: Floats, position: Floats) -> Floats:
        return self._evaluate(self.variable.ccdf, x, position)

    def ppf(self, ranks: Floats, position: Floats) -> Floats:
        inner = self._evaluate(self._icdf, ranks, position)
        # At ranks 0 and 1, a mixture's root search stops early, so use the ends of the support.
        return np.select([ranks == 0, ranks == 1], self.support(position), inner)

    def support(self, position: Floats) -> list[Floats]:
        return [np.ravel(end)[position.astype(np.intp)] for end in self.variable.support()]

    def _icdf(self, ranks: Floats) -> Any:
        try:
            return self.variable.icdf(ranks)
        except TypeError:  # SciPy 1.17 raises it at small ranks of some scaled distributions
            low = self.variable.icdf(np.minimum(ranks, 0.5), method="complement")
            return np.where(ranks < 0.5, low, self.variable.icdf(np.maximum(ranks, 0.5)))

    def _evaluate(self, method: Callable[[Floats], Any], x: Floats, position: Floats) -> Floats:
        """SciPy evaluates all days at once, so the values go in a table with a column per day."""
        x, position = np.broadcast_arrays(x, position)
        if x.size == 0:
            return np.empty(x.shape)
        columns = position.ravel().astype(np.intp)
        order = np.argsort(columns, kind="stable")
        counts = np.bincount(columns)
        rows = np.empty_like(columns)
        rows[order] = np.arange(x.size) - np.repeat(counts.cumsum() - counts, counts)
        table = np.full((counts.max(), self._size), 0.5)
        table[rows, columns] = x.ravel()
        return np.reshape(method(table)[rows, columns], x.shape)


def _copied(item: Any) -> Any:
    """A deep copy. `copy.deepcopy` turns any stats.Normal into the standard one, with no error."""
    if is_scipy_variable(item):
        twin = object.__new__(type(item))
        vars(twin).update(_copied(vars(item)))
        return twin
    if isinstance(item, dict):
        return {key: _copied(value) for key, value in item.items()}
    if isinstance(item, list):
        return [_copied(value) for value in item]
    return item.copy() if isinstance(item, np.ndarray) else item


class _FaithfulPickler(pickle.Pickler):
    """Keeps the class of a stats.Normal, which plain pickling loses as `copy.deepcopy` does."""

    def reducer_override(self, item: Any) -> Any:
        if is_scipy_variable(item):
            return object.__new__, (type(item),), vars(item)
        return NotImplemented


def _unpickled(content: bytes) -> _ByPosition:
    return _ByPosition(pickle.loads(content))
