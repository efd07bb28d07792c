"""Turn whatever a user may pass as a distribution into a `Distribution`."""

from __future__ import annotations

from typing import Any

from esbt.distributions.base import Distribution
from esbt.distributions.normal import Normal
from esbt.distributions.scipy_frozen import ScipyFrozen
from esbt.distributions.scipy_variable import ScipyVariable, is_scipy_variable
from esbt.distributions.skew_t import SkewT
from esbt.distributions.student_t import StudentT
from esbt.errors import InputError
from esbt.inputs.daily import Data
from esbt.inputs.options import check_choice
from esbt.utils.arrays import Floats

# MATLAB's parameter names in snake case, in the constructors' order, with their defaults.
_NAMED: dict[str, tuple[type[Normal | StudentT], dict[str, float | None]]] = {
    "normal": (Normal, {"mean": 0, "standard_deviation": 1}),
    "t": (StudentT, {"degrees_of_freedom": None, "location": 0, "scale": 1}),
}
COLUMNS: dict[type[Distribution], tuple[str, ...]] = {
    Normal: ("Mean", "StandardDeviation"),
    StudentT: ("DegreesOfFreedom", "Location", "Scale"),
    SkewT: ("DegreesOfFreedom", "Skew", "Mean", "StandardDeviation"),
}


def resolve_distribution(distribution: Any, **parameters: Data | None) -> Distribution:
    """A Distribution from an esbt or SciPy distribution, or from a name and its parameters."""
    given = {name: value for name, value in parameters.items() if value is not None}
    if isinstance(distribution, str):
        return _from_name(check_choice("distribution", distribution, _NAMED), given)
    if given:
        raise InputError(
            f"{next(iter(given))} goes only with distribution 'normal' or 't'. "
            "A distribution object carries its own parameters: leave it out."
        )
    if isinstance(distribution, Distribution):
        return distribution
    from scipy.stats import rv_continuous  # slow to import, and loaded already if this is one

    if isinstance(getattr(distribution, "dist", None), rv_continuous):
        return ScipyFrozen(distribution)
    if is_scipy_variable(distribution):
        return ScipyVariable(distribution)
    raise InputError(
        f"distribution is a {type(distribution).__name__}, but it must be 'normal', 't', an esbt "
        "distribution such as Empirical(scenarios), or a frozen continuous scipy.stats "
        "distribution such as scipy.stats.laplace(scale=0.01) or scipy.stats.Normal(sigma=0.01)."
    )


def parameter_columns(model: Distribution) -> dict[str, Floats]:
    """A normal, t or skewed t's parameters by their column names in files; else empty."""
    names, num_days = COLUMNS.get(type(model), ()), len(model._leader().values)
    return {name: p.spread(num_days) for name, p in zip(names, model._parameters, strict=False)}


def _from_name(name: str, given: dict[str, Any]) -> Distribution:
    family, defaults = _NAMED[name]
    for parameter in given:
        if parameter not in defaults:
            raise InputError(
                f"{parameter} is not a parameter of distribution {name!r}, which takes "
                f"{', '.join(defaults)}. Remove it, or name the distribution that you meant."
            )
    values: dict[str, Any] = defaults | given
    for parameter, value in values.items():
        if value is None:
            raise InputError(f"distribution {name!r} needs {parameter}. Pass it by keyword.")
    return family(*values.values())
