"""The priors: one record of probabilities, and the log prior of an account under it.

`priors.json` holds the record, and `python -m tests.studies.priors` fits it. The kernels take it as
data, so other values need no compiling.
"""

import json
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, routine, step
from cpxr.core.events import errors as e
from cpxr.core.events.layout import IS_COARSE, Odds
from cpxr.core.events.shapes import (
    BEND,
    DURATION,
    EPISODE,
    FADE,
    HOLDS,
    KINDS,
    LARGEST_CLASS,
    RAMP,
    RETURNS,
    ROW,
    SPREAD,
    STEP,
    USUAL_CLASS,
)

PATH = Path(__file__).with_name("priors.json")
# Events have another prior in a series with a cycle, and in one that drifts: its errors persist
# beyond the rung _CALM, or it is coarsely rounded. Both kinds of series are restless.
_CALM = 2
WHEN = ("if calm", "if drifting", "with a cycle")
DRIFTS = ("drift", "restless drift", "drift among outliers")
# The places of `Odds.numbers`.
COMPANION, OF_SHAPES, OF_SIZES, CYCLE, FREE_CYCLE, EVEN, REGRESSION = range(7)
# A tally counts on (kind, class). Its last row has the numbers of changes, events and breaks, and
# what the regimes' lengths say for a pace, and the share of the series in each of WHEN.
_TOTALS, (_CHANGES, _EVENTS, _BREAKS, _LENGTHS, _SHARES) = len(KINDS), range(5)
_BENT = e.N_TRAITS  # This row of the traits is the trend of a series that bends.
_PLAIN_SHARE, _PLAIN_REACH = 3, 2  # rungs, from which Gaussian noise cannot pass for outliers
_DISCOUNT, _STUBBORN = 4.0, 300.0  # of the odds that a search starts from
_PACE = 6  # Events that come at a pace have Dirichlet-multinomial distances, with this parameter.

Rows = tuple[int, int, int, int]  # where a stretch begins and ends, the length and `min_size`


class Priors(NamedTuple):
    """The record."""

    version: int
    chances: dict[str, float]  # probabilities
    shares: dict[str, dict[str, float]]  # distributions
    weights: dict[str, float]  # positive numbers

    def log_odds(self, name: str) -> float:
        """Return the log odds of a chance."""
        return math.log(self.chances[name] / (1 - self.chances[name]))


PRIORS = Priors(**json.loads(PATH.read_text()))


def _falling(ratio: float, count: int) -> Floats:
    weights = ratio ** np.arange(count)
    return weights / weights.sum()


def _counts(priors: Priors, case: str) -> list[float]:
    """Return the logs of P(0), P(1), c and q, and a. Beyond 1, P(m) is c * q ** m / m ** a."""
    some, more, another = (
        priors.chances[f"{name} {case}"] for name in ("any event", "second event", "another event")
    )
    counts, power = np.arange(2.0, 5000), priors.weights[f"few events {case}"]
    total = np.sum(another**counts * counts**-power)
    return [*np.log([1 - some, some * (1 - more), some * more / total, another]), power]


def _urns(priors: Priors, case: str) -> Floats:
    *small, large = priors.shares[f"size {case}"].values()
    sizes = np.append(small, large * _falling(priors.chances["larger size"], LARGEST_CLASS - 3))
    urns = np.zeros((len(KINDS), LARGEST_CLASS + 1))
    for urn, kind in zip(urns, KINDS, strict=True):
        own = sizes[kind.least_class - 1 :]
        urn[0] = priors.shares[f"shape {case}"][kind.name] * priors.weights["shapes"]
        urn[kind.least_class :] = own / own.sum() * priors.weights["sizes"]
    urns[SPREAD, 1:] = _falling(priors.chances["larger spread"], LARGEST_CLASS)
    urns[SPREAD, 1:] *= priors.weights["sizes"]
    return urns


def _drifts(priors: Priors) -> Floats:
    drifts = np.ones((len(DRIFTS), e.WALK + 1, e.PURE + 1))
    for table, name in zip(drifts, DRIFTS, strict=True):
        for family, members in e.DRIFTS.items():
            table[tuple(np.transpose(members))] = priors.shares[name][family] / len(members)
    return np.log(drifts)


def _traits(priors: Priors) -> Floats:
    chances, traits = priors.chances, np.ones((e.N_TRAITS + 1, e.VALUES.shape[1]))
    for trait, name in {
        **{e.SIDE: "one-sided outliers", e.RUN: "runs of outliers", e.ANCHOR: "anchored level"},
        **{e.CARRY: "heavy-tailed walk", e.BY_TIME: "drift by rows", e.MEMORY: "spells"},
        **{e.WANDER: "wandering slope", e.SPIKES: "spikes in such a walk"},
        **dict.fromkeys((e.BY_SINE, e.BY_COSINE), "seasonal variance"),
    }.items():
        traits[trait] = chances[name] / e.HIGHEST[trait]
        traits[trait, e.PLAIN[trait]] = 1 - chances[name]
    for row, trend in ((e.TREND, chances["trend"]), (_BENT, chances["trend before a bend"])):
        traits[row, :3] = (
            1 - trend,
            trend * (1 - chances["steep trend"]),
            trend * chances["steep trend"],
        )
    traits[e.REACH, : e.CARRIED_REACH + 1] = _falling(chances["heavier tails"], e.CARRIED_REACH + 1)
    for family, members in e.OUTLIERS.items():
        traits[e.SHARE, np.transpose(members)[0]] = priors.shares["outliers"][family] / len(members)
    return np.log(traits)


