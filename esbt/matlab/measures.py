"""MATLAB's functions for the VaR and the ES of a distribution."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from esbt.distributions import Distribution, Empirical
from esbt.distributions.resolve import resolve_distribution
from esbt.errors import InputError
from esbt.inputs.daily import read_rows
from esbt.inputs.options import Levels, check_choice, check_levels
from esbt.matlab.options import read_options
from esbt.utils.arrays import Floats

_OPTIONS = {
    "normal": "Mean StandardDeviation",
    "t": "DegreesOfFreedom Location Scale",
    "empirical": "InputData",
}


def valueAtRisk(distribution: Any, VaRLevels: Levels, *pairs: Any, **keywords: Any) -> Floats:
    """VaR as a positive loss: `esbt.Distribution.value_at_risk` in MATLAB's spelling.

    Parameters
    ----------
    distribution : {"normal", "t", "empirical"}, Distribution or scipy.stats distribution
        The law of the returns. An object stands for MATLAB's ``pdobj``, and takes no options.
    VaRLevels : float or sequence of float
        Confidence levels, such as 0.975.
    *pairs, **keywords
        Mean and StandardDeviation for "normal". DegreesOfFreedom, Location and Scale for "t".
        InputData for "empirical": a row of returns for each distribution, as in `esbt.Empirical`.

    Returns
    -------
    numpy.ndarray
        Distributions by levels, even where there is only one of each.

    References
    ----------
    MathWorks, Risk Management Toolbox, valueAtRisk (R2025a).

    Examples
    --------
    >>> from esbt.matlab import valueAtRisk
    >>> valueAtRisk("normal", [0.95, 0.99], StandardDeviation=[1, 2]).round(3)
    array([[1.645, 2.326],
           [3.29 , 4.653]])
    """
    levels = check_levels("VaRLevels", VaRLevels)
    return np.array(_model(distribution, pairs, keywords).value_at_risk(levels), float, ndmin=2)


def expectedShortfall(distribution: Any, VaRLevels: Levels, *pairs: Any, **keywords: Any) -> Floats:
    """ES as a positive loss: `esbt.Distribution.expected_shortfall` in MATLAB's spelling.

    The arguments and the result are those of `valueAtRisk`.

    References
    ----------
    MathWorks, Risk Management Toolbox, expectedShortfall (R2025a).

    Examples
    --------
    >>> from esbt.matlab import expectedShortfall
    >>> expectedShortfall("t", 0.975, "DegreesOfFreedom", 5, "Scale", 0.01).round(4)
    array([[0.0352]])
    """
    levels, model = check_levels("VaRLevels", VaRLevels), _model(distribution, pairs, keywords)
    return np.array(model.expected_shortfall(levels), float, ndmin=2)


def _model(distribution: Any, pairs: Sequence[Any], keywords: dict[str, Any]) -> Distribution:
    if not isinstance(distribution, str):
        if pairs or keywords:
            raise InputError("A distribution object has its own parameters. Leave the options out.")
        return resolve_distribution(distribution)
    name = check_choice("distribution", distribution, _OPTIONS)
    options = read_options(_OPTIONS[name], pairs, keywords)
    if name == "t" and "degrees_of_freedom" not in options:
        raise InputError("distribution 't' needs DegreesOfFreedom. Pass it as an option.")
    if name != "empirical":
        return resolve_distribution(name, **options)
    if "input_data" not in options:
        raise InputError("distribution 'empirical' needs InputData. Pass the returns, in rows.")
    shape = read_rows("InputData", options["input_data"]).values.shape
    if shape[1] == 1:
        raise InputError(
            f"InputData has shape {shape}, but each row is one distribution. Transpose it."
        )
    return Empirical(options["input_data"])
