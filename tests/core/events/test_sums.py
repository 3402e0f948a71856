"""The posterior of the search, against the sum over every account of a short series."""

import itertools
from functools import cache
from typing import NamedTuple
from unittest import mock

import numpy as np
import pytest
from scipy.special import logsumexp

from cpxr.core.events import errors as e
from cpxr.core.events import priors
from cpxr.core.events.bank import likelihoods
from cpxr.core.events.driver import first_guesses, search_block
from cpxr.core.events.shapes import BEND, FADE, HOLDS, KINDS, RETURNS, ROW, spread
from tests.core.events.kernels import prior_of
from tests.event_oracles import ODDS, block_of, breaks_of, interpreted, refitted, solution_of

LENGTH, MIN_SIZE, PERIOD = 32, 3, 8
TIME = np.arange(LENGTH)
LARGEST = 5  # class. Its deviation of 48 is far beyond any size here.
# The prior lets a half-life stand for its octave, and these stand for half of one.
HALF_LIVES = 2, 3, 4, 6, 8, 11, 16, 23, 32
LEAST = {kind.name: kind.least_class for kind in KINDS}
FORMS = {
    "step": 1.0 * (TIME >= 14),
    "ramp": 1.3 * np.clip((TIME - 11) / 8, 0, 1),
    "bend": np.maximum(TIME - 14, 0) / 9,
    "fade": 2 * (TIME >= 14) * 0.5 ** ((TIME - 14) / 4),
    "cycle": 1.5 * (TIME >= 14) * np.sin(2 * np.pi * TIME / PERIOD),
    "spread": 0 * TIME,
    "stairs": 1.0 * (TIME >= 10) + (TIME >= 22),
    "episode": 1.3 * ((TIME >= 10) & (TIME < 20)),
}
EVERY = ("step", "ramp", "bend", "fade", "spread")
# The forms that the series take in turn, the shapes that are allowed, and the most breaks.
CASES = {name: ([name], (name,), 1) for name in (*EVERY, "cycle")}
CASES |= {"two steps": (["stairs", "episode"], ("step",), 2), "every": (EVERY, EVERY, 1)}


class Posterior(NamedTuple):
    mass: float
    none: float
    by_row: np.ndarray


def changes(name, row):
    """Yield the class and the duration of each change of one shape at a row."""
    edge = {"spread": spread.FEWEST_ROWS, "cycle": PERIOD}.get(name, MIN_SIZE)
    sizes = [-3, -2, -1, 1, 2, 3] if name == "spread" else range(LEAST[name], LARGEST + 1)
    durations = {"ramp": range(2, LENGTH - row + 2), "fade": HALF_LIVES}.get(name, [0])
    if edge <= row <= LENGTH - edge:
        yield from itertools.product(sizes, durations)


def every_account(names, most):
    """Yield the accounts of one event, with up to two shapes; and those of two steps."""
    yield []
    rows = range(MIN_SIZE, LENGTH - MIN_SIZE + 1)
    for row, name in itertools.product(rows, names):
        yield from ([(row, {name: size}, length)] for size, length in changes(name, row))
    for row, (a, b) in itertools.product(rows, itertools.combinations(names, 2)):
        for (i, first), (j, second) in itertools.product(changes(a, row), changes(b, row)):
            if not (first and second):
                yield [(row, {a: i, b: j}, first + second)]
    sizes = range(1, LARGEST + 1)
    for a, b in itertools.combinations(rows, 2) if most == 2 else ():
        if b - a >= MIN_SIZE:
            for i, j in itertools.product(sizes, sizes):
                yield [(a, {"step": i}, 0), (b, {"step": j}, 0)]
            for i in range(LEAST["episode"], LARGEST + 1):
                yield [(a, {"step": i}, HOLDS), (b, {"step": i}, RETURNS)]


@cache
def accounts_of(names, most):
    """Return each account's breaks, and its log prior in each kind of series."""
    each = [breaks_of(events) for events in every_account(names, most)]
    logs = np.array([prior_of(ODDS, breaks, LENGTH, MIN_SIZE) for breaks in each])
    logs -= np.log(2) * np.array([[breaks[:, FADE].any()] for breaks in each])
    return each, logs


def every_error(limits):
    """Return every drift with every trend, as far as they are allowed."""
    drifts = itertools.product(itertools.chain(*e.DRIFTS.values()), range(e.FLAT))
    traits = [(*drift, trend) for drift, trend in drifts]
    bank = np.tile(e.PLAIN, (len(traits), 1))
    bank[:, [e.PERSISTENCE, e.GAIN, e.TREND]] = traits
    return bank[((limits[0] <= bank) & (bank <= limits[1])).all(axis=1)]


