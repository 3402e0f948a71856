"""A cycle that no calendar names. The spectrum proposes its period, and the criterion decides."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cpxr.core.compute.compiled import Flags, Floats, Ints
from cpxr.core.models.model import Terms
from cpxr.core.models.ragged import at_rank, quantiles
from cpxr.core.models.stack import Stack

_FEWEST_TURNS, _FEWEST_ROWS = 4, 32
_FINER, _REACH, _APART = 4, 12, 2.5  # The last two are in whole turns over the series.
_RIDGE = 1e-6
_SPARSEST = 20  # steps for each row
_CLIP = 8.0  # median moves. A step of the level is then one modest move among many.
_CLEAR_HARMONIC = 8.0  # times the power around it
_ROUND = 2.5  # A period within this many standard errors of whole rows is taken as that.
_REFINEMENTS = 4


def _previous(stack: Stack) -> tuple[Ints, Flags]:
    """Return each member's row before each row, and where it has both."""
    rows = np.where(stack.used, np.arange(stack.y.shape[1]), -1)
    previous = np.pad(
        np.maximum.accumulate(rows, axis=1)[:, :-1],
        [(0, 0), (1, 0)],
        "constant",
        constant_values=-1,
    )
    return previous.clip(0), stack.used & (previous >= 0)


def _moves_of(stack: Stack, values: Floats) -> Floats:
    """Return the moves of columns on (member, row, column), with 0 where there is none."""
    previous, has_move = _previous(stack)
    return (values - values[np.arange(len(values))[:, None], previous]) * has_move[..., None]


