"""From a stack of groups to the event model's problems on one scale, all at once."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpxr.core.compute.compiled import Flags, Floats, Ints, kernel
from cpxr.core.compute.interrupt import stop_flag
from cpxr.core.events import errors as e
from cpxr.core.events import layout as at
from cpxr.core.events import priors
from cpxr.core.events.counted import Counted
from cpxr.core.events.layout import N_CYCLE_STATES, Odds, Problem, Rules
from cpxr.core.events.shapes import DURATION, SHAPES
from cpxr.core.models.model import Model, Spec, Terms
from cpxr.core.models.ragged import moves, packed, quantiles
from cpxr.core.models.stack import Stack

_MEDIAN_STEP = 0.954  # between two Gaussian values, in their standard deviation
_LEAST_SIZE = 0.15
_LEAST_NOISE = 1e-6  # of the range. Below it the filter's covariances lose their digits.
_FAINTEST = 4.0  # a drift's gain times the rows
_ABSURD = 1e5  # times the range of the other values
OF_OUTLIERS = [e.SHARE, e.REACH, e.SIDE, e.RUN, e.CARRY, e.SPIKES, e.MEMORY, e.ANCHOR]
OF_SEASON = [e.BY_SINE, e.BY_COSINE]


class Scale(NamedTuple):
    """One of the event model's specs, and what is asked of it."""

    spec: Spec
    model: Model
    n_series: int = 0  # If the stack is a view of a group, how many series that has.


class Problems(NamedTuple):
    """The fields of `Problem` for many groups, with padding after each one's rows."""

    tables: Floats  # (member, row, column)
    constants: Floats
    waves: Floats  # (group, row, wave)
    cycles: Ints
    n_cycles: Ints
    limits: Ints
    shapes: Flags
    min_size: Ints
    first: Ints
    lengths: Ints
    adapts: bool
    fewest: int
    most: int
    is_known: bool


@kernel
def problem_at(block: Problems, g: int, odds: Odds, stop: NDArray[np.int8]) -> Problem:
    """Return one group's problem."""
    members, n, cycles = (
        slice(block.first[g], block.first[g + 1]),
        block.lengths[g],
        block.cycles[g],
    )
    return Problem(
        np.ascontiguousarray(block.tables[members, :n]),
        block.constants[members],
        np.ascontiguousarray(block.waves[g, :n, : cycles[block.n_cycles[g], 0]]),
        cycles[: block.n_cycles[g] + 1],
        block.adapts,
        block.limits[g],
        Rules(block.shapes[g], block.min_size[g], block.fewest, min(block.most, n), block.is_known),
        odds,
        stop,
    )


class Scaled(NamedTuple):
    """One group's problem, and the way back from it to the user's units."""

    problem: Problem
    members: Ints  # The series of the group that have rows.
    centre: Floats  # (member,)
    unit: Floats
    link: int
    step: float  # The usual time between rows.
    waves: Ints  # the columns of the terms
    regressors: Ints
    means: Floats  # (member, regressor)
    sizes: Floats
    counted: Counted | None


class Block(NamedTuple):
    """The same for a stack."""

    problems: Problems
    stack: Stack
    centre: Floats
    unit: Floats
    link: int
    step: Floats  # (group,)
    waves: Ints
    regressors: Ints
    means: Floats
    sizes: Floats
    offset: Floats  # (member,): from the filter's score to the log density of the user's values
    counted: Counted | None = None

    def where(self, kept: Flags) -> "Block":
        """Return some of the groups."""
        if kept.all():
            return self
        stack, own, old = self.stack.where(kept), kept[self.stack.group], self.problems
        of_groups = ("waves", "cycles", "n_cycles", "limits", "shapes", "min_size", "lengths")
        problems = old._replace(
            tables=old.tables[own],
            constants=old.constants[own],
            first=stack.first,
            **{name: getattr(old, name)[kept] for name in of_groups},
        )
        counted = self.counted and Counted(self.counted[0][own], self.counted[1][own], self.link)
        names = ("centre", "unit", "means", "sizes", "offset")
        members = {name: getattr(self, name)[own] for name in names}
        return self._replace(
            problems=problems, stack=stack, step=self.step[kept], counted=counted, **members
        )

    def problem(self, group: int) -> Problem:
        """Return one group's problem."""
        return problem_at(self.problems, group, priors.ODDS, stop_flag())

    def alone(self) -> Scaled:
        """Return the only group."""
        problem = self.problem(0)
        return Scaled(
            *(problem, self.stack.series, self.centre, self.unit, self.link, self.step.item()),
            *(self.waves[: problem.waves.shape[1]], self.regressors, self.means, self.sizes),
            self.counted,
        )