def odds_of(priors: Priors) -> Odds:
    """Return a record as the kernels read it."""
    chances, weights = priors.chances, priors.weights
    numbers = [chances["another shape"], weights["shapes"], weights["sizes"]]
    numbers += [priors.log_odds("cycle"), priors.log_odds("free cycle"), chances["even pace"]]
    numbers += [priors.log_odds("regression")]
    counts = np.array([_counts(priors, case) for case in WHEN])
    urns = np.array([_urns(priors, case) for case in WHEN])
    return Odds(counts, urns, _drifts(priors), _traits(priors), np.array(numbers))


ODDS = odds_of(PRIORS)


@step
def errors_prior(odds: Odds, rungs: Ints, is_restless: bool, has_bends: bool) -> float:
    """Return the log prior of a series' traits."""
    has_outliers = rungs[e.SHARE] > 0 and not rungs[e.CARRY]
    is_plain = rungs[e.SHARE] >= _PLAIN_SHARE and rungs[e.REACH] >= _PLAIN_REACH
    is_spoilt = has_outliers and (is_plain or rungs[e.SHARE] >= e.CARRIED_SHARE)
    total = odds.drifts[2 if is_spoilt else int(is_restless), rungs[e.PERSISTENCE], rungs[e.GAIN]]
    total += odds.traits[e.SHARE, rungs[e.SHARE] * has_outliers]
    for trait in range(e.N_TRAITS):
        is_listed = trait == e.SHARE or (trait == e.REACH and not rungs[e.CARRY])
        if not is_listed and acts(rungs, trait):
            total += odds.traits[_BENT if trait == e.TREND and has_bends else trait, rungs[trait]]
    return float(total)


@step
def acts(rungs: Ints, trait: int) -> bool:
    """Say whether a trait has any effect beside the others."""
    if trait == e.SIDE or trait == e.RUN or trait == e.ANCHOR:
        return bool(rungs[e.SHARE] > 0 and not rungs[e.CARRY])
    if trait == e.WANDER:
        return bool(rungs[e.PERSISTENCE] == e.WALK and rungs[e.TREND])
    if trait == e.SPIKES:
        return bool(rungs[e.CARRY])
    if trait == e.CARRY:
        return bool(rungs[e.PERSISTENCE] == e.WALK and rungs[e.GAIN] == e.PURE)
    return bool(trait != e.BY_TIME or rungs[e.PERSISTENCE] > 0)


@step
def nature(has_cycle: bool, constants: Floats) -> int:
    """Return a series' place in `WHEN`, were its errors white."""
    return 2 if has_cycle else int(constants[IS_COARSE] > 0)


@step
def when(own_nature: int, rungs: Ints) -> int:
    """Return a series' place in `WHEN`."""
    return max(own_nature, int(rungs[e.PERSISTENCE] > _CALM))


@step
def which_urns(tally: Floats) -> int:
    """Return the place in `WHEN` of most of the series."""
    best = 0
    for k in range(1, len(WHEN)):
        best = k if tally[_TOTALS, _SHARES + k] > tally[_TOTALS, _SHARES + best] else best
    return best


@step
def _tally_up(tally: Floats, event: Ints, odds: Odds, sign: int) -> float:
    """Count a break's changes in or out, and return their probability given those before.

    Shapes and sizes come from Polya's urns, so that a series teaches which are common in it.
    """
    totals, weight, chance = tally[_TOTALS], odds.numbers[OF_SHAPES], 1.0
    joined = weight * odds.numbers[COMPANION] + totals[_CHANGES] - totals[_EVENTS]
    joins, left = joined / (weight + totals[_CHANGES]), weight + totals[_CHANGES]
    is_first, urns = event[DURATION] != RETURNS, odds.shapes[which_urns(tally)]
    for shape in range(STEP, DURATION):
        if event[shape] and (shape != STEP or event[DURATION] != RETURNS):
            kind = EPISODE if shape == STEP and event[DURATION] == HOLDS else shape
            size, share = abs(event[shape]), urns[kind, 0] + tally[kind, 0]
            chance *= (1 - joins if is_first else joins) * share / left
            chance *= (urns[kind, size] + tally[kind, size]) / (1 + (shape == SPREAD))
            chance /= odds.numbers[OF_SIZES] + tally[kind, 0]
            tally[kind, 0], tally[kind, size] = tally[kind, 0] + sign, tally[kind, size] + sign
            totals[_CHANGES] += sign
            totals[_EVENTS] += sign * is_first
            is_first, left = False, left - share  # A break has no shape twice.
    return chance


