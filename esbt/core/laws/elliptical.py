"""The bivariate normal and t at location 0 and scale 1. The firm is X and the market is Y."""

import attrs
import numpy as np
from scipy import special

from esbt.core.laws.gaussian import normal_pdf
from esbt.core.laws.student import t_loss_below, t_pdf, t_ppf
from esbt.utils.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_NEWTON_ROUNDS = 100


@attrs.frozen(eq=False)
class Elliptical:
    """A correlation for each day and, for Student's t, degrees of freedom."""

    correlation: Floats
    df: Floats | None = None

    def take(self, days: object) -> "Elliptical":
        """The law of some of the days."""
        rows = np.asarray(days)
        return Elliptical(self.correlation[rows], None if self.df is None else self.df[rows])

    def margin_cdf(self, x: Floats) -> Floats:
        """P(X <= x), which is also P(Y <= x)."""
        return special.ndtr(x) if self.df is None else special.stdtr(self.df, x)

    def margin_ppf(self, rank: float) -> Floats:
        """Each day's quantile of either margin."""
        if self.df is None:
            return np.full(self.correlation.shape, special.ndtri(rank))
        distinct, day = np.unique(self.df, return_inverse=True)
        return t_ppf(np.array(rank), distinct)[day]

    def cdf(self, x: Floats, y: Floats) -> Floats:
        """P(X <= x, Y <= y), by Owen's split of the quadrant into two wedges."""
        x, y = (np.where(np.abs(value) < 1e-100, 1e-100, value) for value in (x, y))
        rho, spread = self.correlation, self._spread
        wedges = self._wedge(x, (y / x - rho) / spread) + self._wedge(y, (x / y - rho) / spread)
        margins = (self.margin_cdf(x) + self.margin_cdf(y) - ((x < 0) != (y < 0))) / 2
        return np.asarray(np.clip(margins - wedges, 0, 1))

    def conditional_cdf(self, x: Floats, low: float, high: float) -> Floats:
        """P(X <= x), given that Y lies between its quantiles at ``low`` and ``high``."""
        below = self.cdf(x, self.margin_ppf(low)) if low else 0
        return np.asarray(
            np.clip((self.cdf(x, self.margin_ppf(high)) - below) / (high - low), 0, 1)
        )

    def conditional_ppf(self, rank: float, low: float, high: float) -> Floats:
        """The inverse of `conditional_cdf`, by Newton's method within a shrinking bracket."""
        mass = high - low
        left, right = self.margin_ppf(rank * mass), -self.margin_ppf((1 - rank) * mass)
        x, active = (left + right) / 2, np.arange(len(left))
        for _ in range(_NEWTON_ROUNDS):
            law, guess = self.take(active), x[active]
            excess = law.conditional_cdf(guess, low, high) - rank
            left, right = np.where(excess < 0, guess, left), np.where(excess < 0, right, guess)
            below = law.slope(guess, law.margin_ppf(low)) if low else 0
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                step = excess * mass / (law.slope(guess, law.margin_ppf(high)) - below)
            is_inside = (guess - step >= left) & (guess - step <= right)
            x[active] = np.where(is_inside, guess - step, (left + right) / 2)
            going = np.abs(x[active] - guess) > 1e-10 * (1 + np.abs(guess))
            active, left, right = active[going], left[going], right[going]
            if not len(active):
                break
        return x

    def slope(self, x: Floats, y: Floats) -> Floats:
        """The derivative of `cdf` in x."""
        gap = (y - self.correlation * x) / self._spread
        if self.df is None:
            return normal_pdf(x) * special.ndtr(gap)
        narrowed = gap * np.sqrt((self.df + 1) / (self.df + x**2))
        return t_pdf(x, self.df) * special.stdtr(self.df + 1, narrowed)

    def marginal_shortfall(self, tail: float) -> Floats:
        """Minus the mean of X, given that Y lies below its quantile at ``tail``."""
        cut = self.margin_ppf(tail)
        loss = normal_pdf(cut) if self.df is None else t_loss_below(cut, self.df)
        return self.correlation * loss / tail

    @property
    def _spread(self) -> Floats:
        return np.sqrt(1 - self.correlation**2)

    def _wedge(self, distance: Floats, slope: Floats) -> Floats:
        """Owen's T, or its like for t: the chance beyond ``distance`` and within ``slope``."""
        if self.df is None:
            return special.owens_t(distance, slope)
        # With tan(angle) = sinh(u), the integrand stays smooth however small the distance.
        half = np.arcsinh(slope).clip(-30, 30) / 2
        total = np.zeros(half.shape)
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            stretch = np.cosh(half * (node + 1))
            beyond = np.exp(-self.df / 2 * np.log1p((distance * stretch) ** 2 / self.df))
            total += weight * beyond / stretch
        return np.asarray(total * half / (2 * np.pi))
