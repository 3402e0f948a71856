"""What is done for a whole block at once, against the same for one series at a time."""

import sys
from unittest import mock

import numpy as np
import pytest
import xarray as xr

import cpxr
from cpxr.core.candidates.eventestimate import EventEstimate
from cpxr.core.detection import detect
from cpxr.core.detection.route import Route
from cpxr.core.events.describe import described
from cpxr.core.events.working import settled
from cpxr.core.models import lattice
from cpxr.core.models.ragged import packed
from tests.fitting import positions


def count_unit(y, step, only_whole):
    for unit, largest in [(1.0, np.inf)] if only_whole else [(1.0, 1e8), (step, 30)]:
        counts = y / unit
        is_whole = abs(counts - counts.round()).max() < 1e-5 and counts.max() > 0.5
        if is_whole and y.min() >= 0 and np.median(counts) < largest:
            return unit
    return 0.0


def coarse_deviation(y):
    moves = np.sort(abs(np.diff(y, append=y[-1])))
    large = moves[moves > moves[int(len(y) * 0.9)] / 4]
    if len(large) < 0.1 * len(y):
        return 0.0
    step = large[len(large) // 2]
    if np.cos(2 * np.pi * moves[moves > 0] / step).mean() < 0.85:
        return 0.0
    levels = (y - y[0]) / step
    _, counts = np.unique(levels[abs(levels - levels.round()) < 0.2].round(), return_counts=True)
    return 0.45 * step * (np.count_nonzero(counts > 2) > 2)


def least_deviation(y, step):
    moves = np.diff(y)
    changes = np.flatnonzero(moves)
    if len(changes) == len(moves):
        return step / 2
    tied = np.minimum(np.diff(changes, prepend=-1, append=len(moves)) - 1, 6).sum() / len(moves)
    fleeting = np.clip(4 * np.mean(np.diff(changes, prepend=-3) < 3), 0.01, 1)
    return max(step / 2, 1.2 * tied * (1 - tied) * np.median(abs(moves[changes]))) * fleeting


def test_the_lattice_of_many_series_is_that_of_each():
    rng, shape = np.random.default_rng(0), (30, 80)
    noise, counts = rng.normal(size=shape), rng.poisson(rng.uniform(0.2, 60, (30, 1)), shape)
    y = np.vstack(
        [
            *(noise, noise.round(), noise.round() + rng.normal(0, 0.02, shape), noise.clip(0)),
            *(counts, counts / 7, counts + 2e8, (noise > 0), (noise > 1.5).cumsum(axis=1)),
            noise.repeat(8, axis=1)[:, :80],
        ]
    )
    used = rng.random(y.shape) < rng.uniform(0.1, 1.3, (len(y), 1))
    varies = [len(set(own[kept])) > 1 for own, kept in zip(y, used, strict=True)]
    y = packed(y[varies], used[varies])
    each = [own[~np.isnan(own)] for own in y]
    steps = np.array([np.diff(np.unique(own)).min() for own in each])
    for only_whole in (False, True):
        expected = list(map(count_unit, each, steps, [only_whole] * len(y)))
        np.testing.assert_allclose(lattice.count_unit(y, steps, only_whole), expected)
    coarse = list(map(coarse_deviation, each))
    assert 20 < np.count_nonzero(coarse) < len(y) - 20
    np.testing.assert_allclose(lattice.coarse_deviation(y), coarse)
    expected = list(map(least_deviation, each, steps))
    np.testing.assert_allclose(lattice.least_deviation(y, steps), expected)


def panel(kind, n_series, length=150):
    """Seasonal series with gaps, each with a step."""
    rng, time = np.random.default_rng(0), np.arange(length)
    step = time >= rng.integers(50, 100, (n_series, 1))
    shape, cycle = step.shape, np.sin(2 * np.pi * time / 23)
    y = {
        "greenness": 0.6 + 0.15 * cycle - 0.3 * step + rng.normal(0, 0.03, shape),
        "new cycle": (3 + 5 * step) * cycle + 4 * step + rng.normal(size=shape),
        "positive": np.exp(cycle + 3 * step + rng.normal(0, 0.3, shape)),
        "counts": rng.poisson(np.exp(0.5 + 0.4 * cycle + 1.2 * step)),
        "shares": rng.random(shape) < 0.1 + 0.8 * step,
    }[kind]
    dates = np.datetime64("2001-01-01", "ns") + time * np.timedelta64(16, "D")
    y = np.where(rng.random(shape) < 0.1, np.nan, y)
    return xr.DataArray(y, {"time": dates}, ("pixel", "time"))


@pytest.mark.parametrize("kind", ["greenness", "new cycle", "positive", "counts", "shares"])
@pytest.mark.parametrize("options", [{}, {"common": "pixel"}], ids=["apart", "group"])
def test_a_block_is_described_as_each_estimate_is(kind, options):
    y = panel(kind, 2)
    x = y.time.copy(data=np.random.default_rng(1).normal(size=y.time.size)).rename("x")
    with mock.patch.object(detect, "Route", wraps=Route) as spy:
        cpxr.detect(y, exog=x, shapes="auto", **options)
    route, n_compared = Route(*spy.call_args.args), 0
    for g, contest in route.contests(np.ones(len(route.rows), bool)):
        estimate = contest.estimate()
        assert isinstance(estimate, EventEstimate)
        for number, block, solutions in route.findings.searches:
            if route.model.event_specs[number] == contest.best[0] and g in block.stack.cells:
                found = described(settled(block, solutions), solutions, route.model.terms)
                coef = found.coef[block.stack.cells[block.stack.group[found.member]] == g]
                expected = np.concatenate(estimate.means()[0].swapaxes(0, 1))
                np.testing.assert_allclose(coef, expected, rtol=1e-6, atol=1e-8)
                n_compared += 1
    assert n_compared == len(route.rows)


def count_calls(y):
    calls = []
    sys.setprofile(lambda frame, event, arg: calls.append(event))
    try:
        cpxr.detect(y)
    finally:
        sys.setprofile(None)
    return calls.count("call") + calls.count("c_call")


@pytest.mark.parametrize("kind", ["greenness", "counts"])
def test_no_python_runs_for_each_series(kind):
    """The larger panel repeats the smaller, so that it takes the same branches."""
    few = panel(kind, 4)
    cpxr.detect(few)
    assert count_calls(xr.concat([few] * 6, "pixel")) - count_calls(few) < 20


@pytest.mark.parametrize(
    ("kind", "row"),
    [
        *(("measured", 0), ("measured", 30), ("measured", 119), ("counted", 30), ("counted", 119)),
        ("counted", 0),
    ],
)
def test_one_absurd_value_is_an_outlier(kind, row):
    rng, step = np.random.default_rng(0), np.arange(120) >= 70
    y = 20 + 6 * step + rng.normal(size=120) if kind == "measured" else rng.poisson(3 + 15 * step)
    y[row] = 2147483647
    fit = cpxr.detect(y)
    assert positions(fit) == [70]
    assert fit.is_outlier[row]
    assert fit.fitted.max() < 40


@pytest.mark.parametrize(("level", "options"), [(100, {}), (0, {"shapes": "auto"}), (0, {})])
def test_a_noiseless_weekly_sine_has_no_break(level, options):
    days = np.arange(365)
    time = np.datetime64("2020-01-01", "ns") + days * np.timedelta64(1, "D")
    y = xr.DataArray(level + np.sin(2 * np.pi * days / 7), {"time": time})
    assert positions(cpxr.detect(y, **options)) == []