@step
def _paced_ways(spare: float) -> float:
    """Return Gamma(spare + pace) / (Gamma(pace) spare!), for a regime with so many spare rows."""
    ways = 1.0
    for k in range(1, _PACE):
        ways *= 1 + max(spare, 0) * (1 / k)
    return ways


@step
def count_in(tally: Floats, odds: Odds, breaks: Ints, rows: Rows, sign: int) -> float:
    """Count the breaks between two rows into a tally, or out of it.

    Return the log probability of their shapes, sizes and durations.
    """
    (previous, stop, length, min_size), total, chance, logs, ways = rows, 0.0, 1.0, 0.0, 1.0
    for event in breaks:
        chance *= _tally_up(tally, event, odds, sign)
        # Durations are uniform in their logarithm. A half-life is vague, and stands for its octave.
        if event[FADE]:
            chance /= math.log2(length)
        elif event[DURATION] > 0 or event[DURATION] == RETURNS:
            chance /= (event[DURATION] if event[RAMP] else event[ROW] - previous) * math.log(length)
        ways, previous = ways * _paced_ways(event[ROW] - previous - min_size), event[ROW]
        if chance < 1e-100 or ways > 1e100:  # A logarithm for each would be slow.
            total, logs, chance, ways = total + math.log(chance), logs + math.log(ways), 1.0, 1.0
    tally[_TOTALS, _BREAKS] += sign * len(breaks)
    tally[_TOTALS, _LENGTHS] += sign * (
        logs + math.log(ways * _paced_ways(stop - previous - min_size))
    )
    return total + math.log(chance) if sign > 0 else 0.0


@step
def _log_ways(spare: float, parts: float) -> float:
    """Return the log of the number of ways to share out some rows."""
    return math.lgamma(spare + parts) - math.lgamma(parts) - math.lgamma(spare + 1)


@step
def _number_prior(counts: Floats, count: float) -> float:
    if count < 2:
        return float(counts[int(count)])
    return float(counts[2] + count * counts[3] - counts[4] * math.log(count))


@routine
def eager(odds: Odds) -> Odds:
    """Return odds under which each of many events costs less, and their kinds teach little.

    Bends and small sizes stay dear, or events that nobody can see would fill the series.
    """
    counts, urns, numbers = odds.counts.copy(), odds.shapes.copy(), odds.numbers.copy()
    for k in range(len(WHEN)):
        counts[k, 3] += _DISCOUNT
        for kind in range(len(KINDS)):
            for size in range(LARGEST_CLASS + 1):
                if kind != BEND and (not 0 < size < USUAL_CLASS or kind == SPREAD):
                    urns[k, kind, size] *= _STUBBORN
    numbers[OF_SHAPES] *= _STUBBORN
    numbers[OF_SIZES] *= _STUBBORN
    numbers[EVEN] = 1.0
    return Odds(counts, urns, odds.drifts, odds.traits, numbers)


@step
def count_prior(odds: Odds, tally: Floats, length: int, min_size: int) -> tuple[float, float]:
    """Return the log prior of so many events at given rows, and a constant of their pace."""
    count, regimes, total = tally[_TOTALS, _EVENTS], tally[_TOTALS, _BREAKS] + 1, 0.0
    for k in range(len(WHEN)):
        if tally[_TOTALS, _SHARES + k] > 0:
            total += tally[_TOTALS, _SHARES + k] * _number_prior(odds.counts[k], count)
    if not count:
        return total, np.inf
    spare = max(length - regimes * min_size, 0)
    paced = _log_ways(spare, regimes) - _log_ways(spare, regimes * _PACE)
    return total - _log_ways(spare, count + 1), paced


@step
def places_prior(odds: Odds, tally: Floats, counted: tuple[float, float]) -> float:
    """Return the log prior of the events' rows. All sets are alike, unless they come at a pace."""
    (total, paced), even = counted, odds.numbers[EVEN]
    if paced == np.inf:
        return total
    ratio = paced + tally[_TOTALS, _LENGTHS]
    if ratio > 0:
        return total + ratio + math.log(even + (1 - even) * math.exp(-ratio))
    return total + math.log(1 - even + even * math.exp(ratio))


@step
def counts_of(tally: Floats) -> tuple[float, float]:
    """Return all that `count_prior` reads of a tally."""
    return tally[_TOTALS, _EVENTS], tally[_TOTALS, _BREAKS]


@routine
def new_tally(places: Ints) -> Floats:
    """Return a tally without breaks, for series with these places in `WHEN`."""
    tally = np.zeros((_TOTALS + 1, LARGEST_CLASS + 1))
    for place in places:
        tally[_TOTALS, _SHARES + place] += 1 / len(places)
    return tally


@routine
def events_prior(odds: Odds, breaks: Ints, length: int, min_size: int) -> Floats:
    """Return the log prior of all breaks, for each of `WHEN`."""
    each = np.empty(len(WHEN))
    for k in range(len(each)):
        tally = new_tally(np.full(1, k))
        each[k] = count_in(tally, odds, breaks, (0, length, length, min_size), 1)
        each[k] += places_prior(odds, tally, count_prior(odds, tally, length, min_size))
    return each
