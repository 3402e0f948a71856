"""The marginal likelihood of several models at once, by a Kalman filter that doubts outliers.

Each lane has its own errors and breaks. Covariances are multiples of the noise's variance, which
is learned along the way, so that Gaussian errors get their exact marginal likelihood. A row that
may be an outlier leaves a mixture, which is replaced by the Gaussian of its mean and covariance.
"""

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, inline_step, kernel, routine, shared, step
from cpxr.core.compute.lanes import (
    Lanes,
    any_lane,
    exp,
    first,
    larger,
    log,
    smaller,
    split,
    sqrt,
    where,
)
from cpxr.core.events import errors as e
from cpxr.core.events import layout as at
from cpxr.core.events import shapes
from cpxr.core.events.density import T3_PEAK
from cpxr.core.events.layout import (
    DRIFT,
    LEVEL,
    LOADS,
    N_CORE,
    N_CYCLE_STATES,
    PENDING,
    SLOPE,
    WIDTH,
    allocate,
    load,
    spread,
    store,
)
from cpxr.core.events.likelihoods import counts, gaussian
from cpxr.core.events.shapes import CYCLE, DURATION, N_FIELDS, RETURNS, ROW, SPREAD, STEP

# The slots of a belief. SQUARES over ROWS is the variance, and CENTRE what it reverts to. A fade
# has a RATE. LEFT is the time until nothing is pending. Then each state has its mean, its
# covariance with the present row, and its covariances with the states up to itself.
SCORE, ROWS, SQUARES, CENTRE, WAS_STRAY, RATE, LEFT, _STATES = range(8)
_LEAST_DENSITY = 1e-200
_ANCHOR_ROWS = 25


@step
def count_states(table: Floats) -> int:
    """Return the size of the state."""
    return N_CORE + table.shape[1] - LOADS


@routine
def new_belief(table: Floats) -> Floats:
    """Return room for a belief."""
    return allocate(mean_slot(count_states(table)))


@inline_step
def mean_slot(i: int) -> int:
    """Return where a belief keeps the mean of a state."""
    return _STATES + (i * (i + 5) >> 1)


@inline_step
def slot(i: int, j: int) -> int:
    """Return where a belief keeps the covariance of two states."""
    return mean_slot(i) + 2 + j if j < i else mean_slot(j) + 2 + i


@step
def first_median(table: Floats) -> float:
    """Return the median of the first rows."""
    count, stop = 0, 0
    while count < _ANCHOR_ROWS and stop < len(table):
        count, stop = count + (table[stop, at.WEIGHT] > 0), stop + 1
    total, ties = 0.0, 0
    for i in range(stop):
        below, above = 0, 0
        for j in range(stop):
            below += table[j, at.WEIGHT] > 0 and table[j, at.REST] < table[i, at.REST]
            above += table[j, at.WEIGHT] > 0 and table[j, at.REST] > table[i, at.REST]
        if table[i, at.WEIGHT] > 0 and 2 * max(below, above) <= count:
            total, ties = total + table[i, at.REST], ties + 1
    return total / ties


@step
def begin(table: Floats, constants: Floats, traits: Floats, belief: Floats) -> None:
    """Write the prior. The level and the regressors' coefficients pay as in the paper's."""
    size, span, extent = count_states(table), 0.0, constants[at.EXTENT]
    for row in range(len(table)):
        span += table[row, at.ELAPSED]
    for i in range(len(belief)):
        store(belief, i, 0.0)
    centre = load(traits, e.SCALE) * load(traits, e.SCALE)
    store(belief, ROWS, e.PRIOR_ROWS)
    store(belief, SQUARES, e.PRIOR_ROWS * centre)
    store(belief, CENTRE, centre)
    store(belief, WAS_STRAY, load(traits, e.SHARE))
    wide = smaller(100.0 + 4 * extent * extent / centre, 1e11)
    if constants[at.LINK] != at.LINEAR:  # Zeros hardly narrow a prior, so it must not be too wide.
        wide = (constants[at.UNIT] ** -2 + extent * extent) / centre
    for i in range(size - N_CYCLE_STATES):
        if i == LEVEL or i >= N_CORE:
            own = where(load(traits, e.ANCHOR) > 0.0, 1.0, wide) if i == LEVEL else wide
            store(belief, slot(i, i), own)
            store(belief, SCORE, load(belief, SCORE) + 0.5 * log(own))
    if any_lane(load(traits, e.ANCHOR) > 0.0):
        store(belief, mean_slot(LEVEL), load(traits, e.ANCHOR) * first_median(table))
    slope = load(traits, e.TREND) * (extent / span)
    store(belief, slot(SLOPE, SLOPE), slope * slope / centre)
    persistence = load(traits, e.PERSISTENCE)
    settled = _shock(traits) / (1.0 - persistence * persistence)
    store(belief, slot(DRIFT, DRIFT), where(persistence >= 1.0, 0.0, settled))


