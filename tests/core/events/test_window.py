"""Windows against the whole filter and the whole prior, and the scan against one more event."""

import numpy as np
import pytest

from cpxr.core.events import layout as at
from cpxr.core.events import shapes
from cpxr.core.events.paths import Smoothed
from cpxr.core.events.priors import when
from cpxr.core.events.search import plans as p
from cpxr.core.events.search.neighbourhood import Neighbourhood
from cpxr.core.events.search.scan import OF_SPREAD, PROBES
from cpxr.core.events.shapes import HOLDS, RETURNS, ROW
from tests.core.events.kernels import judged, prior_of
from tests.core.events.test_filter import ERRORS, LENGTH, every_model, example, filtered
from tests.event_oracles import (
    breaks_of,
    covariances,
    event_columns,
    interpreted,
    problem_of,
    solution_of,
)

STEP = {"step": 3}
BEFORE = [(8, {"fade": 3}, 5), (20, {"step": 4, "spread": 1}, 0)]
PLANS = [
    [(70, STEP, 0)],  # as it is
    [],
    [(64, {"step": 4, "bend": 2}, 0)],
    [(66, {"ramp": 3}, 8)],
    [(25, {"fade": 4, "spread": -1}, 3)],
    [(40, STEP, 0), (70, STEP, 0)],
    [(50, STEP, HOLDS), (70, {"step": 3, "bend": 3}, RETURNS)],
    *([(row, {"step": 2}, 0)] for row in range(58, 74)),  # more plans than lanes
]


def offered(plans, stop):
    blank = (stop, {}, 0)
    return np.array([breaks_of(own + [blank] * (p.DEPTH - len(own))) for own in plans])


def whole(problem, solution):
    """Return the log likelihood and the log prior of a solution's breaks."""
    length, kind = problem.tables.shape[1], interpreted(when)(0, solution.rungs[0])
    prior = prior_of(problem.odds, solution.breaks, length, problem.rules.min_size)
    return filtered(problem, solution)[1][0], prior[kind]


def in_window_and_whole(rungs, ahead, beyond, scanned=0):
    """Return each plan's log likelihood and log prior against the first's, in both ways."""
    problem = problem_of(np.random.default_rng(0).normal(size=200))
    each = [solution_of(problem, BEFORE + own + ahead + beyond, **rungs) for own in PLANS]
    stop = beyond[0][0] if beyond else 200
    plans, _ = judged(problem, each[0], 2, offered([own + ahead for own in PLANS], stop), scanned)
    assert plans.marks[p.STOP] == stop
    found = plans.facts[: len(PLANS), [p.FIT, p.PRIOR]]
    expected = np.array([whole(problem, own) for own in each])
    return found - found[0], expected - expected[0]


@pytest.mark.parametrize("rungs", [*ERRORS.values(), {"share": 4, "run": 1, "memory": 1}])
@pytest.mark.parametrize("scanned", [0, 70])
def test_a_window_that_reaches_the_end_scores_as_the_whole_does(rungs, scanned):
    found, expected = in_window_and_whole(rungs, [(90, {"bend": 3}, 0)], [], scanned)
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("errors", ["white", "walk"])
def test_a_window_that_stops_short_has_the_whole_prior_and_nearly_the_likelihood(errors):
    ahead = [(90, STEP, 0), (110, {"step": 4}, 0)]
    beyond = [(140, {"fade": 3}, 4), (160, STEP, HOLDS), (170, STEP, RETURNS)]
    found, expected = in_window_and_whole(ERRORS[errors], ahead, beyond)
    is_single = [all(len(classes) == 1 for _, classes, _ in own) for own in PLANS]
    np.testing.assert_allclose(found[is_single, 1], expected[is_single, 1], atol=1e-9)
    # The rows beyond it still say a little of the variance, and more of a new slope.
    bends = np.array([breaks_of(own)[:, shapes.BEND].any() for own in PLANS])
    np.testing.assert_array_less(abs(found - expected)[:, 0], np.where(bends, 1.0, 0.2))


@pytest.mark.xfail(reason="With several shapes in a break, the urns depend on the breaks' order.")
def test_a_window_that_stops_short_has_the_whole_prior_of_several_shapes():
    found, expected = in_window_and_whole({}, [(90, STEP, 0), (110, STEP, 0)], [(140, STEP, 0)])
    np.testing.assert_allclose(found[:, 1], expected[:, 1], atol=1e-9)


def test_the_dates_of_a_step_have_the_odds_of_the_whole_filter():
    y = np.random.default_rng(0).normal(size=60) + 1.5 * (np.arange(60) >= 30)
    problem, rows = problem_of(y), np.arange(3, 58)
    each = [solution_of(problem, [(row, STEP, 0)]) for row in rows]
    logs = np.array([sum(whole(problem, own)) for own in each])
    best = logs.argmax()
    found, odds = (
        Neighbourhood(problem, each[best]).probability(60)[rows],
        np.exp(logs - logs[best]),
    )
    near = slice(best - 5, best + 6)  # Further rows are interpolated.
    np.testing.assert_allclose(found[near] / found[best], odds[near], rtol=1e-6)
    np.testing.assert_allclose(found, odds / odds.sum(), atol=0.01)


def scanned(problem, solution):
    plan = offered([[]], problem.tables.shape[1])
    plan[0, : len(solution.breaks)] = solution.breaks
    return judged(problem, solution, 0, plan, problem.tables.shape[1])[1]


@every_model
def test_the_scan_has_the_dense_score_and_information(errors, events):
    problem, solution = example(errors, events)
    smoothed, rows = Smoothed(problem, solution, 0), np.arange(3, LENGTH, 4)
    table, deviation = smoothed.table, np.sqrt(smoothed.track[-1, at.VARIANCE])
    inverse = np.linalg.inv(sum(covariances(table, problem.constants[0, at.EXTENT], solution)[:2]))
    [probed], names = scanned(problem, solution), {v: k for k, v in shapes.SHAPES.items()}
    for probe, (shape, duration) in enumerate(PROBES[:OF_SPREAD]):
        events = [breaks_of([(row, {names[shape]: 3}, duration)]) for row in rows]
        state = probe - OF_SPREAD if shape == shapes.CYCLE else 0
        x = np.array([event_columns(table, own)[:, state] for own in events])
        x /= shapes.SIZES[shape, 3] / (3 if state in (-2, -1) else 1)
        expected = x @ inverse @ table[:, at.REST] / deviation, ((x @ inverse) * x).sum(axis=1)
        np.testing.assert_allclose(probed[probe][:2, rows], expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("errors", ERRORS)
@pytest.mark.parametrize("probe", range(5))
def test_the_scan_is_the_gain_of_one_more_event(errors, probe):
    """It holds the variance fixed, so it agrees with the filter where the gain is small."""
    problem = problem_of(np.random.default_rng(5).normal(size=400))
    none, (shape, duration) = solution_of(problem, **ERRORS[errors]), PROBES[probe]
    probed, null = scanned(problem, none), filtered(problem, none)[1][0]
    for row in range(10, 390, 38):
        breaks = breaks_of([(row, {}, duration)])
        breaks[0, shape], variance = 3, shapes.SIZES[shape, 3] ** 2
        score, information = probed[0, probe, :2, breaks[0, ROW]]
        ratio = 1 + variance * information
        gain = filtered(problem, none._replace(breaks=breaks))[1][0] - null
        assert (variance * score**2 / ratio - np.log(ratio)) / 2 == pytest.approx(gain, abs=0.05)
