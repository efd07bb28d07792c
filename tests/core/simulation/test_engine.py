"""The sparse engine against a dense, literal version of the five statistics."""

import warnings
from fractions import Fraction

import numpy as np
import pytest
from scipy import special, stats

import esbt
from esbt.core.simulation.blocks import ScenarioStream
from esbt.core.simulation.engine import TESTS, Engine
from esbt.core.simulation.tail_ranks import TailRanks

DAYS, SCENARIOS = 60, 4000
RNG = np.random.default_rng(1)
MEAN, STD = RNG.uniform(-0.1, 0.3, DAYS), RNG.uniform(0.5, 2, DAYS)
DF, SKEW = RNG.uniform(3, 12, DAYS), RNG.uniform(0.7, 1.3, DAYS)
VECTORS = MEAN[:, None] + STD[:, None] * RNG.standard_t(5, (DAYS, 40))
WEIGHTS = RNG.uniform(0.2, 2, (DAYS, 40))


class Continuous:
    """A day-by-day SciPy distribution, or anything else with a cdf and a ppf."""

    def __init__(self, frozen):
        self.outcome, self.rank, self.value = frozen.ppf, frozen.cdf, frozen.ppf

    def snap(self, uniforms):
        return uniforms

    def expected_loss(self, n, k):
        # Gauss-Legendre in y = u^(1/8), which tames the quantile function at 0.
        y, w = np.polynomial.legendre.leggauss(200)
        u, du = ((y + 1) / 2) ** 8, w / 2 * 8 * ((y + 1) / 2) ** 7
        return -n / k * (du * special.betainc(n - k, k, 1 - u)) @ self.value(u[:, None])


class Discrete:
    """Scenario vectors, one day at a time."""

    def __init__(self, vectors, weights):
        self.days = []
        for vector, weight in zip(vectors, weights, strict=True):
            order, n = np.argsort(vector), len(vector)
            ranked, total = vector[order], np.cumsum(weight[order]) / weight.sum()
            edges = np.r_[0, total * n / (n + 1), 1]
            cells = np.r_[ranked[0], (ranked[1:] + ranked[:-1]) / 2, ranked[-1]]
            self.days.append((ranked, total, edges, cells, (edges[1:] + edges[:-1]) / 2))

    def _each(self, function, array):
        array = np.broadcast_to(array, (*array.shape[:-1], DAYS))
        return np.stack([function(array[..., t], *day) for t, day in enumerate(self.days)], -1)

    def outcome(self, u):
        return self._each(lambda u, ranked, total, *_: ranked[np.searchsorted(total, u)], u)

    def rank(self, x):
        return self._each(lambda x, ranked, *rest: rest[-1][np.searchsorted(ranked, x)], x)

    def snap(self, u):
        return self._each(lambda u, _, __, edges, ___, mid: mid[np.searchsorted(edges, u) - 1], u)

    def value(self, u):
        return self._each(lambda u, _, __, edges, cells, ___: cells[edges.searchsorted(u) - 1], u)

    def expected_loss(self, n, k):
        # The mean, over the k smallest order statistics, of the chance of each cell.
        def loss(edges, cells):
            chances = [np.diff(stats.beta.cdf(edges, i, n + 1 - i)) for i in range(1, k + 1)]
            return -np.mean(chances, axis=0) @ cells

        return np.array([loss(edges, cells) for _, _, edges, cells, _ in self.days])


SKEWED = esbt.SkewT(DF, SKEW, MEAN, STD)  # its cdf and ppf are checked in the distributions' tests
EVEN = np.ones((DAYS, 40))
MODELS = {
    "normal": (esbt.Normal(MEAN, STD), Continuous(stats.norm(MEAN, STD))),
    "t": (esbt.StudentT(4.5, MEAN, STD), Continuous(stats.t(4.5, MEAN, STD))),
    "daily t": (esbt.StudentT(DF, MEAN, STD), Continuous(stats.t(DF, MEAN, STD))),
    "daily skewed t": (SKEWED, Continuous(SKEWED)),
    "scipy": (stats.laplace(MEAN, STD), Continuous(stats.laplace(MEAN, STD))),
    "daily scipy": (
        stats.johnsonsu((SKEW - 0.7) / 2, DF / 6, loc=MEAN, scale=STD),
        Continuous(stats.johnsonsu((SKEW - 0.7) / 2, DF / 6, MEAN, STD)),
    ),
    "vectors": (esbt.Empirical(VECTORS), Discrete(VECTORS, EVEN)),
    "one vector": (esbt.Empirical(VECTORS[0]), Discrete(VECTORS[[0] * DAYS], EVEN)),
    "weighted": (esbt.Empirical(VECTORS, WEIGHTS), Discrete(VECTORS, WEIGHTS)),
    "one weighted vector": (
        esbt.Empirical(VECTORS[0], WEIGHTS[0]),
        Discrete(VECTORS[[0] * DAYS], WEIGHTS[[0] * DAYS]),
    ),
}