@inline_step
def _shock(traits: Floats) -> Lanes:
    """Return the variance of the drift's step that makes a settled prediction's variance 1."""
    gain, persistence = load(traits, e.GAIN), load(traits, e.PERSISTENCE)
    return gain - persistence * persistence * gain * (1.0 - gain)


@step
def _over_gap(traits: Floats, gap: float) -> tuple[Lanes, Lanes]:
    """Return how much of the drift persists over a gap, and the variance that it gains."""
    each = load(traits, e.PERSISTENCE)
    steps = where(load(traits, e.BY_TIME) > 0.0, gap, 1.0)
    persists = where(each > 0.0, exp(steps * log(larger(each, 1e-9))), 0.0)
    steps = where(each >= 1.0, steps, (1.0 - persists * persists) / (1.0 - each * each))
    return persists, steps * _shock(traits)


@inline_step
def _add(belief: Floats, n: int, source: int, share: Lanes) -> None:
    """Add a share of one state to the level."""
    store(
        belief,
        mean_slot(LEVEL),
        load(belief, mean_slot(LEVEL)) + share * load(belief, mean_slot(source)),
    )
    own, joint = slot(LEVEL, LEVEL), slot(LEVEL, source)
    store(belief, own, load(belief, own) + share * load(belief, joint))
    for i in range(1, n):
        here = slot(LEVEL, i)
        store(belief, here, load(belief, here) + share * load(belief, slot(source, i)))
    store(belief, own, load(belief, own) + share * load(belief, joint))


@inline_step
def _shrink(belief: Floats, n: int, state: int, factor: Lanes) -> None:
    """Multiply one state by a factor."""
    store(belief, mean_slot(state), factor * load(belief, mean_slot(state)))
    for i in range(n):
        store(belief, slot(state, i), factor * load(belief, slot(state, i)))
    store(belief, slot(state, state), factor * load(belief, slot(state, state)))


@step
def _respread(belief: Floats, lane: int, n: int, factor: float, is_steady: bool) -> None:
    """Start the variance again, from a prior that is centred on a multiple of the last."""
    centre = belief[SQUARES, lane] / belief[ROWS, lane] if is_steady else belief[CENTRE, lane]
    belief[CENTRE, lane], belief[ROWS, lane] = factor * centre, e.PRIOR_ROWS
    belief[SQUARES, lane] = factor * centre * e.PRIOR_ROWS
    for i in range(n):
        for j in range(i + 1):
            belief[slot(i, j), lane] /= factor


@step
def _end_pending(belief: Floats, lane: int, n: int, arrives: bool) -> None:
    """Give up what an earlier event had still to add, or let it all arrive."""
    if arrives:
        belief[mean_slot(LEVEL), lane] += belief[mean_slot(PENDING), lane]
        belief[slot(LEVEL, LEVEL), lane] += belief[slot(LEVEL, PENDING), lane]
        for i in range(1, n):
            belief[slot(LEVEL, i), lane] += belief[slot(PENDING, i), lane]
        belief[slot(LEVEL, LEVEL), lane] += belief[slot(LEVEL, PENDING), lane]
    belief[mean_slot(PENDING), lane] = 0.0
    for i in range(n):
        belief[slot(PENDING, i), lane] = 0.0


