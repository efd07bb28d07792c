"""Maximum likelihood for GARCH, on many series at once.

About one likelihood in a hundred has several peaks, and more do in short or calm series. A search
from several starts finds them, but takes ten times as long as a climb from a neighbour's peak.
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from esbt.core.estimators.ascent import Surface, maximise
from esbt.core.estimators.garch_likelihood import Form, Samples
from esbt.utils.arrays import Flags, Floats, Ints

_DF_RANGES = {1: (2.05, 500.0), 2: (2.05, 300.0)}  # arch's, by the number of shapes
_MAX_SKEW = 0.999
_EXTREMES = ((0.1, 0.5), (0.01, 0.995))  # starts: the weight of news, and the persistence
_STARTS = ((0.05, 0.98), *_EXTREMES)
_FIRST_DF = 8
_PILOTS = 6
_RIVAL = 10.0  # how far below the best a peak may be, and still overtake it in a neighbour
_SAME = 1e-3  # climbs that end this near in height have reached one peak
_UPHEAVAL = 1.0  # a rise from a neighbour's peak that shows the likelihood to have changed shape
_FLAT = (8.0, 12.0)  # Wald statistics of alpha, or alpha and gamma, that leave beta all but free
_CLEAR = 125.0  # the lead over a constant variance above which no resample showed a second peak
_SAFE_ALPHA = 0.03  # an EGARCH peak below this may have a higher one beyond 0, where it is rough


@attrs.frozen(eq=False)
class Peaks:
    """The ends of each series' climbs, as series by climbs. NaN stands for no climb."""

    parameters: Floats
    values: Floats  # minus infinity, unless the climb reached a peak
    is_unsettled: Flags  # whether the climb hints at another peak
    is_lost: Flags  # by series: whether some climb reached no peak

    @property
    def best(self) -> tuple[Floats, Floats]:
        """Each series' highest peak, and its log-likelihood."""
        highest = np.arange(len(self.values)), self.values.argmax(axis=1)
        return self.parameters[highest], self.values[highest]

    def rivals(self) -> Floats:
        """The parameters of the distinct peaks that are near the best in height."""
        values = self.values
        is_repeat = np.tril(np.abs(values[..., np.newaxis] - values[:, np.newaxis]) < _SAME, -1)
        kept = (values > values.max(axis=1, keepdims=True) - _RIVAL) & ~is_repeat.any(axis=2)
        return np.where(kept[..., np.newaxis], self.parameters, np.nan)


@attrs.frozen(eq=False)
class Fits:
    """Each series' best parameters, their log-likelihood, and whether a higher one may exist."""

    parameters: Floats
    values: Floats  # minus infinity where no peak was found
    is_doubtful: Flags

    def improve(self, rows: Ints, peaks: Peaks) -> None:
        """Take in further climbs of some rows."""
        parameters, values = peaks.best
        is_higher = values > self.values[rows]
        self.parameters[rows[is_higher]] = parameters[is_higher]
        self.values[rows[is_higher]] = values[is_higher]
        self.is_doubtful[rows] |= peaks.is_lost


def fit_rolling(samples: Samples, start: Floats, spacing: int) -> Fits:
    """Fit windows in order of time. Every ``spacing``-th is searched, and leads those after it."""
    rows = np.arange(len(samples.returns))
    leader, leaders = rows // spacing, _search(samples, rows[::spacing], start)
    rivals = leaders.rivals()
    followed = _climb(samples, rows, rivals[leader])
    fits = Fits(*followed.best, followed.is_lost | leaders.is_lost[leader])

    # A second peak that has just gone often comes back.
    num_peaks = np.isfinite(rivals[..., 0]).sum(axis=1)
    has_gone = np.diff(num_peaks, prepend=0) < 0
    is_open = followed.is_unsettled.any(axis=1) | has_gone[leader]
    unclear = rows[is_open & ~fits.is_doubtful & (rows % spacing > 0)]
    fits.improve(unclear, _climb(samples, unclear, _fixed_starts(samples, unclear, _EXTREMES)))
    return fits


def fit_resamples(samples: Samples, start: Floats) -> Fits:
    """Fit resamples of one series, whose own fit is ``start``."""
    rows = np.arange(len(samples.returns))
    # Resampling weakens persistence, so the middle of a few resamples' fits is a nearer start.
    pilots = rows[:_PILOTS]
    parameters, values = _climb(samples, pilots, np.tile(start, (len(pilots), 1, 1))).best
    if np.isfinite(values).any():
        start = parameters[np.isfinite(values)].mean(axis=0)
    followed = _climb(samples, rows, np.tile(start, (len(rows), 1, 1)))
    fits = Fits(*followed.best, followed.is_lost)
    unclear = rows[~(fits.values > samples.constant_likelihood + _CLEAR)]
    fits.improve(unclear, _climb(samples, unclear, _fixed_starts(samples, unclear, _STARTS)))
    return fits


def _search(samples: Samples, rows: Ints, start: Floats) -> Peaks:
    """Climb from ``start``, and from points far apart."""
    starts = np.hstack([np.tile(start, (len(rows), 1, 1)), _fixed_starts(samples, rows, _STARTS)])
    return _climb(samples, rows, starts)


