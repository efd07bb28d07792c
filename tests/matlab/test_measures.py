import numpy as np
import pytest
from scipy import stats

import esbt
from esbt import InputError
from esbt.matlab import expectedShortfall, valueAtRisk

LEVELS = [0.95, 0.975, 0.99]


@pytest.mark.parametrize(
    ("name", "options", "laws"),
    [
        ("normal", (), [stats.norm()]),
        ("Normal", ("Mean", [1, 0], "StandardDeviation", 2), [stats.norm(1, 2), stats.norm(0, 2)]),
        ("t", ("DegreesOfFreedom", 3, "location", 5, "Scale", 2), [stats.t(3, 5, 2)]),
        ("t", ("DegreesOfFreedom", [[4], [9]]), [stats.t(4), stats.t(9)]),
        (stats.logistic(1, 2), (), [stats.logistic(1, 2)]),
    ],
)
def test_distributions_by_levels_as_scipy_integrates_them(name, options, laws):
    tails = 1 - np.array(LEVELS)
    var = np.array([-law.ppf(tails) for law in laws])
    es = np.array([[-law.expect(ub=law.ppf(p)) / p for p in tails] for law in laws])
    assert valueAtRisk(name, LEVELS, *options) == pytest.approx(var)
    assert expectedShortfall(name, LEVELS, *options) == pytest.approx(es)
    assert valueAtRisk(name, 0.95, *options) == pytest.approx(var[:, :1])


def test_each_row_of_the_data_is_a_distribution():
    row = np.array([2, -4, -1, 0, 0, 1, -2, 1, 1, 2])
    assert valueAtRisk("empirical", [0.75, 0.8], InputData=row).tolist() == [[1, 1]]
    found = expectedShortfall("empirical", [0.75, 0.8], InputData=[row, 2 * row])
    assert found == pytest.approx(np.array([[6.5 / 2.5, 3], [13 / 2.5, 6]]))


def test_daily_parameters_give_the_columns_of_the_example():
    data = esbt.datasets.matlab_example()
    options = {"DegreesOfFreedom": 10, "Scale": data["t10_scale"]}
    for function, columns in ((valueAtRisk, "t10_var"), (expectedShortfall, "t10_es")):
        np.testing.assert_allclose(function("t", LEVELS, **options), data.filter(like=columns))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("normal", 0.05), r"0\.05.* 0\.95"),
        (("normal", {0.95, 0.99}), r"VaRLevels.* set\b"),
        (("kernel", 0.95), "'empirical'"),
        (("normal", 0.95, "Scale", 2), "StandardDeviation"),
        (("t", 0.95), "'t'.* DegreesOfFreedom"),
        (("empirical", 0.95), "'empirical'.* InputData"),
        (("empirical", 0.95, "InputData", np.ones((9, 1))), "Transpose"),
        (("empirical", 0.95, "InputData", [[1, 2], [1]]), "InputData.* lengths"),
        ((stats.norm(), 0.95, "Mean", 1), "object.* options"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(InputError, match=message):
        valueAtRisk(*arguments)