@step
def _happen(table: Floats, size: float, event: Ints, belief: Floats, lane: int, n: int) -> None:
    """Add the prior variance of a break's sizes to the state of one lane."""
    if event[DURATION]:
        _end_pending(belief, lane, n, event[DURATION] == RETURNS)
        belief[RATE, lane], belief[LEFT, lane] = shapes.pace(event)
    for shape in range(STEP, CYCLE):
        if event[shape]:
            variance = (size * shapes.deviation(event, shape)) ** 2
            level, slope, pending = shapes.impulse(event, shape, table)
            belief[slot(LEVEL, LEVEL), lane] += variance * level * level
            belief[slot(LEVEL, SLOPE), lane] += variance * level * slope
            belief[slot(SLOPE, SLOPE), lane] += variance * slope * slope
            belief[slot(LEVEL, PENDING), lane] += variance * level * pending
            belief[slot(PENDING, PENDING), lane] += variance * pending * pending
    for k in range(N_CYCLE_STATES if event[CYCLE] else 0):
        state, deviation = n - N_CYCLE_STATES + k, shapes.deviation(event, CYCLE)
        belief[slot(state, state), lane] += (size * deviation * shapes.cycle.share(k)) ** 2


@step
def _break_at(
    row: int, series: tuple[Floats, Floats], plans: Ints, traits: Floats, belief: Floats, n: int
) -> int:
    """Let the breaks of a row happen, and return the next row that has one.

    A plan's last break is never reached, and holds the number of the next.
    """
    (table, constants), soonest = series, len(series[0])
    for lane in range(WIDTH):
        plan = plans[min(lane, len(plans) - 1)]
        event = plan[plan[-1, STEP]]
        if event[ROW] == row:
            if event[SPREAD]:
                factor = shapes.spread.factor(event[SPREAD])
                _respread(belief, lane, n, factor, traits[e.MEMORY, lane] == 1)
            _happen(table, constants[at.SIZE], event, belief, lane, n)
    for plan in plans:
        plan[-1, STEP] += plan[plan[-1, STEP], ROW] == row
        soonest = min(soonest, plan[plan[-1, STEP], ROW])
    return soonest


@inline_step
def _predict(table: Floats, row: int, belief: Floats, n: int) -> tuple[Lanes, Lanes]:
    """Return a row's prediction and its variance, and leave each state's covariance with it."""
    mean, variance = spread(0.0), spread(0.0)
    for i in range(n):
        joint = load(belief, slot(i, LEVEL)) + load(belief, slot(i, DRIFT))
        for j in range(N_CORE, n):
            joint += table[row, LOADS + j - N_CORE] * load(belief, slot(i, j))
        store(belief, mean_slot(i) + 1, joint)
        if i <= DRIFT or i >= N_CORE:
            loading = 1.0 if i <= DRIFT else table[row, LOADS + i - N_CORE]
            mean += loading * load(belief, mean_slot(i))
            variance += loading * joint
    return mean, larger(variance, 0.0)


@inline_step
def _learn(belief: Floats, n: int, move: Lanes, shrinkage: Lanes) -> None:
    """Move each state by a multiple of its covariance with the row."""
    for i in range(n):
        joint = load(belief, mean_slot(i) + 1)
        store(belief, mean_slot(i), load(belief, mean_slot(i)) + joint * move)
        joint = joint * shrinkage
        for j in range(i, n):
            here = slot(i, j)
            store(belief, here, load(belief, here) - joint * load(belief, mean_slot(j) + 1))


@inline_step
def _t3(error: Lanes, precision: Lanes) -> tuple[Lanes, Lanes]:
    """Return the density of Student's t with 3 degrees, and what is left of its precision."""
    nearness = 3.0 / (3.0 + error * error * precision)
    return T3_PEAK * nearness * nearness * sqrt(precision), smaller(nearness * (4 / 3), 1.0)


