"""Predictive distributions: users' daily parameters, checked, with the formulas of each family."""

from esbt.distributions.base import Distribution
from esbt.distributions.empirical import Empirical
from esbt.distributions.normal import Normal
from esbt.distributions.skew_t import SkewT
from esbt.distributions.student_t import StudentT

__all__ = ["Distribution", "Empirical", "Normal", "SkewT", "StudentT"]