def without_absurd(stack: Stack, scale: Scale) -> Stack:
    """Take the weight from lone values that would cost the others their digits, as a code can."""
    if not scale.model.priors or scale.spec.noise == "normal":
        return stack
    y = np.where(stack.used, stack.y, np.nan)
    low, centre, high = quantiles(y, 0.1, 0.5, 0.9)
    is_far = abs(y - centre[:, None]) > _ABSURD * np.maximum(high - low, stack.deviation)[:, None]
    if not is_far.any():
        return stack
    padded = np.pad(is_far, [(0, 0), (2, 2)])
    three = padded[:, :-2] & padded[:, 1:-1] & padded[:, 2:]
    is_lone = is_far & ~(three[:, :-2] | three[:, 1:-1] | three[:, 2:])
    others = np.where(is_lone, np.nan, y)
    is_lone &= (np.fmax.reduce(others, axis=1) > np.fmin.reduce(others, axis=1))[:, None]
    return stack._replace(weights=stack.weights * ~is_lone)


def rough_noise(y: Floats, used: Flags) -> Floats:
    """Return the median size of the moves from row to row."""
    return np.nan_to_num(quantiles(np.abs(moves(packed(y, used))), 0.5)[0])


def measured(stack: Stack, scale: Scale, y: Floats, floor: Floats) -> Block:
    """Return the problems of values in Gaussian noise, whose deviation is at least `floor`."""
    used = stack.weights > 0
    least, low, centre, high, most = quantiles(np.where(used, y, np.nan), 0, 0.1, 0.5, 0.9, 1)
    floor = np.broadcast_to(np.maximum(floor, _LEAST_NOISE * (most - least)[:, None]), y.shape)
    unit = np.maximum(rough_noise(y, used) / _MEDIAN_STEP, floor.min(1, where=used, initial=np.inf))
    extent = np.maximum(np.maximum(high - low, (most - least) / 20), unit) / unit
    block = framed(stack, scale, y, centre, unit, extent)
    block.problems.constants[:, at.IS_COARSE] = stack.is_coarse
    block.problems.tables[..., at.FLOOR] = (floor / unit[:, None]) ** 2
    return block._replace(offset=-used.sum(axis=1) * np.log(unit))


def framed(
    stack: Stack, scale: Scale, y: Floats, centre: Floats, unit: Floats, extent: Floats
) -> Block:
    """Return what the problems of every likelihood have in common."""
    spec, model, terms, used = *scale[:2], scale.model.terms, stack.weights > 0
    columns, stop = np.array(spec.columns, np.int64), terms.wave_columns.stop
    regressors = columns[columns >= stop]
    waves = columns[(columns >= terms.wave_columns.start) & (columns < stop)]
    tables = np.zeros((*y.shape, at.LOADS + len(regressors) + N_CYCLE_STATES))
    tables[..., at.REST] = np.where(used, (y - centre[:, None]) / unit[:, None], 0.0)
    tables[..., at.WEIGHT] = stack.weights
    x, where = stack.exog[:, regressors - stop], used[:, None]
    means = x.mean(axis=-1, where=where)
    varies = x.max(-1, where=where, initial=-np.inf) > x.min(-1, where=where, initial=np.inf)
    sizes = np.where(varies, x.std(axis=-1, where=where), np.inf)
    loads = (x - means[..., None]) / sizes[..., None] * where
    tables[..., at.LOADS : -N_CYCLE_STATES] = loads.swapaxes(1, 2)

    assert terms.elapsed is not None
    steps = np.diff(terms.elapsed[stack.times], prepend=np.nan)
    steps[np.arange(y.shape[1]) >= stack.lengths[:, None]] = np.nan
    [step] = quantiles(steps, 0.5)
    elapsed = np.nan_to_num(steps / step[:, None], nan=1.0)
    gaps = rounded_gaps(elapsed)
    tables[..., at.ELAPSED], tables[..., at.GAP] = elapsed[stack.group], gaps[stack.group]

    constants, first = np.zeros((len(y), at.N_CONSTANTS)), stack.first
    # A group can show events that are too small for any one series.
    n_series = scale.n_series or np.diff(first)[stack.group]
    constants[:, at.EXTENT], constants[:, at.SIZE] = extent, np.maximum(n_series**-0.5, _LEAST_SIZE)
    values, cycles, n_cycles = _cycles(stack, terms, waves - terms.wave_columns.start)
    shapes = np.zeros((len(step), DURATION), np.bool_)
    shapes[:, [SHAPES[name] for name in spec.shapes]] = True
    problems = Problems(
        *(tables, constants, values, cycles, n_cycles),
        *(_limits(spec, n_cycles > 0, (gaps != 1).any(axis=1), stack.lengths), shapes),
        np.full(len(step), model.shortest_regime(spec, stack.lengths), np.int64),
        first=first,
        lengths=stack.lengths,
        adapts=spec.adapts,
        fewest=model.fewest,
        most=y.shape[1] if model.most is None else model.most,
        is_known=model.known is not None,
    )
    return Block(
        problems, stack, centre, unit, at.LINEAR, step, waves, regressors, means, sizes, 0 * unit
    )


