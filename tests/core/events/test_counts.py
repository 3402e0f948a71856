"""The distribution of counts and the filter's step for one, against SciPy's."""

import numpy as np
import pytest
from scipy import special, stats

from cpxr.core.events import errors as e
from cpxr.core.events import layout as at
from cpxr.core.events.bank import DRIFTS, bank_about, likelihoods
from cpxr.core.events.counted import Counted
from cpxr.core.events.layout import LOG, LOGIT
from tests.core.events.kernels import observed
from tests.event_oracles import problem_of, solution_of

SIZE, MEAN, COUNTS = 40.0, np.array(0.2), np.arange(25.0)
KINDS = {
    "poisson": (LOG, 0.0, 0.0, stats.poisson(8)),
    "steady": (LOG, 3.0, 0.0, stats.nbinom(8 / 3, 1 / 4)),
    "growing": (LOG, 0.0, 0.1, stats.nbinom(10, 10 / 18)),
    "binomial": (LOGIT, 0.0, 0.0, stats.binom(40, 0.2)),
    "beta": (LOGIT, 0.0, 1 / 21, stats.betabinom(40, 4, 16)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_probabilities_draws_and_scores(kind):
    *fields, oracle = KINDS[kind]
    counted = Counted(COUNTS / SIZE, np.array(SIZE), *fields)
    np.testing.assert_allclose(counted.log_probability(MEAN), oracle.logpmf(COUNTS), atol=1e-3)
    drawn = counted.draw(np.full(20_000, MEAN), np.random.default_rng(0))
    assert (SIZE * drawn).var() == pytest.approx(oracle.var(), rel=0.05)
    scores = counted._replace(rates=drawn).scores(MEAN, np.arange(len(drawn)))
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.04)
    edges = SIZE * counted.at_scores(MEAN, np.array([-1.96, 1.96]))
    np.testing.assert_allclose(edges, oracle.ppf([0.025, 0.975]), atol=kind == "beta")


UNIT, USUAL_PRECISION, VARIANCE = 0.7, 5.0, 1.3


def matched(link, mean, doubt):
    """Return the mean, and 1 / a + 1 / b, of the gamma or beta for a link with these moments."""
    share = mean if link == LOGIT else 0.0
    x = (np.sqrt(1 + 4 * doubt * np.array([1 - share, share])) - 1) / 2
    odds = mean / (1 - share) * np.exp(np.dot([1, -1], x / 2 * (1 + x / (x + 3))))
    return (odds / (1 + odds) if link == LOGIT else odds), x.sum()


@pytest.mark.parametrize("doubt", [1e-3, 0.1, 1.0, 30.0])
def test_the_logarithm_of_the_gamma_has_about_the_moments_of_the_link(doubt):
    mean, per_shape = matched(LOG, 1.0, doubt)
    law = stats.loggamma(1 / per_shape, np.log(mean * per_shape))
    assert abs(law.mean()) < 0.1 * doubt**0.5
    assert law.var() == pytest.approx(doubt, rel=0.2)


def one_step(link, count, exposure, mean, doubt, excess=0.0, is_steady=True, linked=0.25):
    """Return a count's probability, and then the mean and the variance of the linked state."""
    row, constants = np.zeros(at.LOADS), np.zeros(at.N_CONSTANTS)
    row[[at.COUNT, at.WEIGHT, at.LINKED]] = count, exposure / 2, linked
    constants[[at.LINK, at.UNIT, at.EXPOSURE]] = link, UNIT, 2
    constants[[at.USUAL_PRECISION, at.IS_STEADY]] = USUAL_PRECISION, is_steady
    state, scale = special.logit(mean) if link == LOGIT else np.log(mean), VARIANCE * UNIT**2
    unsure, share = doubt / scale, (1 + excess) / (scale * USUAL_PRECISION)
    error = (linked - state) / UNIT
    chance, move, shrinkage = observed(row, constants, error, unsure, share, VARIANCE)
    return chance, state + UNIT * unsure * move, doubt * (1 - unsure * shrinkage)


@pytest.mark.parametrize("mean", [0.02, 3.0, 400.0, 1e6])
@pytest.mark.parametrize("doubt", [1e-5, 0.05, 0.9])
@pytest.mark.parametrize(("excess", "is_steady"), [(0.0, True), (2.0, True), (0.5, False)])
def test_a_count_is_negative_binomial(mean, doubt, excess, is_steady):
    raised, per_shape = matched(LOG, mean, doubt)
    whole = raised * per_shape + excess * (1 if is_steady else raised / USUAL_PRECISION)
    whole = max(whole, 1e-6 + 1e-10 * raised)
    law = stats.nbinom(raised / whole, 1 / (1 + whole))
    counts = law.ppf([0.001, 0.2, 0.5, 0.9, 0.9999])
    found = [one_step(LOG, count, 8, mean / 8, doubt, excess, is_steady)[0] for count in counts]
    np.testing.assert_allclose(found, law.pmf(counts), rtol=1e-5)


@pytest.mark.parametrize("trials", [1, 2, 40, 5000])
@pytest.mark.parametrize("mean", [0.01, 0.4, 0.97])
@pytest.mark.parametrize(("doubt", "added"), [(1e-3, 0.0), (0.5, 0.0), (0.05, 0.1)])
def test_successes_are_beta_binomial(trials, mean, doubt, added):
    """A logit has the variance 1 / a + 1 / b, and overdispersion adds to the correlation."""
    share, per_shape = matched(LOGIT, mean, doubt)
    total = 1 / (1 / (1 + 1 / (per_shape * share * (1 - share))) + added) - 1
    law = stats.betabinom(trials, total * share, total * (1 - share))
    counts = np.unique(np.round(trials * np.array([0, mean / 2, mean, (1 + mean) / 2, 1])))
    found = [one_step(LOGIT, k, trials, mean, doubt, added * (trials - 1))[0] for k in counts]
    np.testing.assert_allclose(found, law.pmf(counts), rtol=1e-5, atol=1e-9)
    assert min(found) > 1e-30  # The faint tail keeps poor fits apart.


@pytest.mark.parametrize("link", [LOG, LOGIT])
@pytest.mark.parametrize(("count", "doubt"), [(0, 0.1), (3, 0.1), (12, 0.1), (12, 20.0)])
def test_the_update_is_near_that_of_a_gaussian_state(link, count, doubt):
    is_share, states = link == LOGIT, np.linspace(-12, 8, 4001)
    law = stats.binom(20, special.expit(states)) if is_share else stats.poisson(20 * np.exp(states))
    centre = special.logit(0.3) if is_share else np.log(0.3)
    joint = law.pmf(count) * stats.norm(centre, doubt**0.5).pdf(states) * (states[1] - states[0])
    linked = np.log((count + 0.5) / (20.5 - count if is_share else 20))
    chance, state, left = one_step(link, count, 20, 0.3, doubt, linked=linked)
    mean = np.average(states, weights=joint)
    variance = np.average((states - mean) ** 2, weights=joint)
    # A wide beta has the Gaussian's variance, but a higher peak.
    assert chance == pytest.approx(joint.sum(), rel=0.6 if is_share and doubt > 1 else 0.2)
    assert state == pytest.approx(mean, abs=0.3 * variance**0.5)
    assert left == pytest.approx(variance, rel=0.5)


def gamma_poisson(counts, exposure, a, b):
    total = np.sum(counts * np.log(exposure) - special.gammaln(counts + 1))
    total += special.gammaln(a + counts.sum()) - special.gammaln(a)
    return total + a * np.log(b) - (a + counts.sum()) * np.log(b + exposure.sum())


@pytest.mark.parametrize("rate", [0.05, 2.0, 300.0])
def test_the_steps_multiply_to_the_gamma_poisson_marginal(rate):
    rng = np.random.default_rng(0)
    exposure = rng.uniform(0.5, 2, 80)
    counts, total, state, doubt = rng.poisson(rate * exposure), 0.0, np.log(2 * rate), 0.75
    mean, per_shape = matched(LOG, 2 * rate, doubt)
    for count, own in zip(counts, exposure, strict=True):
        chance, state, doubt = one_step(LOG, count, own, np.exp(state), doubt)
        total += np.log(chance)
    expected = gamma_poisson(counts, exposure, 1 / per_shape, 1 / (per_shape * mean))
    assert total == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("rate", [0.3, 4.0, 300.0])
def test_the_filter_is_near_the_poisson_marginal_of_a_constant_rate(rate):
    """Counts steadier than Poisson's leave the variance at its floor, where there is no excess."""
    counts = np.diff(np.floor(rate * np.arange(81) + np.random.default_rng(0).random(81) * 0.3))
    counts[0] += 2  # Zeros and ones alone would take the logit.
    problem = problem_of(counts, noise="poisson", errors="white")
    table, constants, none = problem.tables[0], problem.constants[0], solution_of(problem)
    unit = constants[at.UNIT]
    table[:, at.FLOOR], constants[at.USUAL_PRECISION] = 100.0, 0.01 / unit**2
    # The rate's prior is so wide that it is flat on the log scale.
    expected = special.gammaln(counts.sum()) - counts.sum() * np.log(80)
    expected -= special.gammaln(counts + 1).sum() + np.log(2 * np.pi * 100 * unit**2) / 2
    [found] = likelihoods((table, constants), none.breaks, none.rungs)
    assert found == pytest.approx(expected, abs=1)  # A wide gamma is not quite a Gaussian.


@pytest.mark.parametrize("rate", [0.3, 4.0])
def test_counts_may_have_white_errors(rate):
    problem = problem_of(np.random.default_rng(0).poisson(rate, 200), noise="poisson")
    assert 0 in bank_about(problem.limits, e.PLAIN, DRIFTS)[:, e.PERSISTENCE]
