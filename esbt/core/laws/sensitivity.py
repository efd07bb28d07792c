"""How the chance of a systemic violation moves with a bivariate normal forecast.

Each function gives days by five: the derivatives in the firm's and the market's mean (in standard
deviations), in the logs of their standard deviations, and in the correlation.
"""

import numpy as np
from scipy import special

from esbt.core.laws.elliptical import Elliptical
from esbt.core.laws.gaussian import normal_pdf
from esbt.core.laws.joint import Band
from esbt.utils.arrays import Floats

_NODES, _WEIGHTS = (10 * part for part in np.polynomial.legendre.leggauss(200))


def violation_sensitivity(correlation: Floats, alpha: float) -> Floats:
    """Of the mean cumulative violation.

    Moving the market's VaR changes both which days count and the firm's rank on them. The two
    effects cancel, so the VaR is held fixed.
    """
    distinct, day = np.unique(correlation, return_inverse=True)
    rho, cut = distinct[:, np.newaxis], np.array(special.ndtri(alpha))
    spread = np.sqrt(1 - rho**2)
    density = normal_pdf(_NODES) * special.ndtr((cut - rho * _NODES) / spread) / alpha
    gap = (_NODES - rho * cut) / spread
    market = normal_pdf(cut) * (special.ndtr(gap) * density) @ _WEIGHTS
    return np.column_stack(
        [
            alpha * density**2 @ _WEIGHTS,
            market,
            alpha * density**2 @ (_NODES * _WEIGHTS),
            cut * market,
            -normal_pdf(cut) * (normal_pdf(gap) * density / spread) @ _WEIGHTS,
        ]
    )[day]


def distress_sensitivity(correlation: Floats, alpha: float) -> Floats:
    """Of the mean of 1/2 minus the firm's rank, counted on the market's days of distress only.

    That is the cumulative violation, less half the indicator of distress.
    """
    cut = np.array(special.ndtri(alpha))
    chance_of_distress = normal_pdf(cut) * np.array([0, 1, 0, cut, 0])
    return np.asarray(violation_sensitivity(correlation, alpha) - chance_of_distress / 2)


def hit_sensitivity(correlation: Floats, beta: float, band: Band) -> Floats:
    """Of the chance that the market lies in ``band`` while the firm is beyond its CoVaR."""
    distinct, day = np.unique(correlation, return_inverse=True)
    law, spread = Elliptical(distinct), np.sqrt(1 - distinct**2)
    x = law.conditional_ppf(beta, *band)

    def of_quadrant(level: float) -> Floats:
        y = law.margin_ppf(level)
        firm, market = law.slope(x, y), law.slope(y, x)
        density = normal_pdf(x) * normal_pdf((y - distinct * x) / spread) / spread
        return np.column_stack([firm, market, x * firm, y * market, -density])

    return (of_quadrant(band[1]) - (of_quadrant(band[0]) if band[0] else 0))[day]
