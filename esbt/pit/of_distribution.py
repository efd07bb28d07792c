"""The PIT values of returns under their predictive distribution."""

import numpy as np
import pandas as pd

from esbt.core.laws.scenarios import CellRanking, pick
from esbt.distributions import Distribution
from esbt.inputs.pit import LossEnd, PITOptions, PITValues, within_open_unit
from esbt.utils.arrays import Floats


def pit_values(time: pd.Index, returns: Floats, model: Distribution, seed: int) -> PITValues:
    """The rank of each return that has a distribution, which is aligned with the returns."""
    is_used = ~np.isnan(returns) & model._known(len(time))
    ranking = model._law(is_used).ranking()
    ranks, num_model_scenarios = ranking.ranks(returns[is_used]), None
    if isinstance(ranking, CellRanking):
        cells = ranking.cells
        if cells.is_even:
            num_model_scenarios = cells.ends.shape[1] - 1
        else:
            # Weighted scenarios share no grid. A point drawn within each cell is uniform again.
            half_widths = pick(cells.ends, cells.days, cells.step(cells.days, ranks)) - ranks
            ranks = ranks + half_widths * np.random.default_rng(seed).uniform(-1, 1, len(ranks))
    daily = np.full(len(time), np.nan)
    daily[is_used] = within_open_unit(ranks)
    return PITValues("PIT", time, daily, num_model_scenarios, PITOptions(loss_end=LossEnd.LOW))
