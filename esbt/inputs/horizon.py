"""Overlapping multi-day returns: declared with a horizon, or detected in the data."""

import math

import attrs
import numpy as np

from esbt.core.statistics.turbulence import centred_ranks
from esbt.hints import option
from esbt.inputs.options import check_count
from esbt.inputs.sample import Sample
from esbt.notices import warn
from esbt.utils.arrays import Floats

_LEAST_CORRELATION, _DEVIATIONS = 0.3, 3.5
_LONGEST_GUESS, _SIGN_OF_SUMS = 30, -0.25
_FEWEST_VALUES = 10  # with fewer distinct values, rank correlations say little
_UNCORRELATED, _DAYS_TO_TELL = 0.15, 100  # overlapping sums have a correlation of 1/2 or more


def with_horizon(sample: Sample, horizon: object) -> Sample:
    """The sample with its horizon set, and a warning if the returns' autocorrelation disagrees."""
    days = check_count("horizon", horizon)
    declared = sample if days == 1 else attrs.evolve(sample, horizon=days)
    warn_of_horizon(sample.returns, days)
    return declared


def warn_of_horizon(returns: Floats, days: int) -> None:
    """Warn where returns overlap by more than ``days``, or not at all though they are said to."""
    known = returns[~np.isnan(returns)]
    if likely := undeclared_horizon(known, days):
        warn(overlap_text(likely))
    elif days > 1 and _is_uncorrelated(known):
        warn(
            f"The horizon is {days}, but neighbouring returns are not correlated, as overlapping "
            "ones are. If they do not overlap, leave the horizon out: it weakens every test."
        )


def undeclared_horizon(returns: Floats, declared: int) -> int:
    """The horizon that the returns seem to have, if rows ``declared`` apart are still correlated.

    It is 0 if those rows are uncorrelated, and 1 if the returns look smoothed and not summed.
    """
    limit = max(_LEAST_CORRELATION, _DEVIATIONS * math.sqrt(declared / max(len(returns), 1)))
    if limit >= 1 or rank_autocorrelations(returns, declared)[-1] <= limit:
        return 0
    if not _can_tell(returns):
        return 0
    # The changes of h-day sums have a correlation of -1/2 at lag h, and of 0 at the others.
    lags = min(_LONGEST_GUESS, len(returns) // 4)
    of_changes = rank_autocorrelations(np.diff(returns), lags)
    likely = 1 + int(of_changes.argmin())
    return likely if likely > declared and of_changes.min() < _SIGN_OF_SUMS else 1


def overlap_text(likely: int) -> str:
    """What to tell the user of an `undeclared_horizon`."""
    if likely == 1:
        return (
            "The returns are serially correlated, as smoothed or stale prices make them, but the "
            "tests take the days as independent. Check how the positions are valued."
        )
    return (
        f"The returns look like overlapping sums of {likely} days, on which the tests reject "
        f"right models too often. If they are, give {option('horizon', likely)}."
    )


def rank_autocorrelations(values: Floats, num_lags: int) -> Floats:
    """The autocorrelations of the ranks, at lags 1 to ``num_lags``."""
    ranks = centred_ranks(values)
    products = [ranks[lag:] @ ranks[:-lag] for lag in range(1, num_lags + 1)]
    return np.array(products) / (float(ranks @ ranks) or 1)


def _is_uncorrelated(known: Floats) -> bool:
    if len(known) < _DAYS_TO_TELL or not _can_tell(known):
        return False
    return bool(rank_autocorrelations(known, 1)[0] < _UNCORRELATED)


def _can_tell(known: Floats) -> bool:
    return len(np.unique(known)) >= _FEWEST_VALUES
