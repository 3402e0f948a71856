"""The event model run forward: a fade goes on fading, a ramp ends, and the last slope holds."""

from typing import Any

import numpy as np

from cpxr.core.candidates.eventestimate import Batch, EventEstimate
from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.events import density
from cpxr.core.events import errors as e
from cpxr.core.events.layout import DRIFT, LEVEL, N_CORE, N_CYCLE_STATES, PENDING, SLOPE
from cpxr.core.events.problem import rounded_gaps
from cpxr.core.events.shapes import BEND, FADE, RAMP, STEP
from cpxr.core.models.model import Terms

_DISTINCT_PLANS = 40


def event_paths(
    estimate: EventEstimate,
    terms: Terms,
    times: Ints,
    exog: Floats,
    size: int,
    may_break: bool,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Return the forecast on (series, step), and `size` paths. On the log scale it is a median.

    For rates, `exog` ends with their exposure, or with 0 for that of the last row.
    """
    design, scaled = estimate.design, estimate.scaled
    mean, paths = np.zeros(exog.shape[:2]), np.zeros((size, *exog.shape[:2]))
    elapsed = np.diff(design.trend(terms, np.append(design.rows[-1], times))[0]) / scaled.step
    waves = terms.waves[scaled.waves - terms.wave_columns.start][:, times].T

    def steady(batch: Batch) -> Floats:
        """Return the mean without the drift, on (step, draw)."""
        smoothed, last, member = batch.smoothed, batch.paths.states[:, -1], batch.member
        x = exog[scaled.members[member], :, : terms.n_regressors]
        x = (x - scaled.means[member]) / scaled.sizes[member]
        arrived = smoothed.pending.arrived(rounded_gaps(elapsed).cumsum())
        level = last[LEVEL] + np.outer(elapsed.cumsum(), last[SLOPE])
        level += np.outer(arrived, last[PENDING]) + x @ last[N_CORE:-N_CYCLE_STATES]
        return level + waves @ smoothed.waves_at(batch.paths, np.array([-1]))[0]

    for batch in estimate.expected:
        persists, _ = e.over_gaps(batch.smoothed.traits, rounded_gaps(elapsed))
        values = steady(batch)[:, 0] + persists.cumprod() * batch.paths.states[DRIFT, -1]
        mean[scaled.members[batch.member]] = estimate.in_units(batch.member, values)
    if size:
        plans, _ = estimate.plans(min(size, estimate.n_draws), _DISTINCT_PLANS, rng)
        for batch in estimate.batches(plans, rng):
            # Each draw of the last state serves several paths.
            draws = np.flatnonzero(np.isin(np.arange(size) % len(plans), batch.draws))
            own = batch.draws.searchsorted(draws % len(plans))
            errors = _errors(batch, own, rounded_gaps(elapsed), waves, not scaled.counted, rng)
            values = steady(batch)[:, own] + errors
            if may_break:
                values += _new_events(estimate.expected[batch.member], elapsed, len(own), rng)
            series = scaled.members[batch.member]
            paths[draws, series] = _observed(estimate, batch, own, values, exog[series], rng).T
    return mean, paths


def _observed(
    estimate: EventEstimate,
    batch: Batch,
    own: Ints,
    values: Floats,
    exog: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Return paths in the user's units. Counts get their noise here."""
    scaled, member = estimate.scaled, batch.member
    if not scaled.counted:
        return estimate.in_units(member, values)
    unit = scaled.unit[member]
    variance = (batch.paths.deviation[-1, own] * unit) ** 2 * (1 - batch.smoothed.traits[e.GAIN])
    counted = scaled.counted.of(member).with_variance(variance.clip(1e-300))
    last = counted.exposure[counted.exposure > 0][-1]
    exposure = np.where((exog[:, -1:] > 0) & bool(estimate.spec.per), exog[:, -1:], last)
    counted = counted._replace(exposure=exposure)
    return counted.draw(counted.means(scaled.centre[member] + unit * values), rng)


def _errors(
    batch: Batch, own: Ints, gaps: Floats, waves: Floats, has_noise: bool, rng: np.random.Generator
) -> Any:
    """Return the drift with the slope's wandering, the noise and the outliers, on (step, draw)."""
    smoothed, traits = batch.smoothed, batch.smoothed.traits
    drift, result = batch.paths.states[DRIFT, -1, own], np.empty((len(gaps), len(own)))
    variance, usual = batch.paths.deviation[-1, own] ** 2, smoothed.usual_variance
    slope, seasons = np.zeros(len(own)), np.exp(waves @ smoothed.season_weights)
    steps = zip(result, gaps, *e.over_gaps(traits, gaps), seasons, strict=True)
    for out, gap, persists, shock, season in steps:
        shocks, noise = rng.standard_normal((2, len(own))) * np.sqrt(variance * season)
        shocks, noise = shocks * np.sqrt(shock), noise * np.sqrt(1 - traits[e.GAIN]) * has_noise
        is_stray = rng.random(len(own)) < traits[e.SHARE]
        stray = density.draw_outliers(density.Noise.of(traits, variance * season, 1.0), rng)
        (shocks if traits[e.CARRY] else noise)[is_stray] = stray[is_stray]
        if traits[e.SPIKES]:
            noise += e.SPIKE_REACH * stray * (rng.random(len(own)) < traits[e.SPIKES])
        if traits[e.WANDER]:
            slope += traits[e.WANDER] * np.sqrt(variance * gap) * rng.standard_normal(len(own))
        drift = persists * drift + shocks + gap * slope
        out[:] = drift + noise
        variance = e.recalled(traits, variance, usual, variance)
    return result


def _new_events(past: Batch, elapsed: Floats, size: int, rng: np.random.Generator) -> Floats:
    """Return what new breaks add. They come at the past rate, and are like past ones either way."""
    jumps, shape = past.paths.jumps[..., 0], (len(elapsed), size)
    steps = jumps[:, [0, RAMP - STEP, FADE - STEP], LEVEL].sum(axis=1)
    steps += jumps[:, RAMP - STEP, PENDING]
    like = rng.integers(len(jumps), size=shape)
    comes = rng.random(shape) < len(jumps) / len(past.smoothed.table)
    sizes = comes * rng.standard_normal(shape)
    slopes = (sizes * jumps[like, BEND - STEP, SLOPE]).cumsum(axis=0)
    return (sizes * steps[like] + slopes * elapsed[:, None]).cumsum(axis=0)