# No VaR is a distribution's own, two columns cross and lack other days, and the last has N p < 1.
LEVELS = [0.9, 0.95, 0.99]
VAR = STD[:, None] * [1.2, 1.6, 2.2] * RNG.uniform(0.7, 1.3, (DAYS, 3))
ES = VAR * RNG.uniform(1.1, 1.5, (DAYS, 3))
VAR[RNG.choice(DAYS, 12), 0] = ES[RNG.choice(DAYS, 20), 1] = np.nan
RETURNS = MEAN + STD * RNG.standard_t(4, DAYS) * 1.5
RETURNS[7] = np.nan


def literal(model, outcomes, ranks):
    """Tests by columns by scenarios, straight from the definitions."""
    result = np.empty((5, len(LEVELS), len(outcomes)))
    for column, level in enumerate(LEVELS):
        used = ~np.isnan(RETURNS + VAR[:, column] + ES[:, column])
        x, var, es = outcomes[:, used], VAR[used, column], ES[used, column]
        n, p, failed = used.sum(), 1 - level, x < -var
        k = max(1, int(n * (1 - Fraction(str(level)))))
        margin = es - var - np.maximum(-(x + var), 0) / p
        smallest = np.sort(ranks[:, used], axis=1)[:, :k]
        tail_loss = -model.value(smallest[..., None]).mean(axis=1)
        with np.errstate(invalid="ignore"):
            statistics = {
                "conditional": 1 + (x * failed / es).sum(axis=1) / failed.sum(axis=1),
                "unconditional": 1 + (x * failed / es).sum(axis=1) / (n * p),
                "min_bias_absolute": margin.mean(axis=1),
                "min_bias_relative": (margin / es).mean(axis=1),
                "quantile": 1 - (tail_loss / model.expected_loss(n, k))[:, used].mean(axis=1),
            }
        result[:, column] = [statistics[test] for test in TESTS]
    return result


def build(distribution):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", esbt.BacktestWarning)
        backtest = esbt.ESBacktestBySim(RETURNS, VAR, ES, distribution, var_level=LEVELS, seed=0)
        return backtest, np.array([getattr(backtest, test)()["TestStatistic"] for test in TESTS])


