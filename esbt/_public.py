"""The public names of the package: each one that is imported here is ``esbt.<name>``."""

from esbt import capital as capital
from esbt import datasets as datasets
from esbt import forecast as forecast
from esbt.backtests.classes.by_de import ESBacktestByDE as ESBacktestByDE
from esbt.backtests.classes.by_sim import ESBacktestBySim as ESBacktestBySim
from esbt.backtests.classes.es import ESBacktest as ESBacktest
from esbt.backtests.classes.es_test import ESTest as ESTest
from esbt.backtests.classes.var import VaRBacktest as VaRBacktest
from esbt.book.book import Book as Book
from esbt.book.run_book import run_book as run_book
from esbt.capital.dominance import DominanceTest as DominanceTest
from esbt.capital.frtb import FRTBBacktest as FRTBBacktest
from esbt.distributions import Empirical as Empirical
from esbt.distributions import Normal as Normal
from esbt.distributions import SkewT as SkewT
from esbt.distributions import StudentT as StudentT
from esbt.distributions.bivariate import BivariateNormal as BivariateNormal
from esbt.distributions.bivariate import BivariateT as BivariateT
from esbt.errors import BacktestWarning as BacktestWarning
from esbt.errors import InputError as InputError
from esbt.files.reader import read as read
from esbt.forecast.comparison import compare as compare
from esbt.report.document import Report as Report
from esbt.systemic.mes import MESBacktest as MESBacktest
