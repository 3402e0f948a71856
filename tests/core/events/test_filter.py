"""The event model's filter, smoother and waves, against one dense Gaussian."""

from functools import cache

import numpy as np
import pytest
from scipy import integrate, stats

from cpxr.core.events import density, shapes
from cpxr.core.events import errors as e
from cpxr.core.events import layout as at
from cpxr.core.events.bank import likelihoods
from cpxr.core.events.layout import WIDTH
from cpxr.core.events.paths import Smoothed
from cpxr.core.events.priors import CYCLE
from cpxr.core.events.waves import refit_waves, table_of
from tests.event_oracles import covariances, evidence, interpreted, problem_of, solution_of

LENGTH = 60
ERRORS = {
    "white": {},
    "trend": {"trend": 1, "scale": 43},
    "autoregression": {"persistence": 4, "gain": 10},
    "with noise": {"persistence": 6, "gain": 5, "trend": 2},
    "walk": {"persistence": 10, "gain": 10},
    "walk with noise, by rows": {"persistence": 10, "gain": 4, "by_time": 1},
    "wandering slope": {"persistence": 10, "gain": 3, "trend": 1, "wander": 4},
}
EVENTS = {
    "none": [],
    "step and bend": [(20, {"step": 4, "bend": 3}, 0), (41, {"bend": 4}, 0)],
    "ramp": [(15, {"ramp": 4}, 9), (19, {"step": 3}, 0)],
    "fades": [(10, {"fade": 4}, 4), (22, {"step": 3, "fade": 3}, 30)],
    "episode": [(12, {"step": 4}, shapes.HOLDS), (30, {"step": 4, "bend": 3}, shapes.RETURNS)],
    "small": [(18, {"step": 1}, 0), (35, {"bend": 1}, 0)],
    "cycle": [(28, {"cycle": 3}, 0)],
}
every_model = pytest.mark.parametrize(
    ("errors", "events"), [(errors, events) for errors in ERRORS for events in EVENTS]
)


@cache
def uneven_problem():
    """A series with uneven times, a regressor, weights and a cycle."""
    rng = np.random.default_rng(3)
    time = np.cumsum(rng.choice([0.5, 1, 1, 1, 3], LENGTH))
    x = rng.normal(size=LENGTH)
    y = x + 2 * np.sin(time * np.pi / 6) + 3 * (time > 25) + rng.normal(size=LENGTH)
    return problem_of(y, time, x, rng.uniform(0.5, 2, LENGTH), season=12, harmonics=2)


def example(errors, events):
    problem, coef = uneven_problem(), np.array([1.0, 0.1, -0.2, 0.1])
    return problem, solution_of(problem, EVENTS[events], coef, **ERRORS[errors])


def filtered(problem, solution):
    table = table_of(problem, 0, solution.coef[0])
    return table, likelihoods((table, problem.constants[0]), solution.breaks, solution.rungs)


@every_model
def test_the_evidence_is_the_dense_one(errors, events):
    problem, solution = example(errors, events)
    table, scores = filtered(problem, solution)
    np.testing.assert_allclose(
        scores, evidence(table, problem.constants[0, at.EXTENT], solution), atol=1e-4
    )


def test_each_lane_is_its_own_model():
    problem, solution = example("white", "fades")
    each = [example(errors, "fades")[1] for errors in ERRORS]
    each.append(solution_of(problem, EVENTS["fades"], solution.coef[0], share=4, side=0, run=1))
    for reach in range(WIDTH):  # More than one run, and sets that only seem to differ.
        for share in (0, 2):
            each.append(solution_of(problem, [], solution.coef[0], share=share, reach=reach))
            each[-1] = each[-1]._replace(breaks=solution.breaks)
    _, together = filtered(problem, solution._replace(rungs=np.vstack([s.rungs for s in each])))
    alone = [filtered(problem, own)[1][0] for own in each]
    np.testing.assert_allclose(together, alone, rtol=1e-10)


@every_model
def test_the_smoother_is_the_dense_one(errors, events):
    problem, solution = example(errors, events)
    smoothed = Smoothed(problem, solution, 0, widening=1)
    mean, noise, _ = covariances(smoothed.table, problem.constants[0, at.EXTENT], solution)
    expected = mean @ np.linalg.solve(mean + noise, smoothed.table[:, at.REST])
    paths = smoothed.expected
    found = paths.mean[:, 0] - paths.states[at.DRIFT, :, 0] - problem.waves @ solution.coef[0]
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_a_change_of_spread_starts_the_variance_again():
    """Only the level carries over, which the first rows leave Gaussian given the variance."""
    y = np.random.default_rng(0).normal(size=60) * np.repeat([1, 5], 30)
    problem = problem_of(y)
    table, [found] = filtered(problem, solution_of(problem, [(30, {"spread": 2}, 0)]))
    extent, (before, after) = problem.constants[0, at.EXTENT], table[:, at.REST].reshape(2, 30)
    precision = 30 + 1 / (100 + 4 * extent**2)
    level = before.sum() / precision
    variance = (e.PRIOR_ROWS + before @ before - precision * level**2) / (e.PRIOR_ROWS + 30)
    shape = variance * (4**2 * np.eye(30) + 1 / precision)
    later = stats.multivariate_t(shape=shape, df=e.PRIOR_ROWS).logpdf(after - level)
    first = evidence(table[:30], extent, solution_of(problem))
    assert found == pytest.approx(first + later, abs=1e-4)


