"""The priors are distributions, or fall short of one by a known amount."""

import itertools

import numpy as np
import pytest

from cpxr.core.events import errors as e
from cpxr.core.events import priors
from cpxr.core.events.shapes import HOLDS, KINDS, LARGEST_CLASS, RETURNS
from tests.core.events.kernels import prior_of
from tests.event_oracles import BLAND, ODDS, breaks_of, interpreted

errors_prior, count_in, new_tally, number_prior = map(
    interpreted, (priors.errors_prior, priors.count_in, priors.new_tally, priors._number_prior)
)
HEAVY = "heavy-tailed walk"
# The record keeps three digits.
UNROUNDED = priors.PRIORS._replace(
    shares={
        name: {key: share / sum(own.values()) for key, share in own.items()}
        for name, own in priors.PRIORS.shares.items()
    }
)
every_record = pytest.mark.parametrize("record", [BLAND, UNROUNDED], ids=["bland", "shipped"])


def test_the_shares_of_the_record_sum_to_one():
    for own in priors.PRIORS.shares.values():
        assert sum(own.values()) == pytest.approx(1, abs=0.005)


def of_shapes(odds, events, length=100):
    """Return the probability of some events' shapes, sizes and durations."""
    rows = 0, length, length, 3
    return np.exp(count_in(new_tally([0]), odds, breaks_of(events), rows, 1))


@pytest.mark.parametrize("even", [1e-12, 0.4, 1 - 1e-12])
@pytest.mark.parametrize(("count", "min_size"), [(1, 3), (2, 1), (2, 3), (3, 2), (4, 3), (5, 3)])
def test_the_rows_of_some_steps_sum_to_one(even, count, min_size):
    odds, total = priors.odds_of(BLAND._replace(chances=BLAND.chances | {"even pace": even})), 0.0
    for rows in itertools.combinations(range(18), count):
        if np.diff([0, *rows, 18]).min() >= min_size:
            events = [(row, {"step": 3}, 0) for row in rows]
            prior, *_ = prior_of(odds, breaks_of(events), 18, min_size)
            total += np.exp(prior) / of_shapes(odds, events)
    assert total == pytest.approx(np.exp(number_prior(odds.counts[0], count)))


@every_record
def test_the_number_of_events_sums_to_one(record):
    for counts in priors.odds_of(record).counts:
        logs = [number_prior(counts, count) for count in range(5000)]
        assert np.exp(logs).sum() == pytest.approx(1)


def classes(kind):
    own = range(kind.least_class, LARGEST_CLASS + 1)
    return [*own, *(-size for size in own)] if kind.name == "spread" else list(own)


def next_break(odds, before, kinds):
    """Return the chance that the next break has these kinds of change, of any sizes."""
    names, total = [kind.name.replace("episode", "step") for kind in kinds], 0.0
    duration = HOLDS if kinds[0].name == "episode" else 0
    for sizes in itertools.product(*map(classes, kinds)):
        event = breaks_of([(50, dict(zip(names, sizes, strict=True)), duration)])[0]
        total += interpreted(priors._tally_up)(before.copy(), event, odds, 1)
    return total


@every_record
@pytest.mark.parametrize("before", [[], [(9, {"step": 3, "bend": 4}, 0), (20, {"step": 3}, 0)]])
def test_the_urns_fall_short_only_in_breaks_of_several_shapes(record, before):
    """Those are counted in one order of their shapes, so they lack about half of their share."""
    odds, tally = priors.odds_of(record), new_tally([0])
    count_in(tally, odds, breaks_of(before), (0, 100, 100, 3), 1)
    weight, n_changes = record.weights["shapes"], sum(len(event[1]) for event in before)
    joins = (weight * record.chances["another shape"] + n_changes - len(before)) / (
        weight + n_changes
    )
    assert sum(next_break(odds, tally, [kind]) for kind in KINDS) == pytest.approx(1 - joins)
    apart = [("episode", "step"), ("episode", "ramp"), ("episode", "fade"), ("ramp", "fade")]
    pairs = [(a, b) for a, b in itertools.combinations(KINDS, 2) if (a.name, b.name) not in apart]
    assert 0 < sum(next_break(odds, tally, pair) for pair in pairs) < joins * (1 - joins)


