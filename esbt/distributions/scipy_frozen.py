"""Any frozen continuous scipy.stats distribution."""

from typing import Any

import numpy as np

from esbt.arrays import Floats
from esbt.distributions.base import LocationScale
from esbt.errors import InputError
from esbt.inputs.daily import read_above, read_series
from esbt.inputs.labels import first_of

_NEAREST, _FARTHEST = -20.0, 150.0  # logs of the distances below the quantile that are integrated


class ScipyFrozen(LocationScale):
    """A copy of a frozen distribution's family and parameters, with its ES by quadrature."""

    _family: Any

    def __init__(self, frozen: Any) -> None:
        family = frozen.dist
        shapes = family.shapes.replace(",", " ").split() if family.shapes else []
        given = dict(zip([*shapes, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
        super().__init__(
            *(read_series(name, given[name]) for name in shapes),
            read_series("loc", given.get("loc", 0)),
            read_above("scale", given.get("scale", 1), 0),
        )
        object.__setattr__(self, "_family", family)
        self._refuse_impossible_shapes()

    def _title(self) -> str:
        return f"scipy.stats.{self._family.name}"

    def _refuse_impossible_shapes(self) -> None:
        leader = self._leader()
        lowest, _ = self._family.support(*(p.values for p in self._parameters[:-2]))
        wrong = np.isnan(lowest) & self._known(len(leader.values))
        if wrong.any():
            where = "" if leader.constant else " " + first_of(leader.time, wrong)
            raise InputError(
                f"distribution is {self!r}, whose shape SciPy does not allow{where}. Correct it."
            )

    def _standard_cdf(self, z: Floats, *shape: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self._family.cdf(z, *shape))

    def _standard_ppf(self, ranks: Floats, *shape: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self._family.ppf(ranks, *shape))

    def _standard_shortfall(self, tails: Floats, *shape: Floats) -> Floats:
        """Minus the quantile plus the mean distance below it.

        The integral runs over the density, since many of SciPy's quantile functions are slow
        numerical inverses that fail far in the tail.
        """
        from scipy.integrate import quad_vec

        quantile = self._standard_ppf(tails, *shape)
        reach = quantile - self._family.support(*shape)[0]

        def integrand(log_distance: float) -> Floats:
            # The distance tends to the end of the support, so a bounded density shows no edge.
            distance = 1 / (np.exp(-log_distance) + 1 / reach)
            density = np.nan_to_num(self._family.pdf(quantile - distance, *shape), posinf=0)
            return np.asarray(density * distance**3 * np.exp(-log_distance) / tails)

        with np.errstate(all="ignore"):
            breaks = [-8.0, -4.0, -2.0, 0.0, 2.0, 4.0, 8.0, 30.0]
            excess = quad_vec(
                integrand, _NEAREST, _FARTHEST, epsrel=1e-9, norm="max", limit=200, points=breaks
            )[0]
            converged = integrand(_FARTHEST) <= 1e-6 * excess
        if not np.all(converged & np.isfinite(excess)):
            raise InputError(
                f"distribution is {self!r}, whose losses have no finite mean that can be computed, "
                "so it has no ES. Use a distribution with a thinner left tail."
            )
        return np.asarray(excess - quantile)