@pytest.mark.parametrize("name", MODELS)
def test_observed_statistics(name):
    distribution, model = MODELS[name]
    returns = np.nan_to_num(RETURNS)[None]
    expected = literal(model, returns, model.rank(returns))[..., 0]
    np.testing.assert_allclose(build(distribution)[1], expected, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("name", MODELS)
def test_the_same_ranks_give_the_same_statistics(name, monkeypatch):
    distribution, model = MODELS[name]
    uniforms = np.random.default_rng(2).random((100, DAYS))
    shared = uniforms[:, ~np.isnan(RETURNS + np.fmin.reduce(VAR + ES, axis=1))]

    def draw(rng, num_scenarios, num_days, cut):
        tail = shared <= cut
        starts = np.r_[0, tail.sum(axis=1).cumsum()]
        return TailRanks(shared[tail], np.nonzero(tail)[1], starts, num_days, cut)

    tests = build(distribution)[0]
    monkeypatch.setattr(TailRanks, "draw", draw)
    monkeypatch.setattr(TailRanks, "_completed", lambda self, rng, scenario: shared[scenario])
    monkeypatch.setattr("esbt.core.simulation.blocks._MAX_BLOCK", len(uniforms))
    expected = literal(model, model.outcome(uniforms), model.snap(uniforms))
    for spare in (3, -10):
        block = next(Engine(tests._law, tests._models, spare).blocks(0))
        np.testing.assert_allclose(block, expected, rtol=1e-5, atol=1e-5)


def assert_same_law(ours, theirs):
    assert abs(np.isnan(ours).mean() - np.isnan(theirs).mean()) < 0.045  # four standard errors
    ours, theirs = (x[~np.isnan(x)].round(6) for x in (ours, theirs))
    # Some 200 comparisons run in this file.
    assert stats.ks_2samp(ours, theirs, method="asymp").pvalue > 1e-5


@pytest.mark.parametrize("name", MODELS)
def test_null_distributions(name):
    distribution, model = MODELS[name]
    uniforms = np.random.default_rng(3).random((SCENARIOS, DAYS))
    dense = literal(model, model.outcome(uniforms), model.snap(uniforms))
    backtest = build(distribution)[0].simulate(SCENARIOS, seed=4)
    for test, columns in zip(TESTS, dense, strict=True):
        for ours, theirs in zip(backtest.simulated(test), columns, strict=True):
            assert_same_law(ours, theirs)


@pytest.mark.parametrize("name", ["t", "weighted"])
def test_a_low_cut_keeps_the_joint_law(name, monkeypatch):
    distribution, model = MODELS[name]
    monkeypatch.setitem(globals(), "VAR", VAR * 2.5)  # rare failures leave the cut low
    monkeypatch.setitem(globals(), "ES", ES * 2.5)
    top_ups, complete = [], TailRanks._completed
    monkeypatch.setattr(TailRanks, "_completed", lambda *a: top_ups.append(1) or complete(*a))
    tests = build(distribution)[0]
    top_ups.clear()
    ours = ScenarioStream(Engine(tests._law, tests._models, -1).blocks(5)).first(SCENARIOS)
    assert len(top_ups) > SCENARIOS / 4
    uniforms = np.random.default_rng(6).random((SCENARIOS, DAYS))
    dense = literal(model, model.outcome(uniforms), model.snap(uniforms))
    for view in (lambda z: z[4, 0], lambda z: z[4, 0] - z[4, 1], lambda z: z[4, 1] - z[1, 0] / 3):
        assert_same_law(view(ours), view(dense))


@pytest.fixture
def no_day_missing(monkeypatch):
    var = STD[:, None] * [1.2, 1.6, 2.2]
    for name, value in {"VAR": var, "ES": 1.3 * var, "RETURNS": np.nan_to_num(RETURNS)}.items():
        monkeypatch.setitem(globals(), name, value)


@pytest.mark.usefixtures("no_day_missing")
@pytest.mark.parametrize("name", ["t", "daily t", "vectors"])
def test_levels_that_share_a_sort_keep_their_own_statistics(name, monkeypatch):
    distribution, model = MODELS[name]
    uniforms = np.random.default_rng(2).random((20, DAYS))
    monkeypatch.setattr(TailRanks, "draw", lambda *_: TailRanks.of_uniforms(uniforms, 1))
    monkeypatch.setattr("esbt.core.simulation.blocks._MAX_BLOCK", len(uniforms))
    tests = build(distribution)[0]
    block = next(Engine(tests._law, tests._models).blocks(0))
    expected = literal(model, model.outcome(uniforms), model.snap(uniforms))
    np.testing.assert_allclose(block, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.usefixtures("no_day_missing")
def test_ranks_drawn_without_their_days_keep_the_joint_law():
    distribution, model = MODELS["normal"]
    ours = build(distribution)[0].simulate(SCENARIOS, seed=4)._null()
    uniforms = np.random.default_rng(6).random((SCENARIOS, DAYS))
    dense = literal(model, model.outcome(uniforms), uniforms)
    for view in (lambda z: z[4, 0], lambda z: z[4, 0] - z[4, 1], lambda z: z[4, 0] - z[1, 0] / 3):
        assert_same_law(view(ours), view(dense))


@pytest.mark.parametrize("cut", [0.001, 0.3, 1.0])
def test_the_smallest_ranks_are_uniform_order_statistics(cut):
    rng = np.random.default_rng(8)
    ranks = TailRanks.draw(rng, 20_000, 12, cut).smallest_of_all(rng, 6)
    # Each one's share of the room above the last is Beta(1, days left), whatever the others are.
    room = 1 - np.hstack([np.zeros((len(ranks), 1)), ranks[:, :-1]])
    uniforms = ((1 - ranks) / room) ** (12 - np.arange(6))
    assert min(stats.kstest(own, "uniform").pvalue for own in uniforms.T) > 1e-4
    neighbours = np.hstack([uniforms[:-1], uniforms[1:]])
    assert np.abs(np.corrcoef(neighbours.T) - np.eye(12)).max() < 4.5 / np.sqrt(len(ranks))


@pytest.mark.parametrize("cut", [0.02, 0.6, 1.0])
def test_every_day_is_in_the_tail_with_the_chance_of_the_cut(cut):
    rng = np.random.default_rng(7)
    blocks = [TailRanks.draw(rng, 3, 5, cut) for _ in range(4000)]
    hits = np.zeros((3, 5))
    for block in blocks:
        np.add.at(hits, (np.repeat(range(3), np.diff(block.starts)), block.days), 1)
    assert np.abs(hits / 4000 - cut).max() <= 4.5 * np.sqrt(cut * (1 - cut) / 4000)
    assert stats.kstest(np.hstack([b.ranks for b in blocks]) / cut, "uniform").pvalue > 1e-4
