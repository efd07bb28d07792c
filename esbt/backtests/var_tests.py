"""The VaR tests, as rows of their tables."""

from scipy import special

from esbt.backtests.tables import Verdict, judge
from esbt.formulas.coverage import pof_ratio
from esbt.inputs.column import Column

MATLAB_TESTS = ("pof",)


def verdict(test: str, column: Column, level: float) -> tuple[Verdict, float]:
    """A VaR test's verdict and p-value."""
    ratio = pof_ratio(int(column.failed.sum()), len(column), column.tail)
    p_value = float(special.chdtrc(1, ratio))
    return judge(p_value, level), p_value
