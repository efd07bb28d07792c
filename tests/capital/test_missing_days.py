"""Lost data never helps: it lowers no count of exceptions, and no multiplier."""

import numpy as np
import pandas as pd
import pytest

from esbt import BacktestWarning, FRTBBacktest, InputError, capital
from esbt.notices import recording

DATES = pd.bdate_range("2022-01-03", periods=400)
LABELS = {
    "dates": DATES,
    "zoned dates": DATES.tz_localize("Asia/Tokyo"),
    "compact dates": pd.Index(DATES.strftime("%Y%m%d").astype(int)),
    "row numbers": pd.RangeIndex(1, 401),
}
YEAR = DATES[:250]
TEN_EARLY_LOSSES = pd.Series([-3.0] * 10 + [1.0] * 240, YEAR)
CALM, VAR = pd.Series(1.0, YEAR), pd.Series(2.0, YEAR)


def quietly(function, *arguments, **options):
    with recording(hold=True):
        return function(*arguments, **options)


def random_desk(rng, labels):
    days = labels[: rng.choice([150, 250, 400])]
    actual, hypothetical = rng.normal(0, 1.2, (2, len(days)))
    var = rng.uniform(2, 2.6, len(days))
    columns = {"actual": actual, "hypothetical": hypothetical, "var99": var, "lower": 0.8 * var}
    return {name: pd.Series(values, days) for name, values in columns.items()}


