"""What each break of the event model changed, and its shape."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from cpxr.core.answers.chances import FIELDS, chance, joint_chance, summarised
from cpxr.core.answers.quantities import Wave
from cpxr.core.candidates.estimate import Estimate
from cpxr.core.candidates.eventestimate import Batch, EventEstimate
from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.events import errors as e
from cpxr.core.events.layout import ELAPSED, LEVEL, N_CORE, N_CYCLE_STATES, PENDING, SLOPE
from cpxr.core.events.shapes import (
    BEND,
    CYCLE,
    DURATION,
    FADE,
    RAMP,
    RETURNS,
    ROW,
    SHAPES,
    SPREAD,
    STEP,
    USUAL_CLASS,
)
from cpxr.core.models.model import fourier_waves


class Effort(NamedTuple):
    """What an interval rests on. Each distinct plan or drift takes a run of the filter."""

    most_draws: int
    n_plans: int
    n_drifts: int


FINE, ROUGH = Effort(1000, 40, 20), Effort(192, 16, 16)
_PHASES = np.arange(60) / 60


class Shape(NamedTuple):
    """How a break unfolds."""

    names: tuple[str, ...] = ("regime",)
    duration: float = np.nan  # in rows: a ramp's length, or a fade's half-life
    lasting: float = np.nan  # the part of a fade's magnitude that stays
    is_return: bool = False  # Whether it undoes the step before it.


def shapes_of(estimate: Estimate, series: int) -> list[Shape]:
    """Return the shape of each break, as one series has it."""
    if not isinstance(estimate, EventEstimate):
        return [Shape()] * len(estimate.breaks)
    batch = estimate.expected[estimate.scaled.members.tolist().index(series)]
    before, _ = _levels(batch)
    after = before + batch.paths.jumps[:, 0, LEVEL]
    lasting = estimate.in_units(batch.member, after) - estimate.in_units(batch.member, before)
    return [
        Shape(
            tuple(name for name, field in SHAPES.items() if event[field]),
            event[DURATION] if event[DURATION] > 0 else np.nan,
            own if event[FADE] else np.nan,
            event[DURATION] == RETURNS,
        )
        for event, own in zip(estimate.solution.breaks.tolist(), lasting[:, 0], strict=True)
    ]


def _levels(batch: Batch) -> tuple[Floats, Floats]:
    """Return the level without each break and with it, on (break, draw). A ramp counts whole."""
    (_, _, smoothed, paths), rows = batch, batch.smoothed.breaks[:, ROW]
    jumps = {shape: paths.jumps[:, shape - STEP] for shape in (STEP, RAMP, BEND, FADE)}
    returned = paths.states[PENDING, rows - 1] * (smoothed.breaks[:, DURATION, None] == RETURNS)
    at_once = returned + sum(jumps[shape][:, LEVEL] for shape in (STEP, RAMP, FADE))
    now = smoothed.level(paths)[rows] - jumps[BEND][:, LEVEL]
    slope, is_ramp = paths.states[SLOPE, rows - 1], smoothed.breaks[:, [RAMP]] > 0
    # Lines that bend without a jump meet a row earlier.
    jumping = smoothed.breaks[:, [STEP, RAMP, FADE]].sum(axis=1, keepdims=True)
    is_joined = (smoothed.breaks[:, [BEND]] > 0) & (jumping == 0)
    before = now - at_once - is_joined * slope * smoothed.table[rows, ELAPSED, None]
    # While a ramp lasts, a bend may add to it, and the old trend may take some of it back.
    lasts = is_ramp * smoothed.breaks[:, [DURATION]]
    apart = at_once + jumps[RAMP][:, PENDING] + jumps[BEND][:, SLOPE] * lasts
    moved = apart + slope * lasts
    return before, before + apart.clip(np.minimum(moved, 0), np.maximum(moved, 0))


def drawn_plans(
    estimate: EventEstimate,
    size: int,
    rng: np.random.Generator,
    shapes: tuple[str, ...] = (),
    effort: Effort = FINE,
) -> Ints:
    """Draw the breaks, with some more shapes: one that was too small to be chosen may be there.

    A date that was given always gets a step and a bend, since the question is then what changed.
    """
    plans = estimate.plans(min(size, effort.most_draws), effort.n_plans, rng)[0]
    asked = {*shapes, *("step", "bend") * estimate.scaled.problem.rules.is_known}
    fields = [SHAPES[name] for name in estimate.spec.shapes if name in asked]
    plans[..., fields] = np.maximum(plans[..., fields], USUAL_CLASS)
    return plans


def growth(slope: Floats) -> Floats:
    """Return the percent change in one unit of time, from the slope of a logarithm."""
    return 100 * np.expm1(slope.clip(None, 700))


def _sides(estimate: EventEstimate, batch: Batch, waves: list[Wave]) -> Floats:
    """Return the quantities before and after, on (draw, side, break, quantity)."""
    (_, member, smoothed, paths), scaled, terms = batch, estimate.scaled, estimate.terms
    rows, sides = smoothed.breaks[:, ROW], []
    effects = paths.states[N_CORE:-N_CYCLE_STATES, 0] / scaled.sizes[member, :, None]
    for at, level in zip((rows - 1, rows), _levels(batch), strict=True):
        level, coef = estimate.in_units(member, level), smoothed.waves_at(paths, at)
        own = [paths.states[SLOPE, at] / scaled.step]
        for wave in waves:
            columns = scaled.waves.searchsorted(wave.columns).clip(0, len(scaled.waves) - 1)
            if np.isin(wave.columns, scaled.waves).all() and smoothed.coef[columns].any():
                table = terms.waves[wave.columns - terms.wave_columns.start][:, wave.times]
                if wave.columns[0] in terms.free_columns:
                    table = fourier_waves(_PHASES, range(1, terms.n_free + 1), False)
                own.append(np.ptp(table.T @ coef[:, columns], axis=1) / 2)
            else:
                own.append(np.nan * level)
        # A variance that remembers only the recent rows differs between any two of them.
        noise = np.where(smoothed.breaks[:, SPREAD], at, rows - 1)
        own += [np.nan * level, *(effect + 0 * level for effect in effects)]
        sigma = paths.deviation[noise] * estimate.noise_unit(member, level)
        sides.append([level, *(estimate.stretch(member, level) * np.array(own)), sigma])
    return np.transpose(sides, (3, 0, 2, 1))


def event_changes(
    estimate: EventEstimate,
    waves: list[Wave],
    level: float | None,
    is_in_percent: bool,
    rng: np.random.Generator,
    effort: Effort,
) -> Floats:
    """Return the changes on (break, series, quantity, field)."""
    breaks, members = estimate.solution.breaks, estimate.scaled.members
    plans = drawn_plans(estimate, estimate.n_draws, rng, effort=effort) if level else breaks[:0]
    if level:  # The quantiles of few draws lie too near each other.
        level = min(level * (len(plans) + 1) / (len(plans) - 1), 1.0)
    n_quantities = 4 + len(waves) + estimate.terms.n_regressors
    result = np.full((len(breaks), len(estimate.design.used), n_quantities, len(FIELDS)), np.nan)
    for member, series in enumerate(members):
        sides = np.empty((len(plans) + 1, 2, len(breaks), n_quantities))
        cycles = np.empty((len(plans) + 1, len(breaks), N_CYCLE_STATES))
        mean = estimate.expected[member]
        drawn = estimate.batches(plans, rng, [member], n_drifts=effort.n_drifts) if level else ()
        for batch in chain([mean._replace(draws=np.array([-1]))], drawn):
            sides[batch.draws + 1] = _sides(estimate, batch, waves)
            jumps = batch.paths.jumps[:, CYCLE - STEP :, -N_CYCLE_STATES:]
            cycles[batch.draws + 1] = jumps.sum(axis=1).transpose(2, 0, 1)
        if is_in_percent:
            sides[..., 1] = growth(sides[..., 1] / sides[..., 0])
        before, after = sides.swapaxes(0, 1)
        odds, is_free = chance(after - before), np.zeros(before.shape[1:], np.bool_)
        is_free[:, 0] = breaks[:, [STEP, RAMP, FADE]].any(axis=1)
        is_free[:, 1], is_free[:, -1] = breaks[:, BEND] != 0, breaks[:, SPREAD] != 0
        is_free[:, 2 : 2 + len(waves)] = breaks[:, CYCLE, None] != 0
        odds[:, 2 : 2 + len(waves)] = joint_chance(cycles)[:, None]
        is_free &= ~np.isnan(before[0])
        result[:, series] = summarised(before, after, level, np.where(is_free, odds, np.nan))
        is_asked = estimate.scaled.problem.rules.is_known and "bend" in estimate.spec.shapes
        if not (mean.smoothed.traits[e.TREND] or breaks[:, BEND].any() or is_asked):
            result[:, series, 1] = np.nan
    return result
