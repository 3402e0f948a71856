"""Standard errors of the regimes' coefficients under autocorrelation and changing variance."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from cpxr.core.candidates.estimate import Estimate
from cpxr.core.compute.compiled import Flags, Floats, Ints
from cpxr.core.models.model import ROWS_PER_TERM
from cpxr.core.models.regression import Fits
from cpxr.core.testing.hac import autoregression, independent_parts, shock_sizes
from cpxr.core.testing.null import has_trend, scores


def robust_ratios(estimate: Estimate, fits: Fits, series: int, is_estimated: Flags) -> Floats:
    """Return the HAC standard errors over the usual ones, on (regime, own term).

    One autoregression serves all regimes, each of which keeps its own variance.
    """
    bounds = np.append(0, estimate.design.used[series].cumsum())[estimate.bounds]
    sizes, n_breaking = np.diff(bounds), len(estimate.spec.breaking)
    columns, roots, errors = scores(estimate, series, estimate.fitted(fits.coef)[series])
    is_pooled = estimate.spec.one_variance or estimate.noise.is_counts
    unit = 1.0 if is_pooled else fits.sigma[:, series].repeat(sizes)
    blocks = _Blocks(columns * roots / unit, n_breaking, bounds, is_estimated)
    errors, regime = errors / unit, np.arange(len(sizes)).repeat(sizes)
    squares, freedom = (
        np.bincount(regime, a, len(sizes)) for a in (errors**2, 1 - blocks.leverage)
    )
    if not squares.any() or freedom.sum() < 1:
        return np.ones(is_estimated.shape)
    pooled = squares.sum() / freedom.sum()
    # Under one variance a short regime leans on the others, as one that is fitted exactly must.
    prior = np.where(is_pooled | (squares < 1e-20 * pooled), ROWS_PER_TERM, 0)
    spread = np.sqrt((squares + prior * pooled) / np.maximum(freedom + prior, 1e-9))[regime]
    n_levels = len(sizes) * (1.0 + 2 * has_trend(estimate))
    lags = autoregression(errors / spread, round(freedom.sum()), n_levels)
    own = sizes / (sizes + ROWS_PER_TERM * max(n_breaking, 1))
    shocks = spread * shock_sizes(errors / spread, lags, blocks.leverage, own[sizes > 0].min())
    usual = np.sqrt(pooled) if is_pooled else spread
    ratios = np.full(is_estimated.shape, np.nan)
    for at, influence in blocks.influences():
        robust = np.linalg.norm(independent_parts(influence, lags, shocks), axis=1)
        ratios[at, is_estimated[at]] = robust / np.linalg.norm(influence * usual, axis=1)
    return ratios


class _Blocks:
    """A regression whose first terms have coefficients of their own in each regime."""

    def __init__(self, terms: Floats, n_breaking: int, bounds: Ints, is_estimated: Flags) -> None:
        fixed = terms[n_breaking:][is_estimated[0, n_breaking:]]
        rest, self.leverage = fixed.copy(), np.zeros(terms.shape[1])
        self._own: dict[int, tuple[slice, Floats, Floats]] = {}
        for at, (start, stop) in enumerate(pairwise(bounds.tolist())):
            rows = slice(start, stop)
            own = terms[:n_breaking, rows][is_estimated[at, :n_breaking]]
            if stop - start > len(own):
                influence, self.leverage[rows] = _influence(own)
                overlap = influence @ fixed[:, rows].T
                rest[:, rows] -= overlap.T @ own
                self._own[at] = rows, influence, overlap
        self._fixed, leverage = _influence(rest)
        self.leverage += leverage

    def influences(self) -> Iterator[tuple[int, Floats]]:
        """Yield each regime's map from the errors to its coefficients, on (term, row)."""
        for at, (rows, influence, overlap) in self._own.items():
            whole = -overlap @ self._fixed
            whole[:, rows] += influence
            yield at, np.vstack([whole, self._fixed])


def _influence(terms: Floats) -> tuple[Floats, Floats]:
    """Return the least-squares map from the response to the coefficients, and the leverages."""
    sizes = np.linalg.norm(terms, axis=1, keepdims=True).clip(1e-300)
    influence = np.linalg.pinv((terms / sizes).T, 1e-14) / sizes
    return influence, (influence * terms).sum(axis=0)