def _rest(columns: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """Return what least squares leave of targets on (member, row, target), and the coefficients."""
    gram = columns.swapaxes(1, 2) @ columns + _RIDGE * np.eye(columns.shape[-1])
    coef: Any = np.linalg.solve(gram, columns.swapaxes(1, 2) @ targets)
    return targets - columns @ coef, coef


def _calendar(stack: Stack, terms: Terms) -> Floats:
    return _moves_of(stack, terms.waves[: -2 * terms.n_free].T[stack.times[stack.group]])


def _clipped_moves(stack: Stack, terms: Terms) -> Floats:
    """Return the moves without the calendar's cycles, which would leak into every frequency."""
    moves, has_move = (
        _rest(_calendar(stack, terms), _moves_of(stack, stack.y[..., None]))[0][..., 0],
        _previous(stack)[1],
    )
    n, sizes = has_move.sum(axis=1), np.sort(np.where(has_move, abs(moves), np.nan), axis=1)
    limit = np.maximum(_CLIP * at_rank(sizes, n // 2), at_rank(sizes, n * 49 // 50))
    limit = np.where(limit > 0, limit, at_rank(sizes, n - 1))
    # What rounding leaves of an exact cycle is no other cycle.
    limit = np.fmax(
        limit, 1e-4 * abs(np.diff(stack.y)).max(axis=1, where=has_move[:, 1:], initial=1e-300)
    )
    moves = (moves / limit[:, None]).clip(-1, 1)
    return (moves - moves.sum(axis=1, keepdims=True) / n.clip(1)[:, None]) * has_move


def _spectrum(stack: Stack, moves: Floats, places: Ints) -> tuple[Floats, Floats]:
    """Return each group's power over that around it, in deviations; and each member's around it."""
    grid, (member, row) = np.zeros((len(moves), _FINER * (places[-1] + 1))), stack.used.nonzero()
    grid[member, places[stack.times[stack.group[member], row]]] = moves[member, row]
    power = np.abs(np.fft.rfft(grid)) ** 2
    whole = power[:, ::_FINER]
    mirrored = np.hstack([whole[:, _REACH:0:-1], whole, whole[:, -2 : -_REACH - 2 : -1]])
    around = np.sort(sliding_window_view(mirrored, 2 * _REACH + 1, axis=1))[..., _REACH]
    around = around.repeat(_FINER, axis=1)[:, : power.shape[1]] / math.log(2)
    around += 1e-9 * power.mean(axis=1, keepdims=True) + 1e-300
    return stack.over_groups(np.add, power / around - 1) / np.sqrt(np.diff(stack.first))[
        :, None
    ], around


def free_periods(stack: Stack, terms: Terms) -> Floats:
    """Return the period of a peak that stands alone, in the trend's unit of time; or NaN."""
    result, time = np.full(len(stack.cells), np.nan), terms.elapsed
    if time is None or not terms.n_free or len(time) < _FEWEST_ROWS:
        return result
    gaps = np.diff(time, prepend=time[0])
    places = np.round(gaps / np.sort(gaps)[len(gaps) // 2]).cumsum().astype(np.int64)
    if not _FEWEST_ROWS <= places[-1] + 1 <= _SPARSEST * len(places):
        return result
    step, moves = (time[-1] - time[0]) / places[-1], _clipped_moves(stack, terms)
    power, around = _spectrum(stack, moves, places)
    frequencies = np.arange(power.shape[1]) / (_FINER * step * (places[-1] + 1))
    times = time[stack.times]
    steps = np.diff(times)
    span, [usual] = (
        times[:, -1] - times[:, 0] + step,
        quantiles(np.where(steps > 0, steps, np.nan), 0.5),
    )
    turns = span[:, None] * frequencies
    is_open = (turns >= _FEWEST_TURNS - 0.25) & (frequencies * usual[:, None] < 0.55)
    for frequency in terms.frequencies:
        is_open &= abs(turns - frequency * span[:, None]) > _APART
    power *= is_open & (stack.lengths >= _FEWEST_ROWS)[:, None]
    has_peak = power.max(axis=1) >= 2 * math.log(power.shape[1] / _FINER) + 5
    if not has_peak.any():
        return result

    # The peak may be a harmonic of a longer cycle, if its other harmonics show too.
    power, numbers = np.pad(power[has_peak], [(0, 0), (0, 1)]), np.arange(1, terms.n_free + 1)
    peak, groups = power.argmax(axis=1), np.arange(len(power))
    bins = np.round(peak[:, None, None] / numbers[:, None] * numbers).astype(np.int64)
    bins = bins.clip(0, power.shape[1] - 1)  # (group, divisor, harmonic)
    gains = (power[groups[:, None, None], bins] - _CLEAR_HARMONIC).clip(0, _CLEAR_HARMONIC)
    worth = gains.sum(axis=-1) - (numbers > 1) * (numbers + 2)
    is_long = turns[has_peak, peak, None] / numbers < _FEWEST_TURNS
    divisor = np.where(is_long & (numbers > 1), -np.inf, worth).argmax(axis=1)
    own, some = has_peak[stack.group], stack.where(has_peak)
    bins = bins[groups, divisor][some.group].clip(0, around.shape[1] - 1)
    noise = np.take_along_axis(around[own], bins, axis=1) / some.used.sum(axis=1, keepdims=True)
    noise[gains[groups, divisor][some.group] == 0] = np.inf
    found, error = _refined(some, terms, moves[own], noise, frequencies[peak] / (divisor + 1))
    whole = np.maximum(np.round(1 / found / step), 2) * step
    is_whole = abs(1 / whole - found) < np.minimum(_ROUND * error, 0.25 / span[has_peak])
    result[has_peak] = np.where(is_whole, whole, 1 / found)
    return result


def _refined(
    stack: Stack, terms: Terms, moves: Floats, noise: Floats, frequency: Floats
) -> tuple[Floats, Floats]:
    """Return frequencies by Gauss and Newton's method, and their standard errors.

    `noise` is the variance of the moves near each harmonic, on (member, harmonic).
    """
    assert terms.elapsed is not None
    time, calendar = terms.elapsed[stack.times], _calendar(stack, terms)
    limit, time = 0.25 / (time[:, -1] - time[:, 0]), (time - (time[:, :1] + time[:, -1:]) / 2)
    is_clear = np.isfinite(noise)[:, None]
    phases = 2 * np.pi * time[stack.group, :, None] * np.arange(1, terms.n_free + 1)
    for _ in range(_REFINEMENTS):
        angles = phases * frequency[stack.group, None, None]
        sines, cosines = np.sin(angles) * is_clear, np.cos(angles) * is_clear
        columns = np.dstack([_moves_of(stack, sines), _moves_of(stack, cosines), calendar])
        rest, coef = _rest(columns, moves[..., None])
        by_sine, by_cosine = np.split(coef[:, None, : 2 * terms.n_free, 0], 2, axis=-1)
        slopes, _ = _rest(
            columns, _moves_of(stack, phases * (by_sine * cosines - by_cosine * sines))
        )
        # A strong cycle leaks into the frequencies around it, and would pass for their noise.
        most = 2 * (rest**2).sum(axis=1) / stack.used.sum(axis=1, keepdims=True) + 1e-12
        weighted = (slopes / np.minimum(noise, most)[:, None]).sum(axis=-1)
        score = stack.over_groups(np.add, (weighted * rest[..., 0]).sum(axis=1))
        precision = stack.over_groups(np.add, (weighted * slopes.sum(axis=-1)).sum(axis=1)).clip(
            1e-300
        )
        frequency = frequency + np.clip(score / precision, -limit, limit)
    return frequency, precision**-0.5
