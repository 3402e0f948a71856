"""The event model's search, against trying everything."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import cpxr
from cpxr.core.events.search.posterior import _count
from cpxr.core.events.search.starts import partition
from cpxr.core.events.shapes import HOLDS, RETURNS, ROW
from tests.event_oracles import breaks_of, interpreted, problem_of
from tests.fitting import positions


def hinges(time, rows):
    return [np.maximum(time - time[row - 1], 0) for row in rows]


def optimal_partition(time, weights, values, has_slopes, min_size):
    """Try every start of the last regime, for values on (row, series)."""
    penalty = (1 + values.shape[1]) / 2 * (1 + has_slopes) * np.log(len(time))

    def cost(rows):
        root = np.sqrt(weights[rows, None])
        x, y = root * np.vander(time[rows], 1 + has_slopes), root * values[rows]
        return ((y - x @ np.linalg.lstsq(x, y)[0]) ** 2).sum() / 2 + penalty

    best = {0: (0.0, [])}
    for stop in range(min_size, len(time) + 1):
        best[stop] = min(
            (total + cost(slice(start, stop)), [*starts, start])
            for start, (total, starts) in best.items()
            if stop - start >= min_size
        )
    return best[len(time)][1][1:]


@pytest.mark.parametrize("has_slopes", [False, True])
@pytest.mark.parametrize(
    ("length", "n_series", "min_size"), [(20, 1, 3), (30, 2, 2), (70, 1, 3), (70, 2, 6)]
)
def test_the_start_is_the_optimal_partition(length, n_series, min_size, has_slopes):
    """Beyond 32 rows it forgets some starts, though not those of breaks as plain as these."""
    rng = np.random.default_rng(length)
    time, weights = np.cumsum(rng.choice([1.0, 1, 2], length)), rng.uniform(0.5, 2, length)
    regimes = np.sort(rng.integers(0, 4, length))
    y = rng.normal(0, 4, (n_series, 4))[:, regimes] + rng.normal(size=(n_series, length))
    y += has_slopes * rng.normal(0, 0.3, 4)[regimes].cumsum()
    problem = problem_of(y, time, min_size=min_size)
    values = np.stack(np.broadcast_arrays(weights[:, None], y.T), axis=-1)
    found = interpreted(partition)(problem, values, has_slopes)[:, ROW].tolist()
    assert found
    assert found == optimal_partition(time, weights, y.T, has_slopes, min_size)


@pytest.mark.parametrize("seed", range(4))
def test_the_number_of_breaks_is_that_of_every_subset(seed):
    breaks = breaks_of([(5, {}, 0), (9, {}, HOLDS), (14, {}, RETURNS), (20, {}, 0)])
    odds, sizes = np.exp(np.random.default_rng(seed).normal(0, 4**seed / 2, 9)), np.ones(9, int)
    odds[7], sizes[6] = 0.0, 2  # An episode's two breaks hang on its first.
    subsets = np.array(list(itertools.product([0, 1], repeat=9)))
    chances = np.prod(np.where(subsets, odds, 1) / (1 + odds), axis=1)
    found = np.zeros(11)
    interpreted(_count)(SimpleNamespace(near=SimpleNamespace(breaks=breaks)), odds, found)
    np.testing.assert_allclose(found, np.bincount(subsets @ sizes, chances), atol=1e-28)


@pytest.mark.parametrize("n_breaks", [1, 2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_joinpoints_are_the_least_squares(n_breaks, seed):
    rng = np.random.default_rng(seed)
    time = np.cumsum(rng.choice([1, 1, 2], 18)) + 1990
    y = rng.normal(size=18) + seed * np.abs(time - 2000) / 3

    def squares(rows):
        line = np.column_stack([time**0, time - 2000, *hinges(time, rows)])
        return ((y - line @ np.linalg.lstsq(line, y)[0]) ** 2).sum()

    least = min(map(squares, itertools.combinations(range(2, 18), n_breaks)))
    fit = xr.DataArray(y, {"year": time}).cp.detect(
        shapes="bend", errors="white", n_breaks=n_breaks
    )
    assert squares(positions(fit)) == pytest.approx(least)
    assert ((fit.observed - fit.fitted) ** 2).sum() == pytest.approx(least, rel=1e-4)


def test_a_hundred_events():
    rng = np.random.default_rng(0)
    rows = np.cumsum(rng.integers(25, 60, 100))
    jumps = np.zeros(rows[-1] + 40)
    jumps[rows] = rng.choice([-1, 1], 100) * rng.uniform(7, 12, 100)
    y = jumps.cumsum() + rng.normal(size=len(jumps))
    assert positions(cpxr.detect(y, shapes="auto", scale="linear", posterior=None)) == list(rows)
