"""Breaks after the sample: how often they come, and the regime that follows one."""

from typing import Any, NamedTuple

import numpy as np

from cpxr.core.candidates.estimate import Estimate
from cpxr.core.compute.compiled import Flags, Floats
from cpxr.core.detection.stored import Stored, restore
from cpxr.core.models.model import Model, Terms

FEWEST_BREAKS = 3  # With fewer there is no spread to learn.
_N_DRAWS = 20_000
_MOST_REDRAWS = 20


class NextRegime(NamedTuple):
    """The distribution of a new regime, learned from those of the estimate."""

    hazard: float  # The probability of a break at each step.
    mean: Floats  # (series, term); with a trend, the intercept is the level at the regime's start
    spread: Floats
    freedom: Floats  # (series,): the mean number of rows in a regime
    squares: Floats  # and the mean sum of squares
    terms: Terms
    is_rebased: bool  # Whether the intercept is that level; not if it or the trend is fixed.

    def draw(self, elapsed: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw coefficients and variances, given the trend at each start on (draw, series)."""
        mean, spread = (np.broadcast_to(a, (len(elapsed), *a.shape)) for a in self[1:3])
        coef = rng.normal(mean, spread)
        lags = self.terms.lag_columns
        # Lags that are fixed have no spread, and stay as they are.
        lags = lags if self.spread[:, lags].any() else slice(0)
        for _ in range(_MOST_REDRAWS):
            if not (bad := ~is_stationary(coef[..., lags])).any():
                break
            coef[bad, lags] = rng.normal(mean[bad, lags], spread[bad, lags])
        # Where nearly all draws explode, pull the roots inside the unit circle instead.
        while (bad := ~is_stationary(coef[..., lags])).any():
            coef[bad, lags] *= 0.99 ** np.arange(1, self.terms.n_lags + 1)
        if self.is_rebased:
            coef[..., 0] -= coef[..., 1] * elapsed
        return coef, self.squares / rng.chisquare(self.freedom, elapsed.shape)


def is_stationary(lags: Floats) -> Flags:
    """Say whether all partial autocorrelations of an autoregression lie inside (-1, 1)."""
    result = np.ones(lags.shape[:-1], np.bool_)
    while lags.shape[-1]:
        result &= np.abs(lags[..., -1]) < 1
        last, rest = np.where(result, lags[..., -1], 0)[..., None], lags[..., :-1]
        lags = (rest + last * rest[..., ::-1]) / (1 - last**2)
    return result


def learn_next_regime(estimate: Estimate) -> NextRegime | None:
    """Return the paper's prior for a future regime, or None if the breaks are too few."""
    if len(estimate.breaks) < FEWEST_BREAKS:
        return None
    design, terms, bounds, fits = (
        estimate.design,
        estimate.terms,
        estimate.bounds,
        estimate.regimes(),
    )
    coef = estimate.on_all_terms(fits.coef)
    is_rebased = terms.elapsed is not None and not {0, 1} & set(estimate.spec.fixed)
    if is_rebased:
        # Intercepts at a distant origin mirror the slopes, and must not be drawn apart from them.
        coef[..., 0] += coef[..., 1] * design.trend(terms, design.rows[bounds[:-1]]).T
    spread = coef.std(axis=0, ddof=1)
    spread[:, list(estimate.spec.fixed)] = 0.0
    return NextRegime(
        hazard=len(estimate.breaks) / estimate.length,
        mean=coef.mean(axis=0),
        spread=spread,
        freedom=np.maximum(fits.n.mean(axis=0), 1.0),
        squares=(fits.n * fits.sigma**2).mean(axis=0),
        terms=terms,
        is_rebased=is_rebased,
    )


def next_regimes(model: Model, level: float, *arrays: Any) -> dict[str, Any]:
    """Return the mean and interval on (group, series, term + variance), and where they exist."""
    stored = Stored(*arrays)
    result = np.full((3, *stored.y.shape[:2], model.terms.size + 1), np.nan)
    for group, contest in restore(stored, model):
        design = contest.group.design
        if learned := learn_next_regime(contest.estimate()):
            elapsed = design.trend(model.terms, design.rows[-1:]).T.repeat(_N_DRAWS, axis=0)
            draws = np.dstack(learned.draw(elapsed, np.random.default_rng(model.seed)))
            edges = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
            result[:, group] = np.where(
                design.counts[:, None], [draws.mean(axis=0), *edges], np.nan
            )
    names = ("estimate", "lower", "upper")
    return dict(zip(names, result, strict=True), learned=~np.isnan(result[0, ..., -1]))