@pytest.mark.parametrize("errors", ["with noise", "wandering slope"])
def test_draws_have_the_dense_spread(errors):
    problem, solution = example(errors, "ramp")
    solution = solution._replace(coef=0 * solution.coef)
    smoothed = Smoothed(problem, solution, 0, widening=1)
    mean, noise, _ = covariances(smoothed.table, problem.constants[0, at.EXTENT], solution)
    variance = np.diag(mean - mean @ np.linalg.solve(mean + noise, mean))
    paths = smoothed.draw(4000, np.random.default_rng(0))
    found = (paths.mean - paths.states[at.DRIFT]).std(axis=1)
    np.testing.assert_allclose(found, np.sqrt(variance * smoothed.track[:, at.VARIANCE]), rtol=0.08)


def test_integrating_out_the_waves_is_near_the_dense_answer():
    problem, solution = example("autoregression", "step and bend")
    problem = problem._replace(adapts=False)
    for _ in range(3):
        track = Smoothed(problem, solution, 0, widening=1).track
        table, coef = table_of(problem, 0, solution.coef[0]), solution.coef[0]
        better, _, cost = interpreted(refit_waves)(problem, 0, table, track, coef)
        solution = solution._replace(coef=better[None])
    bare = filtered(problem, solution._replace(coef=0 * solution.coef))[1][0]
    found = filtered(problem, solution)[1][0] - cost - bare
    table = problem.tables[0]
    mean, noise, _ = covariances(table, problem.constants[0, at.EXTENT], solution)
    waves = problem.waves * 0.4 * problem.constants[0, at.EXTENT] / np.array([1, 1, 2, 2])
    variance = Smoothed(problem, solution, 0).track[-1, at.VARIANCE]

    def log_density(covariance):
        squares = table[:, at.REST] @ np.linalg.solve(covariance, table[:, at.REST])
        scale = (LENGTH + e.PRIOR_ROWS) * np.log(e.PRIOR_ROWS + squares)
        return -(np.linalg.slogdet(covariance)[1] + scale) / 2

    gain = log_density(mean + noise + waves @ waves.T / variance) - log_density(mean + noise)
    assert found == pytest.approx(gain + problem.odds.numbers[CYCLE], abs=0.1)


SPIKY_WALK = {"persistence": 10, "gain": 10, "carry": 1, "reach": 0, "spikes": 3}


@pytest.mark.parametrize(
    "rungs", [{}, {"side": 0, "reach": 0}, {"side": 3, "run": 2, "memory": 2}, SPIKY_WALK]
)
def test_with_outliers_a_row_still_has_a_density(rungs):
    problem = problem_of(np.random.default_rng(0).normal(size=30))
    solution = solution_of(problem, **{"persistence": 5, "gain": 6, "share": 6} | rungs)
    problem.tables[0, -1, at.WEIGHT] = 0.0
    before = filtered(problem, solution)[1][0]
    problem.tables[0, -1, at.WEIGHT] = 1.0

    def last(value):
        problem.tables[0, -1, at.REST] = value
        return np.exp(filtered(problem, solution)[1][0] - before)

    grid = np.sinh(np.linspace(-7, 7, 1500))
    assert integrate.trapezoid([last(value) for value in grid], grid) == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize("height", [30, 100])
def test_a_spike_costs_a_heavy_tailed_walk_one_row(height):
    y = np.random.default_rng(0).standard_t(4, 80).cumsum()
    problem = problem_of(y)
    solution = solution_of(problem, share=e.CARRIED_SHARE, **SPIKY_WALK)
    problem.tables[0, 40, at.REST] += height
    with_it = Smoothed(problem, solution, 0).track
    problem.tables[0, 40, at.WEIGHT] = 0.0
    without = Smoothed(problem, solution, 0).track
    assert np.log(with_it[41:, at.DENSITY] / without[41:, at.DENSITY]).sum() > -2


def test_outliers_are_drawn_from_their_density():
    noise = density.Noise(np.ones(200_000), np.full(200_000, 4.0), 0.3, -0.7)
    drawn = density.draw(noise, np.random.default_rng(0))
    grid = np.linspace(-10, 2, 2000)
    mass = np.exp(density.log_density(density.Noise(1.0, 4.0, 0.3, -0.7), grid))
    share = np.mean((drawn > -10) & (drawn < 2))
    assert share == pytest.approx(integrate.trapezoid(mass, grid), abs=0.004)