def brute_force(problem, names, most):
    (each, prior), bank = accounts_of(names, most), every_error(problem.limits)
    if problem.waves.size:  # The waves' integral has its own test.
        start = solution_of(problem)
        logs = np.array([refitted(problem, start._replace(breaks=own)).score for own in each])
    else:
        series, of_errors = (problem.tables[0], problem.constants[0]), priors.errors_prior
        logs = np.array([likelihoods(series, breaks, bank) for breaks in each])
        errors = [[interpreted(of_errors)(ODDS, own, False, b) for own in bank] for b in (0, 1)]
        logs += np.array(errors)[
            [int(breaks[0, BEND] > 0) if len(breaks) else 0 for breaks in each]
        ]
        logs = logsumexp(
            logs + prior[:, [interpreted(priors.when)(0, own) for own in bank]], axis=1
        )
    chances = np.exp(logs - logsumexp(logs))
    rows = np.concatenate(each)[:, ROW]
    by_row = np.bincount(rows, chances.repeat([len(own) for own in each]), LENGTH)
    return Posterior(logsumexp(logs), chances[0], by_row)


def both_ways(case, errors, seed):
    """Return the search's posterior and the exact one. The seed also sets the event's size."""
    (forms, names, most), rng = CASES[case], np.random.default_rng(seed)
    form, size, noise = (
        forms[seed // 4 % len(forms)],
        (0, 1.2, 2.5, 5)[seed % 4],
        rng.normal(size=32),
    )
    for row in range(1, LENGTH if errors != "white" else 0):
        noise[row] += 0.5 * noise[row - 1]
    y = size * FORMS[form] + noise * (1 + size * (TIME >= 14) * (form == "spread"))
    options = {"shapes": list(names), "errors": errors, "max_breaks": most, "min_size": MIN_SIZE}
    if case == "cycle":
        y += 3 * np.sin(2 * np.pi * TIME / PERIOD)
        options |= {"season": PERIOD, "harmonics": 1}
    block, model = block_of(y, noise="normal", scale="linear", **options)
    # The centre of the variance's prior is fitted and not summed over, so both hold it.
    block.problems.limits[..., e.SCALE] = e.PLAIN[e.SCALE]
    with mock.patch.object(priors, "ODDS", ODDS):
        found = search_block(block, model, first_guesses(block), np.full(1, -np.inf))
        exact = brute_force(block.problem(0), names, most)
    return Posterior(found.mass[0] - block.offset[0], found.by_count[0, 0], found.by_row[0]), exact


def differences(case, errors, seed):
    """Return the errors of the log mass and of P(no break), and the misplaced share of a break."""
    found, exact = both_ways(case, errors, seed)
    misplaced = abs(found.by_row - exact.by_row).sum() / 2 / CASES[case][2]
    return found.mass - exact.mass, found.none - exact.none, misplaced


# Bounds on the three differences. Each is a little above the worst of 20 or more seeds, in white
# and in persistent errors. Those of the last two hold only for the seeds here.
BOUNDS = {
    "step": (0.2, 0.12, 0.18),
    "bend": (0.3, 0.1, 0.1),
    "fade": (1.1, 0.3, 0.16),
    "spread": (1.2, 0.65, 0.5),
    "two steps": (0.8, 0.2, 0.3),
    "every": (0.6, 0.3, 0.2),
}
ROUGHLY = 1.0, 0.3, 0.3


@pytest.mark.parametrize("errors", ["white", "persistent"])
@pytest.mark.parametrize("case", ["step", "bend", "fade", "spread"])
def test_one_event_of_one_shape(case, errors):
    found = np.abs([differences(case, errors, seed) for seed in range(8)])
    np.testing.assert_array_less(found.max(axis=0), BOUNDS[case])
    # Most series are far inside the bounds.
    np.testing.assert_array_less(np.median(found, axis=0), (0.35, 0.05, 0.05))


@pytest.mark.parametrize(
    ("case", "errors", "seed"),
    [
        *(("two steps", "white", seed) for seed in range(4)),
        *(("two steps", "auto", seed) for seed in (2, 3)),
        *(("every", "white", seed) for seed in (1, 3)),
        ("every", "persistent", 2),
    ],
)
def test_two_steps_or_any_one_event(case, errors, seed):
    np.testing.assert_array_less(np.abs(differences(case, errors, seed)), BOUNDS[case])


def missed(*case, reason):
    return pytest.param(*case, marks=pytest.mark.xfail(reason=reason))


@pytest.mark.parametrize(
    ("case", "errors", "seed"),
    [
        ("cycle", "white", 0),
        ("cycle", "white", 7),
        ("ramp", "persistent", 2),
        ("ramp", "white", 3),
        ("cycle", "white", 3),
        ("two steps", "white", 22),
        ("two steps", "persistent", 7),
        missed("every", "white", 10, reason="A trend and a short ramp stand in for the bend."),
    ],
)
def test_the_search_finds_where_the_mass_is(case, errors, seed):
    np.testing.assert_array_less(np.abs(differences(case, errors, seed)), ROUGHLY)
