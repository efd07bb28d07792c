"""The estimators by name: their options, their distributions, and what can go wrong."""

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from esbt.core.estimators import estimators, historical
from esbt.core.estimators.estimators import Estimate
from esbt.core.estimators.windows import BLOCK, SORTED_BLOCK, Windows, in_blocks
from esbt.core.laws.tails import tail_count, tail_probability
from esbt.distributions import Distribution, Normal, StudentT
from esbt.errors import InputError
from esbt.hints import by_door
from esbt.inputs.options import check_choice, check_count, check_number
from esbt.notices import warn
from esbt.utils.arrays import Floats

_CONSTANT = "the returns are constant"


@attrs.frozen
class Method:
    """A VaR and ES estimator. ``impossible`` and ``doubt`` explain a missing or doubtful estimate.

    Its distribution, if any, is either a parametric ``family`` or the ``scenarios`` that it makes
    from each window, with ``weights`` if they are not equally likely.
    """

    name: str
    estimator: Callable[..., Estimate]  # of windows and tails
    options: tuple[str, ...] = ()
    family: Callable[..., Distribution] | None = None
    scenarios: Callable[..., Floats] | None = None
    weights: Callable[..., Floats] | None = None
    min_size: int = 2
    impossible: str = _CONSTANT
    doubt: str = ""
    settings: dict[str, float] = attrs.field(factory=dict)  # the options' values

    def run(self, windows: Windows, levels: tuple[float, ...]) -> Estimate:
        """Estimate from each window."""
        tails = np.array([tail_probability(level) for level in levels])
        return self.estimator(windows, tails, **self.settings)

    def weights_of(self, size: int) -> Floats | None:
        """The weights of a window's days; None where they are equal."""
        return self.weights(size, **self.settings) if self.weights else None

    def warn_of_flaws(self, found: Estimate, where: Callable[[Any], str]) -> None:
        """One warning for the missing estimates, and one for the doubtful."""
        if (missing := np.isnan(found.var).any(axis=1)).any():
            warn(f"The {self.name} estimate is missing {where(missing)}: {self.impossible}.")
        if (doubtful := found.doubtful.any(axis=1)).any():
            warn(f"The {self.name} estimate is doubtful {where(doubtful)}: {self.doubt}.")


def _each(estimator: Callable[..., Estimate], block: int = BLOCK) -> Callable[..., Estimate]:
    return functools.partial(in_blocks, estimator, block)


_METHODS = (
    Method(
        "historical",
        _each(estimators.historical, SORTED_BLOCK),
        scenarios=historical.plain_scenarios,
    ),
    Method(
        "filtered",
        historical.filtered,
        ("decay",),
        scenarios=historical.filtered_scenarios,
        impossible="the volatility is 0 on some day of the window",
        doubt=f"a loss is over {historical.DOUBTFUL_SHOCK} times its own day's volatility. Check "
        "for an outlier, or for stale prices before it",
    ),
    Method(
        "weighted",
        historical.weighted,
        ("decay",),
        scenarios=historical.plain_scenarios,
        weights=historical.age_weights,
    ),
    Method("empirical", _each(estimators.empirical, SORTED_BLOCK)),
    Method("normal", _each(estimators.normal), ("ddof",), Normal),
    Method(
        "t",
        _each(estimators.student),
        ("ddof", "df"),
        StudentT,
        min_size=4,
        impossible="so many returns are equal that the likelihood has no maximum",
    ),
    Method("ewma", _each(estimators.ewma), ("decay",), Normal, impossible="all the returns are 0"),
    Method(
        "cornish-fisher",
        _each(estimators.cornish_fisher),
        ("ddof",),
        min_size=4,
        doubt=(
            "at this skewness and kurtosis the expansion is not monotone in the tail. Use the "
            "method 'historical', 't' or 'gpd'"
        ),
    ),
    Method(
        "gpd",
        _each(estimators.pareto),
        ("threshold",),
        min_size=5,
        impossible="the returns are constant, or too few losses exceed the threshold",
        doubt=f"the Pareto shape is above {estimators.DOUBTFUL_SHAPE}, where the fit is unreliable",
    ),
    Method("unbiased", _each(estimators.unbiased), ("ddof",), StudentT, min_size=3),
)
METHODS = {method.name: method for method in _METHODS}
_RANGES = {"df": (2, np.inf), "decay": (0, 1), "threshold": (0.49, 1)}


def warn_of_empty_tail(
    argument: str, size: int, levels: tuple[float, ...], weights: Floats | None = None
) -> None:
    """Warn where ``size`` returns are expected to hold none beyond the VaR."""
    tail = tail_probability(max(levels))
    if tail_count(size, tail) < 1:
        warn(
            f"{argument} has {size} returns, so only {size * tail:.3g} of a day is expected beyond "
            f"the {100 * max(levels):.10g}% VaR. The data say little about that tail, and VaR and "
            f"ES may be far too low. Use at least {math.ceil(round(1 / tail, 6))} returns, or a "
            "lower level."
        )
    elif weights is not None and (effective := 1 / np.sum(weights**2)) * tail < 1:
        warn(
            f"With this decay, the {size} returns of {argument} have an effective sample size of "
            f"{effective:.0f}, so only {effective * tail:.3g} of a day is expected beyond the "
            f"{100 * max(levels):.10g}% VaR. VaR and ES may be far too low. Use a decay nearer 1, "
            "more returns, or a lower level."
        )


def methods_with(option: str) -> list[str]:
    """The names of the methods that take an option."""
    return [method.name for method in _METHODS if option in method.options]


def choose_method(
    name: str, levels: tuple[float, ...], ddof: int, **options: float | None
) -> Method:
    """The method of that name, with its options checked and bound."""
    method = METHODS[check_choice("method", name, METHODS)]
    if check_count("ddof", ddof, 0) > 1:
        raise InputError(f"ddof is {ddof}, but it must be 1, or 0 to repeat published tables.")
    bound: dict[str, float] = {"ddof": int(ddof)} if "ddof" in method.options else {}
    for option, given in options.items():
        if given is None:
            continue
        if option not in method.options:
            owners = " or ".join(map(repr, methods_with(option)))
            raise InputError(f"{option} goes only with method {owners}. Leave it out.")
        low, high = _RANGES[option]
        bound[option] = check_number(option, given)
        if not low < bound[option] < high:
            raise InputError(f"{option} is {given}, but it must lie between {low} and {high}.")
    if method.name == "gpd" and min(levels) <= (threshold := bound.get("threshold", 0.7)):
        raise InputError(
            f"The level {min(levels):g} is not in the Pareto tail, which starts at the quantile "
            f"{threshold:g}. Use a higher "
            f"level{by_door(command='', python=', or a lower threshold')}."
        )
    return attrs.evolve(method, settings=bound)
