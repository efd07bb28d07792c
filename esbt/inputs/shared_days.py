"""Putting rival forecasts of one series on the same days."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from esbt.errors import InputError
from esbt.inputs.labels import first_of, kind_of
from esbt.utils.arrays import Floats


def shared_days(times: Sequence[pd.Index]) -> pd.Index:
    """The days that every forecast has, oldest first."""
    if len(kinds := sorted(set(map(kind_of, times)))) > 1:
        raise InputError(
            f"The forecasts are labelled with {' and with '.join(kinds)}. Use one kind."
        )
    days = functools.reduce(lambda a, b: a if a.equals(b) else a[a.isin(b)], times)
    if len(days) < 2:
        raise InputError("The forecasts share fewer than 2 days. Give them the same dates.")
    return days


def refuse_other_returns(returns: Mapping[str, Floats], days: pd.Index) -> None:
    """Refuse rivals whose returns on the shared ``days`` differ by more than rounding."""
    (leader, expected), *others = returns.items()
    for name, own in others:
        if (differs := np.abs(own - expected) > 1e-6 * np.abs(expected).mean()).any():
            raise InputError(
                f"The returns of {name!r} and {leader!r} differ {first_of(days, differs)}. "
                "Compare forecasts of the same series, in the same units."
            )