@inline_step
def _as_outlier(
    traits: Floats, belief: Floats, error: Lanes, usual: Lanes, wide: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the share of outliers, their density times it, and what is left of their precision.

    `usual` and `wide` are the precisions of an ordinary innovation and of an outlier's scale.
    """
    share = load(traits, e.SHARE)
    share += load(traits, e.RUN) * (load(belief, WAS_STRAY) - share)
    density, kept = _t3(error, wide)
    # Within the noise, an outlier's side does not show.
    side = 1.0 + larger(smaller(error * sqrt(usual), 1.0), -1.0) * load(traits, e.SIDE)
    return share, share * side * density, kept


@inline_step
def _learn_variance(traits: Floats, belief: Floats, square: Lanes) -> None:
    """Add one squared innovation. A variance with a memory reverts to its centre."""
    memory = load(traits, e.MEMORY)
    prior = (1.0 - memory) * e.PRIOR_ROWS
    squares = memory * (load(belief, SQUARES) + square) + prior * load(belief, CENTRE)
    store(belief, SQUARES, squares)
    store(belief, ROWS, memory * (load(belief, ROWS) + 1.0) + prior)


@inline_step
def _observe(
    series: tuple[Floats, Floats],
    row: int,
    traits: Floats,
    belief: Floats,
    n: int,
    noise: tuple[Lanes, Lanes, bool, bool],
    track: Floats,
) -> Lanes:
    """Update the belief with one row, and return the row's density given those before."""
    (table, constants), (variance, season, has_outliers, has_carry) = series, noise
    mean, unsure = _predict(table, row, belief, n)
    error, own_share = table[row, at.REST] - mean, (1.0 - load(traits, e.GAIN)) * season
    per_variance, jacobian, stray, carried = 1.0 / variance, spread(1.0), spread(0.0), spread(0.0)
    joint, dropped = mean_slot(DRIFT) + 1, spread(0.0)
    if constants[at.LINK] == at.LINEAR:
        expected = larger(unsure + own_share * (1 / table[row, at.WEIGHT]), 1e-9)
        precision = 1.0 / expected
        usual = precision * per_variance
        density = gaussian.density(error * error * usual, usual, load(belief, ROWS))
        move, shrinkage = error * precision, precision
    else:
        error, expected, density, jacobian, move, shrinkage = counts.observe(
            table[row], constants, error, unsure, own_share, variance
        )
        precision = 1.0 / expected
        usual = precision * per_variance
    if has_outliers:
        wide = 1.0 / (expected + load(traits, e.REACH) * load(traits, e.REACH) * season)
        share, stray, kept = _as_outlier(traits, belief, error, usual, wide * per_variance)
        stray = stray * jacobian
        density = larger((1.0 - share) * density + stray, _LEAST_DENSITY)
        stray, wide = stray / density, wide * kept
        apart = move - error * wide
        move, precision = move - stray * apart, precision - stray * (precision - wide)
        shrinkage -= stray * (shrinkage - wide + (1.0 - stray) * apart * apart * per_variance)
        store(belief, WAS_STRAY, stray)
        if has_carry:  # The outlier was a step of the drift, which keeps all of it.
            is_carried, own = load(traits, e.CARRY) > 0.0, slot(DRIFT, DRIFT)
            carried = where(is_carried, 1.0 / precision - expected, 0.0)
            shrinkage = where(is_carried, precision, shrinkage)
            # Or else it was a spike, which teaches nothing.
            share, reach = load(traits, e.SPIKES), e.SPIKE_REACH * load(traits, e.REACH)
            wide = 1.0 / (expected + reach * reach * season)
            spike, kept = _t3(error, wide * per_variance)
            density = (1.0 - share) * density + share * spike * jacobian
            spike = share * spike * jacobian / density
            shrinkage = (1.0 - spike) * (shrinkage - spike * move * move * per_variance)
            move, precision = (1.0 - spike) * move, precision + spike * (wide * kept - precision)
            store(belief, joint, load(belief, joint) + carried)
            stray, dropped = stray + spike * (1.0 - stray), spike * carried
            carried -= dropped
            store(belief, own, load(belief, own) + carried)
    _learn(belief, n, move, shrinkage)
    square = error * error * precision
    if constants[at.LINK] != at.LINEAR:
        square = counts.learned_square(square, variance, unsure / expected)
    _learn_variance(traits, belief, square)
    if len(track):
        line, gain = track[row], first(precision)
        line[at.ERROR], line[at.PRECISION], line[at.STRAY] = first(error), gain, first(stray)
        line[at.EXPECTED], line[at.DENSITY] = first(expected), first(density) / first(jacobian)
        line[at.NOISE] = max(1 / gain - first(unsure + carried), 0.0)
        line[at.SHOCK] += first(carried)
        belief[joint, 0] -= first(dropped)
        for i in range(n):
            line[at.GAINS + i] = gain * belief[mean_slot(i) + 1, 0]
        if constants[at.LINK] != at.LINEAR:
            line[at.ERROR] = counts.tempered(line, constants[at.UNIT])
    return larger(density, _LEAST_DENSITY)


@shared
def run(
    series: tuple[Floats, Floats],
    plans: Ints,
    traits: Floats,
    belief: Floats,
    span: tuple[int, int],
    track: Floats,
) -> None:
    """Take a belief through a span of rows, and record the first lane if the track has room.

    `series` is a table and its constants. `plans` holds each lane's breaks, and then one at the
    span's end or later. Lanes beyond the last plan share it.
    """
    size = count_states(series[0])
    n = size - N_CYCLE_STATES
    for lane in range(len(plans)):
        plans[lane, -1, STEP] = 0
        for j in range(plans.shape[1]):
            if plans[lane, j, CYCLE] or belief[len(belief) - 1, lane]:
                n = size
    if n == N_CORE:  # As a constant, it lets the compiler unroll the usual case.
        _filter(series, plans, traits, belief, span, track, N_CORE)
    else:
        _filter(series, plans, traits, belief, span, track, n)
    if len(track):
        _settle(track, plans[0], plans[0, -1, STEP], span, traits[e.MEMORY, 0] == 1)
    for lane in range(len(plans)):
        plans[lane, -1, STEP] = 0


@inline_step
def _filter(
    series: tuple[Floats, Floats],
    plans: Ints,
    traits: Floats,
    belief: Floats,
    span: tuple[int, int],
    track: Floats,
    n: int,
) -> None:
    """Filter the first n states."""
    table, soonest = series[0], span[0]
    has_outliers = any_lane(load(traits, e.SHARE) > 0.0)
    has_carry = any_lane(load(traits, e.CARRY) > 0.0)
    by_sine, by_cosine = load(traits, e.BY_SINE), load(traits, e.BY_COSINE)
    has_season = any_lane(by_sine * by_sine + by_cosine * by_cosine > 0.0)
    usual, wander = _over_gap(traits, 1.0), load(traits, e.WANDER)
    other, other_gap = usual, 1.0
    fades, faded_over, product = spread(0.0), 0.0, spread(1.0)
    # Counts are never steadier than independent events, whatever share the drift has.
    is_counts = series[1][at.LINK] != at.LINEAR
    floor = 1.0 / (1.0 - load(traits, e.GAIN)) if is_counts else spread(1.0)

    for row in range(span[0], span[1]):
        gap = table[row, at.GAP]
        if gap != 1 and gap != other_gap:  # Most gaps are alike, and each new one costs a power.
            other, other_gap = _over_gap(traits, gap), gap
        persists, shock = usual if gap == 1 else other
        season = spread(1.0)
        if has_season:
            sine, cosine = table[row, at.SINE], table[row, at.COSINE]
            season = exp(load(traits, e.BY_SINE) * sine + load(traits, e.BY_COSINE) * cosine)
        turn = wander * wander * gap
        store(belief, slot(SLOPE, SLOPE), load(belief, slot(SLOPE, SLOPE)) + turn)
        _add(belief, n, SLOPE, spread(table[row, at.ELAPSED]))
        left, arrives = load(belief, LEFT), spread(1.0)
        if any_lane(left > 0.0):
            if faded_over != gap:
                fades, faded_over = 1.0 - exp(load(belief, RATE) * -gap), gap
            arrives = where(gap >= left, 1.0, where(load(belief, RATE) > 0.0, fades, gap / left))
            _add(belief, n, PENDING, arrives)
            _shrink(belief, n, PENDING, 1.0 - arrives)
            store(belief, LEFT, larger(left - gap, 0.0))
        _shrink(belief, n, DRIFT, persists)
        duration = 0
        if row == soonest:
            event = plans[0, plans[0, -1, STEP]]
            duration = event[DURATION] if event[ROW] == row else 0
            soonest, faded_over = _break_at(row, series, plans, traits, belief, n), 0.0
        own = slot(DRIFT, DRIFT)
        store(belief, own, load(belief, own) + shock * season)

        variance = larger(load(belief, SQUARES) / load(belief, ROWS), floor * table[row, at.FLOOR])
        if len(track):
            line = track[row]
            for i in range(len(line)):
                line[i] = 0.0
            line[at.PERSISTS], line[at.SHOCK] = first(persists), first(shock * season)
            line[at.TURN] = first(turn)
            line[at.ARRIVES] = 1.0 if duration == RETURNS else first(arrives)
            line[at.REMAINS] = 0.0 if duration else 1.0 - first(arrives)
            line[at.VARIANCE], line[at.USUAL] = first(variance), first(season)
            line[at.NOISE], line[at.EXPECTED], line[at.DENSITY] = np.inf, 1.0, 1.0
        if table[row, at.WEIGHT] > 0:
            noise = variance, season, has_outliers, has_carry
            density = _observe(series, row, traits, belief, n, noise, track)
            product, exponent = split(product * density)
            store(belief, SCORE, load(belief, SCORE) + exponent)
    store(belief, SCORE, load(belief, SCORE) + log(product))


@step
def _settle(track: Floats, plan: Ints, count: int, span: tuple[int, int], is_steady: bool) -> None:
    """Give each row the last estimate of its variance, and a precision in the series' units."""
    variance = track[span[1] - 1, at.VARIANCE]
    for row in range(span[1] - 1, span[0] - 1, -1):
        if is_steady:
            track[row, at.VARIANCE] = variance
        track[row, at.PRECISION] /= track[row, at.VARIANCE]
        if count and plan[count - 1, ROW] == row:
            count -= 1
            if plan[count, SPREAD]:
                variance = track[row - 1, at.VARIANCE]


@routine
def traits_of(rungs: Ints) -> Floats:
    """Return the values of rungs on (lane, trait). Lanes beyond the last share its values."""
    traits = allocate(e.N_TRAITS)
    for lane in range(WIDTH):
        e.set_traits(traits, lane, rungs[min(lane, len(rungs) - 1)])
    return traits


@step
def copy_breaks(source: Ints, target: Ints) -> None:
    """Copy as many breaks as there are."""
    for j in range(len(source)):
        for field in range(source.shape[1]):
            target[j, field] = source[j, field]


@kernel
def run_whole(
    series: tuple[Floats, Floats], breaks: Ints, rungs: Ints, track: Floats
) -> tuple[float, Floats, Floats]:
    """Return the prior's level and variances, and the last belief, for rungs on (lane, trait)."""
    table, plans = series[0], np.zeros((1, len(breaks) + 1, N_FIELDS), np.int64)
    traits, belief, variances = traits_of(rungs), new_belief(table), np.empty(count_states(table))
    begin(table, series[1], traits, belief)
    level = belief[mean_slot(LEVEL), 0]
    for i in range(len(variances)):
        variances[i] = belief[slot(i, i), 0]
    copy_breaks(breaks, plans[0])
    plans[0, -1, ROW] = len(table)
    run(series, plans, traits, belief, (0, len(table)), track)
    return level, variances, belief
