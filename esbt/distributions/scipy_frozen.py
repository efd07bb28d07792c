"""Any frozen continuous scipy.stats distribution."""

from typing import Any

import numpy as np

from esbt.distributions.base import LocationScale
from esbt.distributions.quadrature import shortfall
from esbt.errors import InputError
from esbt.inputs.daily import read_above, read_series
from esbt.inputs.labels import first_of
from esbt.utils.arrays import Floats


class ScipyFamily(LocationScale):
    """A family with the methods of SciPy's ``rv_continuous``, and its ES by quadrature."""

    _family: Any

    def _standard_cdf(self, z: Floats, *shape: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self._family.cdf(z, *shape))

    def _standard_sf(self, z: Floats, *shape: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self._family.sf(z, *shape))

    def _standard_ppf(self, ranks: Floats, *shape: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self._family.ppf(ranks, *shape))

    def _standard_shortfall(self, tails: Floats, *shape: Floats) -> Floats:
        found = shortfall(self._family, tails, *shape)
        if not np.isfinite(found).all():
            raise InputError(
                f"distribution is {self!r}, whose losses have no finite mean that can be computed, "
                "so it has no ES. Use a distribution with a thinner left tail."
            )
        return found


class ScipyFrozen(ScipyFamily):
    """A copy of a frozen distribution's family and parameters."""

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
