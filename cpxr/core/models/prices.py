"""What the criterion charges for parameters."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from cpxr.core.models.model import ROWS_PER_TERM
from cpxr.core.segments.scores import Prices

# A regime of few rows is fitted too well by chance. Akaike's small-sample correction is that
# gain's mean; a search takes its largest, and so needs a multiple.
_OWN_VARIANCE, _ONE_VARIANCE = 3.0, 2.0
_SLOPES = 30.0  # With more than a level, a short regime can be drawn through any few stray rows.
_BORROWED = 6.0
_VERY_SHORT = 2 * ROWS_PER_TERM


@lru_cache(maxsize=1024)
def regime_prices(n_terms: int, one_variance: bool, shortest: int = 0) -> Prices:
    """Return the prices for this many breaking terms, in regimes of `shortest` rows or more."""
    settled = ROWS_PER_TERM * max(n_terms, 1)
    per_log = (n_terms + (not one_variance)) / 2
    if shortest >= settled:
        return Prices(per_log)
    if one_variance:
        return Prices(per_log, _ONE_VARIANCE * n_terms + _SLOPES * (n_terms > 1), 0.0, settled)
    return Prices(per_log, _OWN_VARIANCE * (n_terms + 1) * (n_terms + 2), n_terms + 2.0, settled)


def break_surcharge(n_series: int, length: int, min_size: int) -> float:
    """Return what a break pays for having fewer parameters than one of the paper's.

    The gains of chance grow with the root of a group's size. A very short series has far fewer
    places for a break than rows, and gets the difference in their price back.
    """
    places = length - 2 * min_size + 1 if length < _VERY_SHORT else length
    return n_series**0.5 - min(math.log(length / max(places, 1)), 1.0)


def borrowing(n_fixed: int, n: Any, length: int) -> Any:
    """Return what a regime with its own variance pays for the fixed terms, which bend to fit it."""
    share = min(_BORROWED * n_fixed / length, 1.0)
    return 2 * share * n_fixed**2 * (1 / np.maximum(n, max(n_fixed, 1)) - 1 / max(length, n_fixed))


def crowding(n_parameters: int, length: float) -> float:
    """Return the surcharge on a whole series that has few rows for each parameter."""
    if length >= ROWS_PER_TERM * n_parameters:
        return 0.0
    scale, pole = (n_parameters + 1) * (n_parameters + 2), n_parameters + 2
    return scale / max(length - pole, 0.25) - scale / (ROWS_PER_TERM * n_parameters - pole)
