"""Berkowitz's tests and the multinomial test, each with its declaration."""

import math

import numpy as np
from scipy import special

from esbt.backtests.declared.de_tests import RankedColumn
from esbt.backtests.results import Reading, Role, Spec
from esbt.backtests.tables import no_verdict, too_few
from esbt.core.statistics import ranks
from esbt.inputs.labels import first_of
from esbt.notices import warn
from esbt.utils.arrays import Floats

_FURTHEST_SCORE = -float(special.ndtri(1e-300))
_TOO_SHORT = "the scenario vectors are too short to rank any loss in so small a tail"


def _berkowitz(tested: RankedColumn, level: float, *, lags: int = 1) -> Reading:
    column, needed = tested.column, 2 * lags + 2
    ratio, coefficients, spread = math.nan, np.full(lags + 1, np.nan), math.nan
    if len(column) < needed:
        too_few("berkowitz", column, len(column), needed, "days")
    else:
        ratio, coefficients, spread = ranks.density_ratio(_scores(tested), lags)
        if math.isnan(ratio):
            no_verdict("berkowitz", column, "earlier ranks predict each day's rank exactly")
    more = {"Intercept": coefficients[0], "AutoRegression": coefficients[1], "Std": spread}
    more |= {"NumLags": lags, "Observations": len(column)}
    return Reading.of("Berkowitz", float(special.chdtrc(lags + 2, ratio)), ratio, level, more)


BERKOWITZ = Spec(
    key="berkowitz",
    heading="Berkowitz",
    name="Berkowitz's density test",
    question="Are the outcomes centred and spread as the model says, and unrelated to the last?",
    role=Role.ADDITIONAL,
    run=_berkowitz,
)


def _berkowitz_tail(tested: RankedColumn, level: float) -> Reading:
    column, in_tail = tested.column, tested.ranks < tested.column.tail
    chance = float(tested.ranking.chances_below(np.array([column.tail]))[0])
    ratio = mean = spread = math.nan
    if not chance:
        no_verdict("berkowitz_tail", column, _TOO_SHORT)
    elif in_tail.all():
        no_verdict("berkowitz_tail", column, "every day is a failure, so no day is censored")
    else:
        ratio, mean, spread = ranks.tail_ratio(_scores(tested)[in_tail], len(column), chance)
    more = {
        "Mean": mean,
        "Std": spread,
        "Failures": int(in_tail.sum()),
        "Observations": len(column),
    }
    return Reading.of("BerkowitzTail", float(special.chdtrc(2, ratio)), ratio, level, more)


BERKOWITZ_TAIL = Spec(
    key="berkowitz_tail",
    heading="BerkowitzTail",
    name="Berkowitz's tail test",
    question="Are the outcomes in the tail as many and as deep as the model says?",
    role=Role.ADDITIONAL,
    run=_berkowitz_tail,
)


def _multinomial(tested: RankedColumn, level: float, *, num_levels: int = 4) -> Reading:
    column = tested.column
    cuts = column.tail * (np.arange(1, num_levels + 1) / num_levels)
    counts = np.bincount(cuts.searchsorted(tested.ranks, "right"), minlength=num_levels + 1)
    chances = np.diff(tested.ranking.chances_below(cuts), prepend=0, append=1)
    used = chances > 0  # scenario vectors can leave a cell with no rank
    statistic = degrees = math.nan
    if used.sum() < 2:
        no_verdict("multinomial", column, _TOO_SHORT)
    elif len(column) < 2:
        too_few("multinomial", column, len(column), 2, "days")
    else:
        statistic, degrees = ranks.nass_statistic(counts[used], chances[used])
    more = {"DegreesOfFreedom": degrees, "NumLevels": num_levels}
    more |= {"Failures": int(counts[:-1].sum()), "Observations": len(column)}
    p_value = float(special.chdtrc(degrees, statistic))
    return Reading.of("Multinomial", p_value, statistic, level, more)


MULTINOMIAL = Spec(
    key="multinomial",
    heading="Multinomial",
    name="Kratz, Lok and McNeil's multinomial test",
    question="Do the right numbers of outcomes fall in each slice of the tail?",
    role=Role.ADDITIONAL,
    run=_multinomial,
)


def _scores(tested: RankedColumn) -> Floats:
    scores = tested.ranking.normal_scores(tested.column.returns)
    if (impossible := np.isinf(scores)).any():
        warn(
            "The distribution gives the return a chance below 1e-300 "
            f"{first_of(tested.column.time, impossible)}. Berkowitz's tests take it as 1e-300. "
            "Check those days, and the distribution's bounds."
        )
    return np.where(impossible, np.sign(scores) * _FURTHEST_SCORE, scores)
