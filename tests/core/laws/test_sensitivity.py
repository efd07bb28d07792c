import numpy as np
import pytest
from scipy import stats

from esbt.core.laws.elliptical import Elliptical
from esbt.core.laws.sensitivity import distress_sensitivity, hit_sensitivity, violation_sensitivity

RHO = np.array([0.75])
NODES, WEIGHTS = np.polynomial.legendre.leggauss(64)
BETAS, WEIGHTS = (NODES + 1) / 2, WEIGHTS / 2


def test_check_values():
    for ours, expected in [
        (violation_sensitivity(RHO, 0.05), [0.019724, 0.038750, -0.030226, -0.063738, -0.040302]),
        (
            hit_sensitivity(RHO, 0.05, (0, 0.05)),
            [0.006798, 0.001159, -0.018647, -0.001907, -0.004601],
        ),
        (
            hit_sensitivity(RHO, 0.05, (0.25, 0.75)),
            [0.072157, -0.046841, -0.085414, 0.033873, 0.106025],
        ),
    ]:
        assert ours[0].tolist() == pytest.approx(expected, abs=1e-6)


def test_check_value_of_the_distress_test():
    expected = [-0.030226, 0.021084, -0.040302]
    assert distress_sensitivity(RHO, 0.05)[0, 2:].tolist() == pytest.approx(expected, abs=1e-6)


def mean_violation(forecast, truth, alpha, moves=(0, 0, 0, 0)):
    """The true chance of passing the thresholds that a moved forecast sets, over all beta."""
    covars = np.array([forecast.conditional_ppf(beta, 0, alpha)[0] for beta in BETAS])
    firm = moves[0] + np.exp(moves[2]) * covars
    market = moves[1] + np.exp(moves[3]) * forecast.margin_ppf(alpha)
    return WEIGHTS @ truth.cdf(firm, market)


@pytest.mark.parametrize(("rho", "alpha"), [(-0.3, 0.1), (0.95, 0.01)])
def test_against_brute_force_differences(rho, alpha):
    truth = Elliptical(np.array([rho]))

    def moved(step):
        return mean_violation(Elliptical(np.array([rho + step[4]])), truth, alpha, step)

    differences = [(moved(step) - moved(-step)) / 2e-4 for step in 1e-4 * np.eye(5)]
    np.testing.assert_allclose(
        violation_sensitivity(truth.correlation, alpha)[0], differences, 1e-4
    )

    def distress(step):
        market_var = step[1] + np.exp(step[3]) * stats.norm.ppf(alpha)
        return moved(step) - stats.norm.cdf(market_var) / 2

    differences = [(distress(step) - distress(-step)) / 2e-4 for step in 1e-4 * np.eye(5)]
    np.testing.assert_allclose(distress_sensitivity(truth.correlation, alpha)[0], differences, 1e-3)


def test_the_t_laws_derivative_in_its_degrees_of_freedom():
    up, truth, down = (Elliptical(RHO, np.array([df])) for df in (5.001, 5.0, 4.999))
    slope = (mean_violation(up, truth, 0.05) - mean_violation(down, truth, 0.05)) / 0.002
    assert slope == pytest.approx(0.0035076, abs=2e-7)
