"""Fitting with the arch package, and turning its conventions into ours."""

from typing import Any, Self

import attrs
import numpy as np
from scipy import special

from esbt.core.estimators.garch import Fit, Garch
from esbt.core.estimators.garch_likelihood import Form
from esbt.distributions import Distribution, Normal, SkewT, StudentT
from esbt.distributions.resolve import resolve_distribution
from esbt.inputs.options import check_choice
from esbt.utils.arrays import Floats
from esbt.utils.extras import require

MIN_WINDOW = 100
MODELS = ("garch", "gjr", "egarch")
NUM_SHAPES = {"normal": 0, "t": 1, "skewt": 2}
_MEANS: dict[str, dict[str, Any]] = {
    "constant": {"mean": "Constant"},
    "ar1": {"mean": "AR", "lags": 1},
    "zero": {"mean": "Zero"},
}
_MAX_LAMBDA = 1 - 1e-6  # arch's likelihood stops there too


@attrs.frozen
class Specification:
    """A variance model, an error distribution and a mean."""

    model: str
    errors: str
    mean: str

    @classmethod
    def read(cls, model: str, errors: str, mean: str) -> Self:
        """Check the user's choices, and make the specification."""
        return cls(
            check_choice("model", model, MODELS),
            check_choice("errors", errors, NUM_SHAPES),
            check_choice("mean", mean, _MEANS),
        )

    @property
    def form(self) -> Form:
        """Which parameters the model has."""
        return Form(
            num_means=("zero", "constant", "ar1").index(self.mean),
            is_asymmetric=self.model != "garch",
            is_exponential=self.model == "egarch",
            num_shapes=NUM_SHAPES[self.errors],
        )

    def fit(self, returns: Floats) -> Fit | None:
        """The fit by arch; None if it does not converge."""
        arch = require("arch", "garch")
        # arch's optimizer needs data of about unit size, and the result must not depend on units.
        unit = float(units_of(returns))
        if np.isnan(unit):
            return None
        model = arch.arch_model(
            returns / unit,
            vol="EGARCH" if self.model == "egarch" else "GARCH",
            o=int(self.model != "garch"),
            dist=self.errors,
            rescale=False,
            **_MEANS[self.mean],
        )
        with np.errstate(all="ignore"):
            result = model.fit(disp="off", show_warning=False)
        # The optimizer can report false success. A fit must roughly match constant variance.
        floor = -result.nobs * (np.log(2 * np.pi) + 1.1) / 2 * (1 + (returns.mean() / unit) ** 2)
        if result.convergence_flag or not result.loglikelihood > floor:
            return None
        found = result.params.to_dict()
        is_lagged = self.mean == "ar1"
        fitted = Garch(
            constant=found.get("mu", found.get("Const", 0.0)),
            autoregression=found["y[1]"] if is_lagged else None,
            omega=found["omega"],
            alpha=found["alpha[1]"],
            gamma=found.get("gamma[1]", 0.0),
            beta=found["beta[1]"],
            is_exponential=self.model == "egarch",
            first_variance=float(result.conditional_volatility[int(is_lagged)] ** 2),
            unit=unit,
        )
        shape = result.params.to_numpy()[len(found) - NUM_SHAPES[self.errors] :]
        return Fit(fitted, shape, float(result.loglikelihood))


def units_of(returns: Floats) -> Floats:
    """The standard deviation along the last axis; NaN where the returns are constant."""
    std = returns.std(axis=-1)
    return np.where(std > 1e-12 * np.abs(returns.mean(axis=-1)), std, np.nan)


def error_distribution(errors: str, mean: Any, std: Any, *shape: Any) -> Distribution:
    """One of arch's unit-variance error distributions, at a given mean and volatility."""
    if errors == "normal":
        return Normal(mean, std)
    if errors == "t":
        return StudentT.from_std(shape[0], mean, std)
    if errors == "skewt":
        # Hansen's skewed t is Fernandez and Steel's with another skew parameter.
        asymmetry = np.clip(shape[1], -_MAX_LAMBDA, _MAX_LAMBDA)
        return SkewT(shape[0], np.sqrt((1 + asymmetry) / (1 - asymmetry)), mean, std)
    from scipy.stats import gennorm

    scale = std * np.sqrt(special.gamma(1 / shape[0]) / special.gamma(3 / shape[0]))
    return resolve_distribution(gennorm(shape[0], mean, scale))
