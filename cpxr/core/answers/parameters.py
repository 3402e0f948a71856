"""The paths of the coefficients and the variance, mixed over break places and candidates."""

from typing import Any

import numpy as np

from cpxr.core.candidates.estimate import Estimate
from cpxr.core.candidates.eventestimate import EventEstimate
from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.detection.contest import Contest
from cpxr.core.detection.stored import Stored, restore
from cpxr.core.events.shapes import ROW
from cpxr.core.models.calibration import mean_variance
from cpxr.core.models.model import Model

N_DRAWS = 4000
_DISTINCT_PLANS = 100
_BLOCK_SIZE = 2**21  # numbers sorted at a time


def parameter_paths(model: Model, level: float, *arrays: Any) -> dict[str, Floats]:
    """Return the posterior mean and bands on (group, series, time, term + variance)."""
    stored = Stored(*arrays)
    result = np.full((3, *stored.y.shape, model.terms.size + 1), np.nan)
    for group, contest in restore(stored, model):
        design = contest.group.design
        changes, summary = _summarise(*_draw_regimes(contest), level)
        piece = changes[1:].searchsorted(np.arange(stored.y.shape[-1]), side="right")
        for series in design.counts.nonzero()[0]:
            result[:, group, series] = summary[:, piece, series]
    return dict(zip(("estimate", "lower", "upper"), result, strict=True))


def share_out(weights: Floats, size: int) -> Ints:
    """Divide `size` draws in proportion to the weights."""
    return np.diff(np.round(weights.cumsum() / weights.sum() * size), prepend=0).astype(np.int64)


def _draw_regimes(contest: Contest) -> tuple[Ints, Floats, Floats]:
    """Return the regimes of all draws in turn: their starts, posterior means, and one draw each."""
    rng = np.random.default_rng(contest.group.model.seed)
    parts = list(contest.mixture(least=0.01 / N_DRAWS))
    starts: list[Any] = []
    means: list[Any] = []
    draws: list[Any] = []
    sizes = share_out(np.array([part.share for part in parts]), N_DRAWS)
    for size, part in zip(sizes, parts, strict=True):
        estimate = part.estimate() if size else None
        if isinstance(estimate, EventEstimate):
            for found, own in zip(
                (starts, means, draws), _of_events(estimate, size, rng), strict=True
            ):
                found.append(own)
        elif estimate:
            breaks = part.posterior.draw(size, rng)
            ends = np.full(size, estimate.length)
            bounds = np.column_stack([np.zeros(size, np.int64), breaks, ends])
            draw, column = np.nonzero(bounds[:, 1:])
            fits = estimate.fit(bounds[draw, column], bounds[draw, column + 1])
            n_breaks = np.count_nonzero(breaks, axis=1)[draw, None]
            common = estimate.draw_common(size, rng).take(draw)
            starts.append(bounds[draw, column])
            means.append(_joined(estimate, fits.coef, mean_variance(fits)))
            draws.append(_joined(estimate, *estimate.draw(fits, n_breaks, common, rng)))
        if estimate:  # The candidates may have different rows, so the starts become times.
            starts[-1] = estimate.design.rows[starts[-1]] * (starts[-1] > 0)
    return np.concatenate(starts), np.concatenate(means), np.concatenate(draws)


def _of_events(
    estimate: EventEstimate, size: int, rng: np.random.Generator
) -> tuple[Ints, Floats, Floats]:
    """Return what `_draw_regimes` does. The draws stand in for their own means."""
    plans, _ = estimate.plans(min(size, estimate.n_draws), _DISTINCT_PLANS, rng)
    index = np.arange(size) % len(plans)
    drawn = _joined(estimate, *estimate.draw_regimes(plans, rng))[index]
    drawn = drawn.reshape(-1, *drawn.shape[2:])
    return np.pad(plans[index, :, ROW], [(0, 0), (1, 0)]).ravel(), drawn, drawn


def _joined(estimate: Estimate, coef: Floats, variance: Floats) -> Floats:
    return np.concatenate([estimate.on_all_terms(coef), variance[..., None]], axis=-1)


def _summarise(starts: Ints, means: Floats, draws: Floats, level: float) -> tuple[Ints, Floats]:
    """Return the rows where some draw changes, and the mean and quantiles from each on."""
    changes, stride = np.unique(starts), starts.max() + 1
    keys = (np.cumsum(starts == 0) - 1) * stride + starts
    summary = np.empty((3, len(changes), *means.shape[1:]))
    means, draws = (np.moveaxis(values, 0, -1).copy() for values in (means, draws))
    ranks = [int(N_DRAWS * (1 - level) / 2), -1 - int(N_DRAWS * (1 - level) / 2)]
    size = max(_BLOCK_SIZE // (N_DRAWS * summary[0, 0].size), 1)
    for first in range(0, len(changes), size):
        block = slice(first, first + size)
        wanted = np.arange(N_DRAWS)[:, None] * stride + changes[block]
        regime = keys.searchsorted(wanted, side="right").T - 1
        summary[0, block] = means.take(regime, axis=-1).mean(axis=-1).transpose(2, 0, 1)
        summary[1:, block] = np.sort(draws.take(regime, axis=-1))[..., ranks].transpose(3, 2, 0, 1)
    return changes, summary
