"""The methods that every distribution offers its user."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import special

from esbt.core.laws.base import Law
from esbt.core.laws.location_scale import LocationScaleLaw
from esbt.core.laws.tails import tail_probability
from esbt.distributions.parameters import Parameters
from esbt.errors import InputError
from esbt.inputs.align import align_if_needed
from esbt.inputs.daily import Data, read_numbers, read_series
from esbt.inputs.options import Levels, Seed, check_levels, check_scenarios, check_seed
from esbt.utils.arrays import Flags, Floats


class Distribution(Parameters):
    """A predictive distribution of returns for each day.

    Results follow the parameters: a number where all are constant, an array where one is daily,
    and a pandas object where one has dates. A day with a NaN parameter gives NaN.
    """

    def value_at_risk(self, level: Levels) -> Any:
        """VaR as a positive loss: minus the quantile at ``1 - level``.

        Parameters
        ----------
        level : float or sequence of float
            Confidence level. Several give a column each.

        Examples
        --------
        >>> from esbt import Normal
        >>> round(Normal(std=0.01).value_at_risk(0.975), 6)
        0.0196
        """
        return self._measure(level, lambda law, tails: law.value_at_risk(tails))

    def expected_shortfall(self, level: Levels) -> Any:
        """ES as a positive loss: minus the mean of the quantiles below ``1 - level``.

        Parameters
        ----------
        level : float or sequence of float
            Confidence level. Several give a column each.

        Examples
        --------
        >>> from esbt import Normal
        >>> round(Normal(std=0.01).expected_shortfall(0.975), 6)
        0.023378
        """
        return self._measure(level, lambda law, tails: law.expected_shortfall(tails))

    def cdf(self, x: Data) -> Any:
        """P(X <= x).

        Parameters
        ----------
        x : float or array_like
            The last axis runs over the days. A Series is paired with the parameters by date.

        Examples
        --------
        >>> from esbt import Normal
        >>> Normal(mean=[0, 1]).cdf([0, 1])
        array([0.5, 0.5])
        """
        return self._evaluate("x", x, lambda law, values: law.cdf(values))

    def ppf(self, u: Data) -> Any:
        """The quantile function: the smallest x with P(X <= x) >= u.

        Parameters
        ----------
        u : float or array_like
            Probabilities, laid out as for `cdf`.

        Examples
        --------
        >>> from esbt import Normal
        >>> Normal(mean=[0, 1]).ppf(0.5)
        array([0., 1.])
        """

        def quantiles(law: Law, ranks: Floats) -> Floats:
            if (outside := (ranks < 0) | (ranks > 1)).any():
                raise InputError(f"u is {ranks[outside][0]:g}, but it must lie from 0 to 1.")
            return law.ppf(ranks)

        return self._evaluate("u", u, quantiles)

    def sample(self, size: int, seed: Seed = None) -> Floats:
        """Independent draws, by the quantile function of uniform ranks.

        Parameters
        ----------
        size : int
            Number of scenarios.
        seed : int, numpy.random.Generator or None
            Source of the draws.

        Returns
        -------
        numpy.ndarray
            Shape (size, days), or (size,) where every parameter is constant.

        Examples
        --------
        >>> from esbt import Normal
        >>> Normal(std=[1, 2, 3]).sample(1000, seed=0).shape
        (1000, 3)
        """
        leader = self._leader()
        num_days = len(leader.values)
        size = check_scenarios("size", size, num_days)
        ranks = np.random.default_rng(check_seed(seed)).random((size, num_days))
        draws = self._on_known_days(lambda law, known: law.ppf(ranks[:, known]), num_days)
        return draws[:, 0] if leader.constant else draws

    def _law(self, days: Flags) -> Law:
        """The numerical `Law` of the flagged days, none of which may be missing."""
        raise NotImplementedError

    def _on_known_days(self, compute: Callable[[Law, Flags], Floats], num_days: int) -> Floats:
        """``compute`` on the days that have parameters, with NaN on the others."""
        known = self._known(num_days)
        if not known.any():
            raise InputError(f"{self!r} has a NaN parameter on every day. Check its inputs.")
        computed = compute(self._law(known), known)
        result = np.full((*computed.shape[:-1], num_days), np.nan)
        result[..., known] = computed
        return result

    def _measure(self, level: Levels, compute: Callable[[Law, Floats], Floats]) -> Any:
        levels, leader = check_levels("level", level), self._leader()
        tails = np.array([tail_probability(level) for level in levels])
        values = self._on_known_days(lambda law, _: compute(law, tails), len(leader.values)).T
        values = values[:, 0] if np.ndim(level) == 0 else values
        return attrs.evolve(leader, values=values, columns=levels).as_given()

    def _evaluate(self, name: str, given: Data, compute: Callable[[Law, Floats], Floats]) -> Any:
        if isinstance(given, pd.DataFrame):
            raise InputError(
                f"{name} must be a Series, or an array with the days on its last axis."
            )
        holder, labels = self, self._leader().labels
        if isinstance(given, pd.Series):
            series, *parameters = align_if_needed([read_series(name, given), *self._parameters])
            holder, labels, values = self._with(parameters), series.labels, series.values
        else:
            values = read_numbers(name, given)
        leader = holder._leader()
        num_days = len(leader.values)
        if leader.constant:
            values = values[..., np.newaxis]
        elif values.shape[-1:] not in ((), (1,), (num_days,)):
            raise InputError(
                f"{name} has shape {values.shape}, but its last axis must have {num_days} days."
            )
        values = np.broadcast_to(values, (*values.shape[:-1], num_days))
        filled = np.nan_to_num(values, nan=0.5)
        result = holder._on_known_days(
            lambda law, known: compute(law, filled[..., known]), num_days
        )
        result[np.isnan(values)] = np.nan
        result = result[..., 0] if leader.constant else result
        if labels is not None and result.ndim == 1:
            return pd.Series(result, labels)
        return result if result.ndim else float(result)


class LocationScale(Distribution):
    """A continuous family. Its parameters are the shape parameters, location and scale, in order.

    A subclass gives the cdf, survival function, quantiles and ES at location 0 and scale 1.
    """

    def _standard_cdf(self, z: Floats, *shape: Floats) -> Floats:
        raise NotImplementedError

    def _standard_sf(self, z: Floats, *shape: Floats) -> Floats:
        raise NotImplementedError

    def _standard_score(self, z: Floats, *shape: Floats) -> Floats:
        """The normal quantile of the rank, from the nearer tail so that it never rounds to 1."""
        below, above = self._standard_cdf(z, *shape), self._standard_sf(z, *shape)
        nearer = np.minimum(below, above)
        scores = special.ndtri(np.where(nearer < 1e-300, 0, nearer))
        return np.where(below <= above, scores, -scores)

    def _standard_ppf(self, ranks: Floats, *shape: Floats) -> Floats:
        raise NotImplementedError

    def _standard_shortfall(self, tails: Floats, *shape: Floats) -> Floats:
        raise NotImplementedError

    def _law(self, days: Flags) -> Law:
        *shape, location, scale = (p.spread(len(days))[days] for p in self._parameters)
        return LocationScaleLaw.build(self, location, scale, *shape)
