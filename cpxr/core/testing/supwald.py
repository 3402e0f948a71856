"""The limit distribution of the sup-Wald statistic.

In the time s = log(p / (1 - p)), where p is the share of rows before the break, the root of the
statistic is the radius of an Ornstein-Uhlenbeck process. The p-value is the chance that it leaves a
ball, which a diffusion equation gives.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from cpxr.core.compute.compiled import Floats

_CELLS, _POINTS = 300, 60
_TAIL = 1e-9  # Below this chi-squared tail, rounding spoils the equation's answer.


def pvalue(statistic: float, n_tested: int, duration: float) -> float:
    """Return the chance that the supremum over this duration of s exceeds the statistic."""
    from scipy.special import chdtri

    largest, curve = chdtri(n_tested, _TAIL), _curve(n_tested, round(duration, 9))
    if statistic <= largest:
        return min(math.exp(curve(math.sqrt(max(statistic, 0.0)))), 1.0)
    # Further out, the rate of leaving falls as the density at the boundary does.
    tail = [
        (n_tested / 2 - 1) * math.log(c) + math.log(c - n_tested) - c / 2
        for c in (statistic, largest)
    ]
    return math.exp(curve(math.sqrt(largest)) + tail[0] - tail[1])


@lru_cache(maxsize=64)
def _curve(n_tested: int, duration: float) -> Any:
    from scipy.interpolate import PchipInterpolator
    from scipy.special import chdtri

    radii = np.linspace(0, math.sqrt(chdtri(n_tested, _TAIL)), _POINTS)
    chances = [1.0, *(_leaves(radius, n_tested, duration) for radius in radii[1:])]
    return PchipInterpolator(radii, np.log(chances))


def _leaves(radius: float, n_tested: int, duration: float) -> float:
    """Solve by finite volumes, whose matrix is symmetric under the chi distribution."""
    from scipy.linalg import eigh_tridiagonal
    from scipy.special import chdtrc

    def log_density(r: Any) -> Floats:
        constant = (n_tested / 2 - 1) * math.log(2) + math.lgamma(n_tested / 2)
        return (n_tested - 1) * np.log(r) - r * r / 2 - constant

    width = radius / _CELLS
    walls = width * np.arange(1, _CELLS + 1)
    inside, at_wall = log_density(walls - width / 2), log_density(walls)
    outwards = np.exp(at_wall - inside) / (2 * width**2)
    inwards = np.exp(at_wall[:-1] - inside[1:]) / (2 * width**2)
    diagonal = outwards + np.append(0, inwards)
    diagonal[-1] += outwards[-1]  # The boundary is half a cell away.
    # With many coefficients the entries span dozens of powers of ten, which the quick driver loses.
    beside, driver = -np.sqrt(outwards[:-1] * inwards), "stev" if n_tested > 20 else "auto"
    rates, modes = eigh_tridiagonal(diagonal, beside, lapack_driver=driver)
    shares = (np.sqrt(np.exp(inside) * width) @ modes) ** 2
    return min(chdtrc(n_tested, radius**2) + shares @ -np.expm1(-rates * duration), 1.0)
