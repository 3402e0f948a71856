"""The prior under which the MDL criterion is a marginal likelihood, and its posterior."""

from typing import Any

import numpy as np

from cpxr.core.compute.compiled import Floats
from cpxr.core.models.regression import Fits


def calibrated_g(count: Any, n_terms: int, length: int, n_breaks: Any) -> Any:
    """Return Proposition 2's g for a regime of `count` rows. Its nu is sqrt(count)."""
    nu = np.sqrt(count)
    log_f = (
        np.log(np.maximum(n_breaks, 1)) / (n_breaks + 1)
        + np.log(count) / 4
        + np.log(length)
        - np.log1p(1 / nu) / 2
        + _stirling_rest((count + nu) / 2)
        - _stirling_rest(nu / 2)
    )
    return np.exp(log_f * 2 / max(n_terms, 1)) * count - 1


def _stirling_rest(x: Any) -> Any:
    return 1 / (12 * x) - 1 / (360 * x**3) + 1 / (1260 * x**5)


def mean_variance(fits: Fits) -> Floats:
    """Return the posterior mean of the variance. It has none under two rows."""
    freedom = np.maximum(fits.n + np.sqrt(fits.n), 3.0)
    return fits.sigma**2 * freedom / (freedom - 2)


def variance_ratios(count: Floats, rng: np.random.Generator) -> Floats:
    """Draw the posterior variance over its estimate, for fits on these numbers of rows."""
    count = np.maximum(count, 2.0)
    freedom = count + np.sqrt(count)
    return freedom / rng.chisquare(freedom)
