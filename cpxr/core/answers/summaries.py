"""The numbers in the tables of breaks and of regimes."""

from typing import NamedTuple

import numpy as np

from cpxr.core.candidates.estimate import Estimate
from cpxr.core.compute.compiled import Flags, Floats, Ints
from cpxr.core.testing.standarderrors import robust_ratios


def break_intervals(
    probability: Floats, is_break: Flags, used: Flags, level: float, min_size: int
) -> list[tuple[int, int, float]]:
    """Return each break's lower and upper position, and the probability that it exists.

    A break owns the probability up to halfway to its neighbours. Its interval is the shortest
    that holds the estimate and `level` of that sum.
    """
    rows = np.flatnonzero(used | is_break | (probability > 0))
    probability, bounds = probability[rows], [0, *np.flatnonzero(is_break[rows]), len(rows)]
    result = []
    for before, estimate, after in zip(bounds, bounds[1:], bounds[2:], strict=False):
        first, stop = (before + estimate + 1) // 2, (estimate + after + 1) // 2
        below = np.concatenate(([0.0], probability[first:stop].cumsum()))
        exists = min(below[-1], 1.0)
        # A sum above 1 counts a second break. An interval too short for two need not hold that.
        low, high = _shortest(below, estimate - first, level * exists)
        if high - low >= min_size:
            low, high = _shortest(below, estimate - first, level * below[-1])
        result.append((rows[first + low], rows[first + high], exists))
    return result


def _shortest(below: Floats, inside: int, mass: float) -> tuple[int, int]:
    """Return the ends of the shortest interval with this mass, from the mass below each place."""
    lows = np.arange(inside + 1)
    stops = below.searchsorted(below[lows] + mass).clip(inside + 1)
    lows, stops = lows[stops < len(below)], stops[stops < len(below)]
    # Of equally short intervals, take the one that holds the most.
    best = np.argmin(stops - lows - (below[stops] - below[lows]) / (below[-1] + 1))
    return lows[best], stops[best] - 1


def is_pinned(positions: Ints, used: Flags, min_size: int) -> Flags:
    """Say which breaks are as near to an end as `min_size` allows, within 5%."""
    before = (used.cumsum() - used)[positions]
    return np.minimum(before, used.sum() - before) <= 1.05 * min_size


class RegimeRows(NamedTuple):
    """One series' regimes."""

    start: Ints  # positions in time
    end: Ints
    n: Ints
    coef: Floats  # (regime, term)
    error: Floats
    sigma: Floats


def regime_rows(estimate: Estimate, is_robust: bool = False) -> dict[int, RegimeRows]:
    """Return the regimes of each series in a group, with standard errors given the breaks."""
    if is_robust and estimate.spec.is_events:
        raise ValueError(
            "cov='hac' is for a regression, and this fit chose the event model, whose standard "
            "errors already allow for persistence. Drop cov=, or fit a regression, as with "
            "detect(..., trend='c')."
        )
    design, bounds, fits = estimate.design, estimate.bounds, estimate.regimes()
    root = fits.unbiased_root()
    is_estimated = np.diagonal(root, axis1=-2, axis2=-1) != 0
    errors = np.where(is_estimated, np.linalg.norm(root, axis=-1), np.nan)
    for series in design.counts.nonzero()[0].tolist() if is_robust else ():
        errors[:, series] *= robust_ratios(estimate, fits, series, is_estimated[:, series])
    start, end, result = design.rows[bounds[:-1]], design.rows[bounds[1:] - 1], {}
    columns = (
        estimate.on_all_terms(fits.coef),
        estimate.on_all_terms(errors, np.nan),
        fits.sigma,
    )
    for series in design.counts.nonzero()[0].tolist():
        n = np.add.reduceat(design.used[series], bounds[:-1], dtype=np.int64)
        result[series] = RegimeRows(start, end, n, *(column[:, series] for column in columns))
    return result
