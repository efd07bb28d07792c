"""The study of whether 97.5% ES costs more capital than 99% VaR."""

from __future__ import annotations

import functools
import hashlib
import os
from concurrent.futures import Executor

import attrs
import numpy as np
import pandas as pd

from esbt.capital.checkpoint import Checkpoint
from esbt.capital.study_day import ORDERS, Design
from esbt.capital.study_result import DominanceStudy
from esbt.core.laws.tails import failures
from esbt.core.simulation.dominance import METHODS
from esbt.core.statistics.regulation import AVERAGE_DAYS, REGIMES, charges, count_exceptions
from esbt.errors import InputError
from esbt.forecast.arch_fit import MIN_WINDOW, MODELS, NUM_SHAPES
from esbt.inputs.daily import Data
from esbt.inputs.history import History
from esbt.inputs.labels import first_of
from esbt.inputs.options import (
    Seed,
    check_choice,
    check_count,
    check_level,
    check_scenarios,
    check_seed,
)
from esbt.notices import remembers, warn
from esbt.utils.arrays import Floats
from esbt.utils.extras import require
from esbt.utils.parallel import check_executor, run_all
from esbt.utils.progress import progress

_BASEL2 = REGIMES["basel2"]


@remembers
def dominance_study(
    returns: Data,
    model: str = "historical",
    errors: str = "normal",
    *,
    window: int = 3000,
    num_series: int = 500,
    block_size: int = 12,
    subsample_size: int = 25,
    num_scenarios: int = 200,
    test_level: float = 0.95,
    refit: str = "window",
    count_against: str = "own",
    seed: Seed = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> DominanceStudy:
    """Test, day by day, whether 97.5% ES costs more Basel II capital than 99% VaR.

    For each day after the first ``window``, both are forecast from ``num_series`` fresh bootstrap
    series of the days before. Each series gives a path of charges. From the 61st day, the two
    sets of charges go through each method of `esbt.DominanceTest`.

    Parameters
    ----------
    returns : array_like
        One series. NaN is left out.
    model : {"historical", "garch", "gjr", "egarch"}
        The GARCH models have an AR(1) mean, and need the garch extra.
    errors : {"normal", "t", "skewt"}
        For the GARCH models.
    window, num_series : int
        The length and the number of each day's bootstrap series.
    block_size : int, default 12
        Of those series, and of Donald and Hsu's test.
    subsample_size, num_scenarios, test_level
        As in `esbt.DominanceTest`.
    refit : {"window", "series"}
        Fit GARCH on each real window and filter its series, or fit every series, which takes
        about a second a day at the default size.
    count_against : {"own", "var"}
        Whether the ES charge counts exceptions against the ES, as published, or against the VaR.
    seed : int, numpy.random.Generator or None
        Source of all draws; by default a checkpoint's own, or a new one.
    executor : concurrent.futures.Executor, optional
        Runs the days in parallel. The result does not depend on it.
    checkpoint : str or path, optional
        A folder that keeps each day's forecasts, so that the same call resumes after a stop.

    Returns
    -------
    DominanceStudy

    References
    ----------
    Chang, Jimenez-Martin, Maasoumi, McAleer and Perez-Amaral (2019), Choosing expected shortfall
    over VaR in Basel III using stochastic dominance, Int. Review of Economics & Finance 60.

    Examples
    --------
    >>> import esbt
    >>> returns = esbt.datasets.sp500().pct_change()[-570:]
    >>> study = esbt.capital.dominance_study(returns, window=500, num_series=100, seed=0)
    >>> study.rejection_rates.shape, len(study.charges)
    ((9, 5), 10)
    """
    check_executor(executor)
    level, history = check_level("test_level", test_level), History.read("returns", returns)
    saved = None if checkpoint is None else Checkpoint(checkpoint)
    window = check_count("window", window, MIN_WINDOW)
    design = Design(
        check_choice("model", model, ("historical", *MODELS)),
        check_choice("errors", errors, NUM_SHAPES),
        window,
        check_scenarios("num_series", num_series, max(window, len(history.known) - window)),
        check_count("block_size", block_size),
        check_choice("refit", refit, ("window", "series")),
        check_seed(saved.stored.get("seed") if saved and seed is None else seed),
    )
    sizes = (
        check_count("subsample_size", subsample_size),
        check_scenarios("num_scenarios", num_scenarios),
    )
    is_own = check_choice("count_against", count_against, ("own", "var")) == "own"
    _refuse_unworkable(design, len(history.known), sizes[0])
    if saved:
        digest = hashlib.sha256(history.known.astype("<f8").tobytes()).hexdigest()
        saved.claim({"returns_sha256": digest} | attrs.asdict(design))

    time = history.returns.time[~history.returns.missing][window:]
    var, es = _forecasts(design, history.known, time, executor, saved)
    outcomes = history.known[window:, np.newaxis]
    paths = [
        charges(risk, count_exceptions(failures(outcomes, limit), ~np.isnan(limit)), _BASEL2)
        for risk, limit in ((es, es if is_own else var), (var, var))
    ]
    tested = np.flatnonzero(~np.isnan(paths[0]).any(axis=1))
    if not len(tested):
        raise InputError("Too few GARCH fits converged to give a charge. Check the returns.")
    results = np.empty((len(tested), 1 + len(METHODS), len(ORDERS)))
    tasks = ((int(day), np.array([path[day] for path in paths])) for day in tested)
    with progress(len(tested), "days tested") as advance:
        for number, found in run_all(functools.partial(design.test, *sizes), tasks, executor):
            results[number] = found
            advance(1)
    title = design.model if design.model == "historical" else f"{design.model} {design.errors}"
    means = np.column_stack([path[tested].mean(axis=1) for path in paths])
    return DominanceStudy(design.seed, title, time[tested], results, means, level)


def _refuse_unworkable(design: Design, num_days: int, subsample_size: int) -> None:
    if num_days <= design.window + AVERAGE_DAYS:
        raise InputError(
            f"returns has {num_days} days, but the first charge needs a window of {design.window} "
            f"and {AVERAGE_DAYS + 1} more. Use a shorter window, or more days."
        )
    if 2 * max(design.block_size, subsample_size) > min(design.num_series, design.window):
        raise InputError(
            f"num_series ({design.num_series}) and window must be at least twice block_size "
            f"({design.block_size}) and subsample_size ({subsample_size}). Raise it, or lower them."
        )
    if design.model != "historical":
        require("arch", "garch")
    elif (design.errors, design.refit) != ("normal", "window"):
        raise InputError("errors and refit go only with a GARCH model. Leave them out.")


def _forecasts(
    design: Design,
    returns: Floats,
    time: pd.Index,
    executor: Executor | None,
    saved: Checkpoint | None,
) -> tuple[Floats, Floats]:
    """VaR and ES, days by series."""
    forecasts, to_do = np.empty((len(time), 3, design.num_series)), []
    for day in range(len(time)):
        if saved and (found := saved.load(day, forecasts.shape[1:])) is not None:
            forecasts[day] = found
        else:
            to_do.append(day)
    tasks = ((day, returns[day : day + design.window]) for day in to_do)
    with progress(len(to_do), "days forecast") as advance:
        for number, found in run_all(design.forecast, tasks, executor):
            forecasts[to_do[number]] = found
            if saved:
                saved.save(to_do[number], found)
            advance(1)
    if (failed := forecasts[:, 2].any(axis=1)).any():
        warn(
            f"A GARCH fit did not converge {first_of(time, failed)}. A series then takes the real "
            "window's fit, a window is cut by up to 5 days, and failing that the day is left out."
        )
    return forecasts[:, 0], forecasts[:, 1]