def with_days_lost(rng, desk, name):
    """The desk after one input loses its start, its end, a run, some days or the worst days."""
    size = len(desk[name])
    count, rows = rng.integers(1, size // 2), np.arange(size)
    lost = [
        rows < count,
        rows >= size - count,
        (rows >= size // 3) & (rows < size // 3 + count),
        rng.random(size) < 0.1,
        (desk["actual"] < -desk["var99"]).to_numpy(),
    ][rng.integers(5)]
    left = desk[name].mask(lost) if rng.random() < 0.3 else desk[name][~lost]
    return desk | {name: left[::-1] if rng.random() < 0.3 else left}


def charges_of(desk, regime, *, both):
    options = {"hypothetical": desk["hypothetical"]} if both else {}
    return quietly(
        capital.daily_charges,
        desk["actual"],
        desk["lower"],
        var=desk["var99"],
        regime=regime,
        **options,
    )


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("name", ["actual", "hypothetical", "var99", "lower"])
def test_lost_days_never_help_a_desk(name, labels):
    rng = np.random.default_rng(0)
    for _ in range(20):
        desk = random_desk(rng, LABELS[labels])
        damaged = with_days_lost(rng, desk, name)
        before, after = (quietly(FRTBBacktest, *data.values()) for data in (desk, damaged))
        assert (after.summary()["Exceptions"] >= before.summary()["Exceptions"]).all()
        assert after.zone()["Multiplier"].item() >= before.zone()["Multiplier"].item()
        year = pd.DataFrame(damaged).sort_index()[-250:]
        literal = [
            int((~(year[pnl] >= -year[var])).sum())
            for var in ("var99", "lower")
            for pnl in ("actual", "hypothetical")
        ]
        assert after.summary()["Exceptions"].tolist() == literal


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize(
    ("regime", "name"),
    [
        *[("frtb", name) for name in ("actual", "hypothetical", "var99", "lower")],
        ("basel2", "lower"),
    ],
)
def test_lost_days_never_lower_a_multiplier(regime, name, labels):
    rng = np.random.default_rng(0)
    for _ in range(20):
        desk, both = random_desk(rng, LABELS[labels]), name == "hypothetical" or rng.random() < 0.5
        damaged = with_days_lost(rng, desk, name)
        before, after = (charges_of(data, regime, both=both) for data in (desk, damaged))
        # Only the wait for 60 business days, from the first forecast, may take rows away.
        sixtieth = damaged["lower"].dropna().index.sort_values()[59]
        assert after.index.isin(before.index).all()
        assert before.index[before.index > sixtieth].isin(after.index).all()
        for field in ("Exceptions", "Multiplier"):
            assert (after[field] >= before[field][after.index]).all()


@pytest.mark.parametrize("name", ["actual", "var99"])
def test_basel2_loses_only_the_exceptions_of_the_lost_days(name):
    rng = np.random.default_rng(0)
    for _ in range(40):
        desk = random_desk(rng, DATES)
        damaged = with_days_lost(rng, desk, name)
        days = pd.DataFrame(damaged).sort_index()
        still_seen = days["actual"] < -days["var99"]
        literal = still_seen.rolling(250, min_periods=1).sum().shift()
        found = charges_of(damaged, "basel2", both=False)["Exceptions"]
        assert (found >= literal[found.index]).all()


def test_a_late_var975_hides_no_exception_at_99():
    with pytest.warns(BacktestWarning) as caught:
        test = FRTBBacktest(TEN_EARLY_LOSSES, TEN_EARLY_LOSSES, VAR, 0.8 * VAR[100:])
    assert "missing on 100 days, first at 2022-01-03" in str(caught[-1].message)
    assert test.summary()["Exceptions"].tolist() == [10, 10, 100, 100]
    assert test.runtests().iloc[0, 1:].tolist() == ["red", "accept", "reject"]


@pytest.mark.parametrize(
    ("inputs", "counts"),
    [
        ((CALM[13:], CALM, VAR), [13, 0]),
        ((CALM, CALM[13:], VAR), [0, 13]),
        ((CALM, CALM, VAR[13:]), [13, 13]),
        ((CALM[13:], CALM[13:], VAR), [13, 13]),
        ((CALM[:-13], CALM, VAR), [13, 0]),
    ],
)
def test_a_short_series_has_its_own_exceptions(inputs, counts):
    test = quietly(FRTBBacktest, *inputs)
    assert test.summary()["Exceptions"].tolist() == counts
    assert test.zone()["Zone"].item() == "red"


def test_pandas_own_row_numbers_are_padded_too():
    pnl, var = TEN_EARLY_LOSSES.reset_index(drop=True), VAR.reset_index(drop=True)
    assert quietly(FRTBBacktest, pnl, pnl, var[13:]).zone()["Exceptions"].item() == 13


def test_history_before_the_year_is_no_exception():
    pnl = pd.Series(1.0, DATES)
    assert FRTBBacktest(pnl, pnl, 2 * pnl[150:]).summary()["Exceptions"].tolist() == [0, 0]
    charges = capital.daily_charges(pnl, 3 * pnl[150:], var=2 * pnl[150:], regime="frtb")
    assert (charges.index[0], charges["Exceptions"].max()) == (DATES[210], 0)


@pytest.mark.parametrize(("extra", "last_warning"), [(1, "dates differ"), (20, "on for 20 days")])
def test_the_year_ends_with_the_pnl(extra, last_warning):
    var = pd.Series(2.0, DATES[: 250 + extra])
    with pytest.warns(BacktestWarning) as caught:
        test = FRTBBacktest(TEN_EARLY_LOSSES.to_numpy(), CALM, var, time=YEAR)
    assert last_warning in str(caught[-1].message)
    assert test.exceptions()["Time"].tolist() == list(YEAR[:10])


def test_a_swap_is_seen_on_the_days_that_have_both():
    with pytest.raises(InputError, match="swapped"):
        quietly(FRTBBacktest, CALM, CALM, VAR, 1.2 * VAR[200:])


@pytest.mark.parametrize(("regime", "multiplier"), [("frtb", 2), ("basel2", 4)])
@pytest.mark.parametrize("padded", [False, True])
def test_charges_count_from_the_first_var(regime, multiplier, padded):
    returns, var = pd.Series(1.0, DATES[:300]), pd.Series(2.0, DATES[:300])
    returns.iloc[100:110] = -3
    es = (1.25 * var[200:]).reindex(var.index) if padded else 1.25 * var[200:]
    found = quietly(capital.daily_charges, returns, es, var=var, regime=regime)
    assert found.index.equals(DATES[260:300])
    assert found.drop_duplicates().to_numpy().tolist() == [
        [10, "red", multiplier, 2.5 * multiplier]
    ]


def test_a_missing_risk_is_no_exception():
    es = (1.25 * VAR).mask(YEAR[100] == YEAR)
    with pytest.warns(BacktestWarning, match="risk is missing at 2022-05-23.* 60 business days"):
        found = capital.daily_charges(CALM, es, var=VAR, regime="frtb")
    assert found.drop_duplicates().to_numpy().tolist() == [[0, "green", 1.5, 3.75]]


def test_basel2_gives_no_zone_where_it_has_no_returns():
    with pytest.warns(BacktestWarning) as caught:
        found = capital.daily_charges(CALM[100:200].to_numpy(), VAR, time=YEAR[100:200])
    assert "missing on 150 days, first at 2022-01-03" in str(caught[-1].message)
    assert found.index.equals(YEAR[160:200])