def _fixed_starts(samples: Samples, rows: Ints, pairs: Sequence[tuple[float, float]]) -> Floats:
    """For each row, parameters with those weights of news and persistences."""
    form, variance = samples.form, samples.variance[rows, np.newaxis]
    news, persistence = np.array(pairs).T
    fixed = np.zeros((len(rows), len(pairs), form.size))
    fixed[..., : form.omega] = samples.means[rows, np.newaxis]
    if form.is_exponential:  # there news is a size, not a square: it needs twice the weight
        variance, news, beta = np.log(variance), 2 * news, persistence
    else:
        beta = persistence - news
    fixed[..., form.omega] = (1 - persistence) * variance
    fixed[..., form.omega + 1], fixed[..., form.beta] = news, beta
    fixed[..., form.beta + 1 : form.beta + 2] = 1 / _FIRST_DF
    return fixed


def _climb(samples: Samples, rows: Ints, starts: Floats) -> Peaks:
    """Climb from each of each row's starts that is not NaN."""
    form, given = samples.form, np.asarray(~np.isnan(starts).any(axis=2))
    series = rows[np.nonzero(given)[0]]

    def surface_at(which: Ints, points: Floats) -> Surface:
        parameters, jacobians = _from_box(form, points)
        found = samples.surface(series[which], parameters)
        return Surface(
            np.where(parameters[:, form.beta] < 0, -np.inf, found.value),
            np.sum(found.gradient[..., np.newaxis] * jacobians, axis=1),
            jacobians.swapaxes(1, 2) @ found.information @ jacobians,
        )

    parameters = np.full_like(starts, np.nan)
    values, is_unsettled = np.full(given.shape, -np.inf), np.zeros(given.shape, bool)
    if len(series):
        bounds = _bounds(form, samples.variance[series])
        ends = maximise(surface_at, _to_box(form, starts[given]), *bounds)
        parameters[given] = _from_box(form, ends.points)[0]
        is_flat = ends.wald(form.news) < _FLAT[form.is_asymmetric]
        is_unsettled[given] = is_flat | (ends.rises > _UPHEAVAL)
        values[given] = np.where(ends.converged, ends.values, -np.inf)
    is_lost = np.any(given & ~np.isfinite(values), axis=1) | ~np.any(given, axis=1)
    if form.is_exponential:
        alpha = parameters[..., form.omega + 1]
        is_rival = values > values.max(axis=1, keepdims=True) - _RIVAL
        is_lost |= (is_rival & (alpha < _SAFE_ALPHA)).any(axis=1)
        values[alpha == 0] = -np.inf  # the likelihood still rises there
    return Peaks(parameters, values, is_unsettled, is_lost)


def _bounds(form: Form, variance: Floats) -> tuple[Floats, Floats]:
    """The bounds on each row's point. They are arch's, except that EGARCH's alpha is not negative.

    Below 0, an error in one day's variance can grow from day to day. The likelihood is then so
    rough that its slopes say nothing about points nearby.
    """
    free = (-math.inf, math.inf)
    news = (
        [(0, math.inf), free] if form.is_exponential else [(0, 1), (0, 2)][: 1 + form.is_asymmetric]
    )
    low_df, high_df = _DF_RANGES.get(form.num_shapes, (1, 1))
    shapes = [(1 / high_df, 1 / low_df), (-_MAX_SKEW, _MAX_SKEW)][: form.num_shapes]
    ends = np.array([*[free] * (form.num_means + 1), *news, (0, 1), *shapes])
    lower, upper = (np.tile(end, (len(variance), 1)) for end in ends.T)
    if form.is_exponential:
        lower[:, form.omega], upper[:, form.omega] = np.log(variance / 1e4), np.log(variance * 1e4)
    else:
        lower[:, form.omega], upper[:, form.omega] = 1e-8 * variance, 10 * variance
    return lower, upper


def _to_box(form: Form, parameters: Floats) -> Floats:
    """Coordinates in which each of arch's constraints is a bound, stationarity too.

    They are the weight of a rise, that of a fall, and beta's share of what their mean leaves of 1.
    """
    points, news = parameters.copy(), form.news
    if not form.is_exponential:
        points[:, news] = parameters[:, news].cumsum(axis=1)
        points[:, form.beta] /= np.maximum(1 - points[:, news].mean(axis=1), 1e-12)
    return points


def _from_box(form: Form, points: Floats) -> tuple[Floats, Floats]:
    """The parameters at those coordinates, and their Jacobians."""
    parameters, news = points.copy(), form.news
    jacobians = np.tile(np.eye(points.shape[1]), (len(points), 1, 1))
    if not form.is_exponential:
        room, share = 1 - points[:, news].mean(axis=1), points[:, form.beta]
        parameters[:, form.beta] = share * room
        jacobians[:, form.beta, form.beta] = room
        jacobians[:, form.beta, news] = -share[:, np.newaxis] / (1 + form.is_asymmetric)
        if form.is_asymmetric:
            parameters[:, form.omega + 2] -= points[:, form.omega + 1]
            jacobians[:, form.omega + 2, form.omega + 1] = -1
    return parameters, jacobians