def _cycles(stack: Stack, terms: Terms, own: Ints) -> tuple[Floats, Ints, Ints]:
    """Return some waves on (group, row, wave), their cycles, and how many of those each has."""
    assert terms.elapsed is not None
    edges = np.unique(own.searchsorted(np.cumsum([0, *terms.cycles])))
    values = terms.waves[own].T[stack.times]
    turns = np.tile(np.array(terms.turns)[own[edges[:-1]]], (len(values), 1))
    is_free = ~np.isnan(stack.period)
    if is_free.any():
        free = terms.free_waves(stack.period[is_free]).swapaxes(1, 2)
        rows = stack.times[is_free, :, None]
        values[is_free, :, -2 * terms.n_free :] = np.take_along_axis(free, rows, axis=1)
        turns[is_free, -1] = terms.elapsed[-1] / stack.period[is_free]
    share = (stack.times[:, -1:] - stack.times[:, :1] + 1) / len(terms.elapsed)
    cycles = np.zeros((len(values), len(edges), 2), np.int64)
    cycles[..., 0] = edges
    cycles[:, :-1, 1] = np.maximum(stack.lengths[:, None] / np.maximum(turns * share, 1e-9), 1)
    cycles[is_free, len(edges) - 2, 1] *= -1
    return np.ascontiguousarray(values), cycles, len(edges) - 1 - (terms.n_free > 0) * ~is_free


def rounded_gaps(elapsed: Floats) -> Floats:
    """Return times in whole steps. Months differ by days, and each new gap costs a power."""
    return np.where(elapsed > 0.75, np.floor(elapsed + 0.5 + 1e-6), np.maximum(elapsed, 1e-3))


def make_plain(limits: Ints, traits: list[int], groups: Any = slice(None)) -> None:
    """Hold some traits at those of white Gaussian noise."""
    for trait in traits:
        limits[groups, :, trait] = e.PLAIN[trait]


def _limits(spec: Spec, has_waves: Flags, has_gaps: Flags, lengths: Ints) -> Ints:
    """Return the lowest and the highest rung, on (group, 2, trait)."""
    limits = np.zeros((len(has_waves), 2, e.N_TRAITS), np.int64)
    limits[:, 1] = e.HIGHEST
    limits[:, :, e.TREND] = spec.trend == "ct", (e.FLAT - 1) * (spec.trend != "c")
    limits[:, 0, e.PERSISTENCE] = spec.errors == "persistent"
    # A fainter walk would be white noise by another name.
    limits[:, 0, e.GAIN] = e.VALUES[e.GAIN, : e.PURE].searchsorted(_FAINTEST / lengths).clip(0, 3)
    if spec.errors == "white":
        make_plain(limits, [e.PERSISTENCE, e.GAIN, e.RUN, e.CARRY, e.MEMORY, e.BY_TIME])
    if spec.noise == "normal":
        make_plain(limits, OF_OUTLIERS + OF_SEASON)
    make_plain(limits, OF_SEASON, ~has_waves)
    make_plain(limits, [e.BY_TIME], ~has_gaps)
    return limits