@pytest.mark.parametrize("length", [32, 256])
def test_durations_fall_short_by_those_that_are_too_brief(length):
    def total(events):
        return sum(of_shapes(ODDS, own, length) for own in events)

    def of_size(kind):
        [urn] = [ODDS.shapes[0, i] for i, own in enumerate(KINDS) if own.name == kind]
        return 0.9 * urn[0] / ODDS.shapes[0, :, 0].sum() * urn[3] / urn[1:].sum()

    durations, step = np.arange(2, length + 1), {"step": 3}
    share = (1 / durations).sum() / np.log(length)
    assert 0.85 < share < 1
    ramps = ([(5, {"ramp": 3}, rows)] for rows in durations)
    assert total(ramps) == pytest.approx(share * of_size("ramp"))
    episodes = ([(5, step, HOLDS), (5 + rows, step, RETURNS)] for rows in durations)
    assert total(episodes) == pytest.approx(share * of_size("episode"))
    octaves = ([(5, {"fade": 3}, 2**k)] for k in range(1, length.bit_length()))
    assert total(octaves) == pytest.approx(of_size("fade"))


def test_counting_breaks_out_empties_the_tally():
    events = [(9, {"step": 3, "spread": -2}, HOLDS), (20, {"step": 3, "bend": 1}, RETURNS)]
    tally, breaks = new_tally([0]), breaks_of([*events, (40, {"ramp": 4, "cycle": 2}, 7)])
    for sign in (1, -1):
        count_in(tally, ODDS, breaks, (0, 100, 100, 3), sign)
    np.testing.assert_allclose(tally, new_tally([0]), atol=1e-12)


@pytest.mark.parametrize(
    ("record", "is_restless", "has_bends"), [(UNROUNDED, False, False), (BLAND, True, True)]
)
def test_the_errors_fall_short_by_heavy_walks_with_outliers(record, is_restless, has_bends):
    """A walk with heavy tails can have no other outliers, and still pays for having none."""
    odds = priors.odds_of(record)

    def chance(base, **changes):
        rungs = base.copy()
        rungs[[getattr(e, name.upper()) for name in changes]] = list(changes.values())
        return rungs, np.exp(errors_prior(odds, rungs, is_restless, has_bends))

    def with_details(rungs, own):
        """Given the drift and the outliers, the other traits are independent."""
        total, acts = 0.0, interpreted(priors.acts)
        for trend in range(e.FLAT):
            sloped, _ = chance(rungs, trend=trend)
            ladder = range(1 + e.HIGHEST[e.WANDER] * acts(sloped, e.WANDER))
            total += sum(chance(sloped, wander=rung)[1] for rung in ladder)
        for trait in (
            "side",
            "run",
            "anchor",
            "memory",
            "by_time",
            "by_sine",
            "by_cosine",
            "spikes",
        ):
            if acts(rungs, number := getattr(e, trait.upper())):
                ladder = range(e.HIGHEST[number] + 1)
                total *= sum(chance(rungs, **{trait: rung})[1] for rung in ladder) / own
        return total

    total, lost = 0.0, 0.0
    for share, reach in itertools.chain(*e.OUTLIERS.values()):
        for persistence, gain in itertools.chain(*e.DRIFTS.values()):
            own = with_details(
                *chance(e.PLAIN, share=share, reach=reach, persistence=persistence, gain=gain)
            )
            is_lost = share > 0 and (persistence, gain) == (e.WALK, e.PURE)
            total, lost = total + own, lost + own * is_lost * np.exp(record.log_odds(HEAVY))
    walk = {"persistence": e.WALK, "gain": e.PURE, "carry": 1}
    for reach in range(e.CARRIED_REACH + 1):
        total += with_details(*chance(e.PLAIN, share=e.CARRIED_SHARE, reach=reach, **walk))
    assert total + lost == pytest.approx(1)
