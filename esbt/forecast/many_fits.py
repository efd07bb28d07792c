"""GARCH fits of many related series at once. arch gives the start, and refits doubtful series."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from esbt.core.estimators import garch_fit
from esbt.core.estimators.garch import Fit
from esbt.core.estimators.garch_likelihood import Samples
from esbt.core.estimators.windows import Windows
from esbt.forecast.arch_fit import Specification, units_of
from esbt.utils.arrays import Floats

_BLOCK = 750_000  # returns at a time: bounds the memory
_SEARCH_SHARE = 0.012  # the largest share of a window's days that may change between full searches
_FEW = 4  # up to this many resamples, fitting each with arch is as fast


def rolling_fits(specification: Specification, windows: Windows) -> Iterator[Fit | None]:
    """Each window's fit, or None. No fit depends on a later window, even through rounding."""
    rows, spacing = windows.rows, max(int(_SEARCH_SHARE * windows.size) // windows.step, 1)
    fitter = functools.partial(garch_fit.fit_rolling, spacing=spacing)
    count = spacing * max(_BLOCK // (spacing * windows.size), 1)
    yield (last := specification.fit(rows[0]))
    for first in range(1, len(rows), count):
        for fit in _fit_block(specification, fitter, rows[first : first + count], last):
            last = fit or last
            yield fit


def resample_fits(
    specification: Specification, series: Floats, original: Fit | None
) -> Iterator[Fit | None]:
    """Each row's fit, or None. The rows resample the series that was fitted as ``original``."""
    if len(series) <= _FEW:
        yield from map(specification.fit, series)
        return
    count = max(_BLOCK // series.shape[1], 1)
    for first in range(0, len(series), count):
        block = series[first : first + count]
        yield from _fit_block(specification, garch_fit.fit_resamples, block, original)


def _fit_block(
    specification: Specification,
    fitter: Callable[[Samples, Floats], garch_fit.Fits],
    series: Floats,
    start: Fit | None,
) -> Iterator[Fit | None]:
    series = np.ascontiguousarray(series)
    form, units = specification.form, units_of(series)
    with np.errstate(all="ignore"):  # a step may overflow, and a constant series is all NaN
        samples = Samples.of(form, series / units[:, np.newaxis])
        found = fitter(samples, form.parameters_of(start))
    for row, value in enumerate(found.values.tolist()):
        fit = specification.fit(series[row]) if found.is_doubtful[row] else None
        if value > (fit.loglikelihood if fit else -np.inf):
            fit = samples.fit(row, found.parameters[row], value, float(units[row]))
        yield fit
