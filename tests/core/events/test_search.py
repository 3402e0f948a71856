"""The event model's search, against trying everything."""

import itertools

import numpy as np
import pytest
import xarray as xr

import cpxr
from cpxr.core.events.problem import first_guess
from cpxr.core.events.searching.search import search
from cpxr.core.events.tuning import KEEP, refit
from tests.event_oracles import problem_of, solution_of
from tests.fitting import positions

LENGTH = 24


def hinges(time, rows):
    return [np.maximum(time - time[row - 1], 0) for row in rows]


@pytest.mark.parametrize("shape", ["step", "bend"])
@pytest.mark.parametrize("seed", range(8))
def test_no_set_of_up_to_two_breaks_is_better(shape, seed):
    rng, t = np.random.default_rng(seed), np.arange(LENGTH)
    rows = [rng.integers(5, 11), rng.integers(14, 20)][: seed % 3]
    forms = [4.0 * (t >= row) for row in rows] if shape == "step" else hinges(t, rows)
    y = rng.normal(size=LENGTH) + sum(rng.choice([-1.5, 1.5]) * form for form in forms)
    problem = problem_of(y, shapes=shape, errors="white", max_breaks=2)
    found, _ = search(problem, first_guess(problem, np.empty(0, np.int64)), -np.inf)
    events = [(row, {shape: size}, 0) for row in range(3, LENGTH - 2) for size in (1, 2)]
    pairs = [pair for pair in itertools.combinations(events, 2) if pair[1][0] - pair[0][0] >= 3]
    for own in [(), *zip(events), *pairs]:
        assert (
            refit(problem, found, solution_of(problem, own).breaks, KEEP).score < found.score + 0.1
        )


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
