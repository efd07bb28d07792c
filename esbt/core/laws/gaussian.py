"""The standard normal's density and ES."""

import numpy as np
from scipy import special

from esbt.utils.arrays import Floats


def normal_pdf(z: Floats) -> Floats:
    """The density, which is also E[-Z; Z < z]."""
    return np.asarray(np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))


def normal_shortfall(tails: Floats) -> Floats:
    """The ES at each tail probability."""
    return normal_pdf(special.ndtri(tails)) / tails
