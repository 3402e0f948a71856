"""Random series with known breaks, for the priors to be fitted on. No two are of one design."""

import numpy as np
import pandas as pd
import xarray as xr

from tests.studies import kinds, odd
from tests.studies.real import Record


def _between(rng, low, high):
    """Draw uniformly in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _errors(rng, length, shares):
    """Return errors, and the filter that whitens them, nearly."""
    t, kind = np.arange(length), rng.choice(4, p=shares)
    if kind == 0:
        return kinds.normal(rng, t), lambda x: x
    if kind == 2:
        pace = _between(rng, 0.03, 0.4)
        kept = 1 - pace * (np.sqrt(pace**2 + 4) - pace) / 2
        errors = kinds.wandering(rng, t, pace)
        return errors, lambda x: kinds.lagged(np.diff(x, prepend=x[0]), kept) * kept**0.5
    phi = rng.uniform(0.2, 0.85) if kind == 1 else 1.0
    errors = kinds.sticky(rng, t, phi) if phi < 1 else kinds.normal(rng, t).cumsum()
    return errors, lambda x: np.append((1 - phi**2) ** 0.5 * x[0], x[1:] - phi * x[:-1])


def _record(y, breaks, margin):
    return Record(xr.DataArray(y, dims="time"), np.array(breaks, int), max(int(margin), 3))


def quiet(rng):
    """Errors alone, or on a straight line."""
    length = int(_between(rng, 20, 1200))
    errors, _ = _errors(rng, length, [0.25, 0.2, 0.4, 0.15])
    rise = (rng.random() < 0.2) * errors.std() * _between(rng, 1, 20)
    return _record(errors + rise * np.linspace(0, 1, length), [], 0)


def one_step(rng):
    """A step of 5 to 15 standard errors."""
    length = int(_between(rng, 15, 1200))
    (errors, whitened), at = (
        _errors(rng, length, [0.55, 0.25, 0.1, 0.1]),
        int(rng.uniform(0.2, 0.8) * length),
    )
    step, level = whitened(1.0 * (np.arange(length) >= at)), whitened(np.ones(length))
    precision = step @ step - (step @ level) ** 2 / max(level @ level, 1e-9)
    size = rng.choice([-1, 1]) * _between(rng, 5, 15) / np.sqrt(precision)
    return _record(errors + size * (np.arange(length) >= at), [at], length / 7)


def _rows(rng, count, usual):
    """Return the first rows of regimes, and the length. They come at random, or at a loose pace."""
    shape = rng.choice([1, 5])
    edges = np.cumsum(5 + rng.gamma(shape, usual / shape, count + 1)).astype(int)
    return edges[:-1], edges[-1]


def many_steps(rng):
    """Levels that take turns, or now and then wander, in steps of about 7 standard errors."""
    usual, count = _between(rng, 7, 120), int(_between(rng, 2, 20))
    rows, length = _rows(rng, count, usual)
    signs = (-1.0) ** np.arange(count) if rng.random() < 0.75 else rng.choice([-1, 1], count)
    sizes = signs * _between(rng, 5, 10) * rng.uniform(0.7, 1.3, count) * np.sqrt(2 / usual)
    levels = np.append(0, sizes.cumsum())[rows.searchsorted(np.arange(length), "right")]
    return _record(levels + rng.normal(size=length), rows, usual / 4)


def joined_lines(rng):
    """One to three bends, as in yearly rates."""
    usual, count = _between(rng, 12, 80), rng.integers(1, 4)
    rows = np.cumsum(usual * rng.uniform(0.7, 1.3, count + 1)).astype(int)
    t, unit = np.arange(rows[-1]), _between(rng, 5, 15) / usual
    turns = (-1.0) ** np.arange(count) * rng.uniform(0.8, 1.3, count)
    mean = sum(turn * kinds.bend(t, row) for turn, row in zip(turns, rows, strict=False))
    mean = unit * (mean - rng.choice([0, 0.5, 1]) * t)
    return _record(mean + kinds.sticky(rng, t, rng.choice([0, 0, 0.3])), rows[:-1], usual / 3)


def one_shape(rng):
    """A ramp, a fade, a new line or a change of variance."""
    length = int(_between(rng, 80, 600))
    t, at, rows = (
        np.arange(length),
        int(rng.uniform(0.25, 0.7) * length),
        length / _between(rng, 5, 30),
    )
    errors, size = kinds.sticky(rng, t, rng.choice([0, 0, 0.5])), _between(rng, 4, 15)
    ramp = (kinds.bend(t, at) / rows).clip(0, 1)
    line = (t >= at) * (1 - (t - at) / (length - at))
    spread = errors * (t >= at) * (rng.uniform(1.8, 3) ** rng.choice([-1, 1]) - 1)
    added = [size * ramp, size * kinds.fade(t, at, rows / 2), size * line, spread, spread]
    return _record(errors + added[rng.integers(len(added))], [at], length / 12)


def smooth(rng):
    """A slope that wanders under a little noise, now and then with a plain jump or bend."""
    length = int(_between(rng, 40, 500))
    t, at, turn = np.arange(length), int(rng.uniform(0.25, 0.75) * length), _between(rng, 0.05, 3)
    y = (
        turn * kinds.normal(rng, t).cumsum().cumsum()
        + _errors(rng, length, [0.5, 0.25, 0, 0.25])[0]
    )
    size, kind = rng.choice([-1, 1]) * _between(rng, 10, 30), rng.choice(3, p=[0.6, 0.25, 0.15])
    added = [0, max(turn, 1) * (t >= at), max(turn, turn**0.5) * kinds.bend(t, at)][kind]
    return _record(y + size * added, [at] * bool(kind), 3)


def many_in_drift(rng):
    """One or a few steps or episodes in persistent errors."""
    usual, count = _between(rng, 15, 200), int(_between(rng, 1, 7))
    rows, length = _rows(rng, count, usual)
    errors, _ = _errors(rng, length, [0, 0.4, 0.45, 0.15])
    sizes = rng.choice([-1, 1], count) * _between(rng, 3, 9) * rng.uniform(0.7, 1.3, count)
    if rng.random() < 0.5:
        sizes[1::2] = -sizes[: count // 2 * 2 : 2]
    levels = np.append(0, sizes.cumsum())[rows.searchsorted(np.arange(length), "right")]
    return _record(levels + errors, rows, 3)


def _in_seasons(rng, record):
    """Give some records monthly dates and a yearly cycle."""
    y = record.series.values
    if rng.random() > _SEASONAL or len(y) < 48:
        return record
    wave = np.sin(2 * np.pi * (np.arange(len(y)) / 12 + rng.random()))
    y = y + np.diff(y).std() * _between(rng, 1, 6) * wave
    dates = pd.date_range("1800", periods=len(y), freq="MS", unit="s")
    return record._replace(series=xr.DataArray(y, {"time": dates}))


_SEASONAL = 0.15
# Each design's weight in the score.
DESIGNS = {quiet: 1.5, one_step: 0.4, many_steps: 0.7, joined_lines: 1.2, one_shape: 0.7}
DESIGNS |= {smooth: 0.3, many_in_drift: 0.5}


def simulated(replications, seed=1):
    """Return sets of records and their weights: the designs above, and the studies' named kinds."""
    rng = np.random.default_rng(seed)
    sets = {
        design.__name__: (
            [_in_seasons(rng, design(rng)) for _ in range(int(50 * weight * replications))],
            weight,
        )
        for design, weight in DESIGNS.items()
    }
    named = [k for family in (kinds.KINDS | kinds.EVENT_KINDS).values() for k in family.values()]
    records = [
        Record(series, np.array(kind.breaks, int), 2 * kind.tolerance + 1)
        for kind in [*named, *odd.ODD.values()]
        if len(kind.labels) < 1500
        for series in kind.panel(replications, seed)
    ]
    return sets | {"kinds": (records, 2.0)}
