"""A predictive distribution whose parameters are columns."""

import itertools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from esbt.columns import roles
from esbt.columns.signs import numbers
from esbt.distributions import Distribution, Normal, SkewT, StudentT
from esbt.errors import InputError
from esbt.files.names import find_column
from esbt.hints import option
from esbt.inputs.options import check_choice

FAMILIES = {
    "normal": ("mean", "std"),
    "t": ("mean", "std", "scale", "df"),
    "skewt": ("mean", "std", "df", "skew"),
}
PARAMETERS = {
    "mean": ("mean", "mu", "location", "loc"),
    "std": ("std",),
    "scale": ("scale",),
    "df": ("df",),
    "skew": ("skew",),
}


@attrs.frozen
class ModelColumns:
    """A family, and a column or number per parameter. A guessed one must reproduce the VaR."""

    family: str
    sources: dict[str, str | float] = attrs.field(hash=False)
    is_guess: bool

    @property
    def columns(self) -> list[str]:
        """The names of the columns that hold parameters."""
        return [source for source in self.sources.values() if isinstance(source, str)]

    def build(self, frame: pd.DataFrame, sign: int) -> Distribution:
        """The distribution of gains. ``sign`` is -1 where the file describes losses."""
        given: dict[str, Any] = dict(self.sources)
        for key, source in self.sources.items():
            if isinstance(source, str):
                values = numbers(frame, source)
                if key != "mean":  # zeros before the model starts are missing days
                    values[~np.logical_or.accumulate(np.abs(values) > 0)] = np.nan
                given[key] = pd.Series(values, frame.index, name=source)
        mean = sign * given.get("mean", 0.0)
        if self.family == "normal":
            return Normal(mean, given["std"])
        if self.family == "skewt":
            return SkewT(given["df"], given["skew"] ** sign, mean, given["std"])
        if "scale" in given:
            return StudentT(given["df"], mean, given["scale"])
        return StudentT.from_std(given["df"], mean, given["std"])

    def __str__(self) -> str:
        return f"{self.family}, with " + ", ".join(f"{k} {v!r}" for k, v in self.sources.items())


def parameter_columns(names: Sequence[str]) -> list[str]:
    """The columns that are named for a parameter of some family."""
    return roles.with_words(names, "sigma", *itertools.chain(*PARAMETERS.values()))


def find_model(
    names: Sequence[str], family: str | None, given: dict[str, str | float]
) -> ModelColumns | None:
    """The distribution that was asked for or, failing that, one that the names suggest."""
    if unknown := given.keys() - PARAMETERS.keys():
        check_choice("A parameter", unknown.pop(), PARAMETERS)
    found = {key: roles.with_words(names, *synonyms) for key, synonyms in PARAMETERS.items()}
    sigma = roles.with_words(names, "sigma")
    if family is None:
        if given:
            raise InputError(
                f"{option(next(iter(given)))} needs {option('distribution', *FAMILIES)}."
            )
        return _guess({key: own[0] for key, own in found.items() if len(own) == 1}, sigma)
    family = check_choice("distribution", family, FAMILIES)
    if stray := [key for key in given if key not in FAMILIES[family]]:
        raise InputError(f"{option(stray[0])} is not a parameter of {family!r}. Leave it out.")
    spreads = [key for key in ("std", "scale") if key in given] or [
        k for k in ("scale", "std") if found[k]
    ]
    if family != "t":
        spreads, found["std"] = (
            ["std"],
            found["std"] or sigma or (found["scale"] if family == "normal" else []),
        )
    if len(spreads) != 1:
        raise InputError(
            "The t distribution needs either its scale or its standard deviation, which differ. "
            f"Give exactly one of {option('scale')} and {option('std')}."
        )
    sources: dict[str, str | float] = {}
    for key in (key for key in FAMILIES[family] if key in spreads or key not in ("std", "scale")):
        if key in given:
            sources[key] = _column_or_number(key, given[key], names)
        elif key != "mean" or found[key]:
            sources[key] = roles.choose(key, None, found[key], names, f"the distribution's {key}")
    return ModelColumns(family, sources, is_guess=False)


def _guess(found: dict[str, str], sigma: list[str]) -> ModelColumns | None:
    if len(sigma) == 1 and not found.keys() & {"std", "scale"}:
        found["std"] = sigma[0]
    for family, needed in (
        ("skewt", "df skew std"),
        ("t", "df scale"),
        ("t", "df std"),
        ("normal", "std"),
    ):
        if found.keys() >= set(needed.split()):
            kept = {key: found[key] for key in ["mean", *needed.split()] if key in found}
            return ModelColumns(family, dict(kept), is_guess=True)
    return None


def _column_or_number(key: str, source: str | float, names: Sequence[str]) -> str | float:
    if source in names:
        return source
    try:
        return float(source)
    except ValueError:
        return find_column(option(key), source, names)
