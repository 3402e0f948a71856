"""Events per exposure on the log scale, and successes out of trials on the logit scale.

The filter takes each rate as gamma, or each share as beta, with the predicted moments of its link,
as West, Harrison and Migon (1985) do. A count is then negative binomial or beta-binomial, and the
update is conjugate. Overdispersion is learned as a Gaussian variance is, and tempers the update.
"""

import math

import numpy as np

from cpxr.core.compute.compiled import Flags, Floats, step
from cpxr.core.compute.lanes import Lanes, exp, larger, log, smaller, sqrt, where
from cpxr.core.events import errors as e
from cpxr.core.events import layout as at
from cpxr.core.events.counted import MOST_CORRELATION, USUAL, Counted, slope_of
from cpxr.core.events.density import GAUSSIAN_PEAK
from cpxr.core.events.layout import LOG, LOGIT, spread
from cpxr.core.events.problem import (
    OF_OUTLIERS,
    OF_SEASON,
    Block,
    Scale,
    framed,
    make_plain,
    rough_noise,
)
from cpxr.core.events.shapes import SHAPES, SPREAD
from cpxr.core.models.ragged import quantiles
from cpxr.core.models.stack import Stack

_FEW, _OFTEN = 25, 0.1
# Counts are near enough to Gaussian for outliers and a changing variance to be told from their
# skew, if most are this large and their logarithms this steady.
_MANY, _STEADY = 8.0, 0.35
# On the link's scale: the largest deviation of a drift's step, and of the noise that the classes of
# events are multiples of.
_FASTEST_DRIFT, WIDEST_NOISE = 0.6, 0.5
_MOST_SURPRISE = 25.0  # squared deviations. One count among zeros says little of overdispersion.
_FAINT = 1e-9
Update = tuple[
    Lanes, Lanes, Lanes
]  # a probability, the link's shift, and the variance's share left
_AROUND = 3  # rows on each side, whose mean stands for a row's own


def applies(stack: Stack, scale: Scale) -> Flags:
    """Say where the series often count few. The other scales describe large counts as well."""
    if scale.model.needs_counts:
        return np.ones(len(stack.cells), np.bool_)
    n_few = (stack.used & (stack.y < _FEW * stack.count_unit[:, None])).sum(axis=1)
    n_few, n = stack.over_groups(np.add, np.column_stack([n_few, stack.used.sum(axis=1)])).T
    return stack.over_groups(np.logical_and, stack.count_unit > 0) & (n_few > _OFTEN * n)


def are_shares(stack: Stack, scale: Scale) -> Flags:
    """Say which groups take the logit: those with trials, and those of zeros and ones alone."""
    is_binary = stack.over_groups(np.logical_and, ((stack.y == 0) | (stack.y == 1)).all(axis=1))
    return is_binary & (not scale.spec.per) | (scale.spec.per == "trials")


def block(stack: Stack, scale: Scale) -> Block:
    """Return the problems of groups that all have the same link."""
    spec, used = scale.spec, stack.weights > 0
    exposure_unit = stack.weight_unit if spec.per else 1 / stack.count_unit
    rates, exposure = stack.y * used, stack.weights * exposure_unit[:, None]
    counted = Counted(rates, exposure, LOGIT if are_shares(stack, scale).all() else LOG)
    centre = counted.linked((rates * exposure).sum(axis=1) / exposure.sum(axis=1), exposure.sum(1))
    precision = counted.precision(counted.means(centre[:, None])).mean(axis=1, where=used)
    linked = counted.linked(rates, exposure)
    moves = rough_noise(linked, used)
    unit = np.maximum(moves, precision**-0.5)
    low, high = quantiles(np.where(used, linked, np.nan), 0.1, 0.9)
    found = framed(
        stack, scale, linked, centre, unit, np.maximum(high - low, unit.clip(0, 1)) / unit
    )

    tables, constants, limits = (
        found.problems.tables,
        found.problems.constants,
        found.problems.limits,
    )
    tables[..., at.COUNT], tables[..., at.LINKED] = rates * exposure, linked
    tables[..., at.FLOOR] = 1 / (precision * unit**2)[:, None]
    constants[:, at.SIZE] = np.minimum(constants[:, at.SIZE], WIDEST_NOISE * np.sqrt(precision))
    constants[:, at.LINK], constants[:, at.UNIT] = counted.link, unit
    constants[:, at.EXPOSURE], constants[:, at.USUAL_PRECISION] = exposure_unit, precision
    dispersed = counted.dispersed(_around(counted), used.astype(float))
    constants[:, at.IS_STEADY] = dispersed.steady[:, 0] > 0
    [few] = quantiles(np.where(used, exposure * slope_of(counted.link, rates), np.nan), 0.25)
    is_skewed = stack.over_groups(np.logical_or, (few < _MANY) | (moves >= _STEADY))
    is_skewed |= spec.errors == "white"
    make_plain(limits, OF_OUTLIERS + OF_SEASON, is_skewed)
    found.problems.shapes[is_skewed, SPREAD] &= len(spec.shapes) < len(SHAPES)
    if spec.errors != "white":
        # The gain is a share of the whole variance, with the overdispersion.
        whole = dispersed.precision(counted.means(centre[:, None])).mean(axis=1, where=used)
        fastest = _FASTEST_DRIFT**2 * stack.over_groups(np.minimum, whole)
        limits[:, 1, e.GAIN] = e.VALUES[e.GAIN, 1 : e.PURE].searchsorted(fastest, "right")
        limits[:, 0, e.GAIN] = limits[:, :, e.GAIN].min(axis=1)
    # Other priors are given in the variance's centre, which must not sink below its floor.
    least = stack.over_groups(np.minimum, -np.log2(precision * unit**2))
    limits[:, 0, e.SCALE] = (e.PLAIN[e.SCALE] + np.floor(least + 1e-6)).clip(0)
    offset = np.log(np.where(used, exposure, 1.0)).sum(axis=1)
    return found._replace(link=counted.link, offset=offset, counted=counted)


def _around(counted: Counted) -> Floats:
    """Return the rate in the rows around each, which no break far away inflates."""
    own = np.array([counted.rates * counted.exposure, counted.exposure])
    sums = np.pad(own, [(0, 0), (0, 0), (_AROUND + 1, _AROUND)]).cumsum(axis=-1)
    events, exposure = (sums[..., 2 * _AROUND + 1 :] - sums[..., : -2 * _AROUND - 1] - own).clip(0)
    return counted.means(
        counted.linked(
            (events / exposure.clip(1e-9)).clip(0, counted.rates.max(axis=1, keepdims=True)),
            exposure,
        )
    )


@step
def _log_rising(a: Lanes, n: float) -> Lanes:
    """Return ln Gamma(a + n) - ln Gamma(a), by Stirling's series three steps up."""
    if not n:
        return spread(0.0)
    b = a + n
    total = log(a * (a + 1.0) * (a + 2.0) / (b * (b + 1.0) * (b + 2.0))) - n
    total += (b + 2.5) * log(b + 3.0) - (a + 2.5) * log(a + 3.0)
    return total + _stirling(1.0 / (b + 3.0)) - _stirling(1.0 / (a + 3.0))


@step
def _stirling(x: Lanes) -> Lanes:
    return x * (1 / 12 - x * x * (1 / 360 - x * x * (1 / 1260)))


@step
def _log_variance(x: Lanes) -> Lanes:
    """Return about the variance of the logarithm of a gamma whose shape is 1 / x."""
    return x + x * x


@step
def _per_shape(variance: Lanes) -> Lanes:
    """Undo `_log_variance`."""
    return 2.0 * variance / (1.0 + sqrt(1.0 + 4.0 * variance))


@step
def _skew(x: Lanes) -> Lanes:
    """Return about how far the log of that gamma's mean is above the mean of its log."""
    return 0.5 * x * (1.0 + x / (x + 3.0))


@step
def _on_the_link(
    row: Floats, constants: Floats, error: Lanes, prior: Lanes, excess: Lanes, conjugate: Update
) -> Update:
    """Return a Gaussian update where many were counted, and the prediction was vague.

    The tails of a gamma or a beta are then too light. Elsewhere a faint heavy tail is added, or
    all poor fits would look alike.
    """
    count, exposure = row[at.COUNT] + 0.5, row[at.WEIGHT] * constants[at.EXPOSURE] + 1
    precision = count * (1 - count / exposure if constants[at.LINK] == LOGIT else 1.0)
    probability, shift, left = conjugate
    noise, error = (1.0 + excess) / precision, error * constants[at.UNIT]
    variance = prior + noise
    square, peak = error * error / variance, GAUSSIAN_PEAK / precision / sqrt(variance)
    is_vague = prior > (larger(10.0 * noise, 1.0) if precision > _MANY else spread(math.inf))
    probability = where(is_vague, peak * exp(-0.5 * square), probability)
    return (
        larger(probability, _FAINT * peak / ((1.0 + square) * (1.0 + square))),
        where(is_vague, error * prior / variance, shift),
        where(is_vague, noise / variance, left),
    )


@step
def observe(
    row: Floats, constants: Floats, error: Lanes, unsure: Lanes, share: Lanes, variance: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Return what the filter needs of a count, whose linked value has this error.

    That is its error along the link's tangent and that error's variance, its probability, the error
    that one count makes, and the state's move and shrinkage. `share` of the variance is noise.
    """
    unit, count, exposure = (
        constants[at.UNIT],
        row[at.COUNT],
        row[at.WEIGHT] * constants[at.EXPOSURE],
    )
    is_share, unsure = constants[at.LINK] == LOGIT, larger(unsure, 1e-12)
    bound, prior = 30.0 if is_share else 100.0, unsure * variance * (unit * unit)
    centre = row[at.LINKED] - unit * error
    failing = 1.0 / (1.0 + exp(centre)) if is_share else spread(1.0)
    own, other = _per_shape(prior * failing), _per_shape(prior * (1.0 - failing))
    doubt, raised = own + other, centre + _skew(own) - _skew(other)
    bounded = larger(smaller(raised, bound), -bound)
    odds = exp(bounded)
    failing = 1.0 / (1.0 + odds) if is_share else spread(1.0)
    mean = exposure * odds * failing
    precision = mean * failing
    excess = larger(share * variance * (unit * unit * constants[at.USUAL_PRECISION]) - 1.0, 0.0)
    if not constants[at.IS_STEADY]:
        excess = excess * precision * (1 / constants[at.USUAL_PRECISION])
    if is_share:
        others, failures = max(exposure - 1, 1e-9), max(exposure - count, 0.0)
        excess, of_state = smaller(excess, MOST_CORRELATION * others), doubt * precision / exposure
        whole = smaller(excess + others * of_state / (1.0 + of_state), MOST_CORRELATION * others)
        total = others / larger(whole, 1e-6 * min(others, 1.0) + 1e-10 * others) - 1.0
        logs = _log_rising(total * odds * failing, count) + _log_rising(total * failing, failures)
        logs += math.lgamma(count + failures + 1) - math.lgamma(failures + 1)
        logs -= _log_rising(total, count + failures)
        against = failures * odds * failing
    else:
        whole = larger(excess + mean * doubt, 1e-6 + 1e-10 * mean)
        logs = _log_rising(mean / whole, count) - mean / whole * log(1.0 + whole)
        logs += count * log(whole / (1.0 + whole))
        against = mean
    weight = doubt / (1.0 + excess)
    up, down = 1.0 + weight * count * failing, 1.0 + weight * against
    own, other = doubt * failing, doubt * (1.0 - failing)
    # As in Firth's correction, telling zeros count as one event, or the rate would stay vague.
    up, down = larger(up, own * (1.0 - 1.0 / down)), larger(down, other * (1.0 - 1.0 / up))
    shift = bounded - centre + log(up / down) - _skew(own / up) + _skew(other / down)
    left = (_log_variance(own / up) + _log_variance(other / down)) / (
        _log_variance(own) + _log_variance(other)
    )
    conjugate = exp(logs - math.lgamma(count + 1)), shift, left
    probability, shift, left = _on_the_link(row, constants, error, prior, excess, conjugate)
    per_count = 1.0 / (precision * unit)
    return (
        (count - mean) * per_count,
        unsure + (1.0 + excess) * per_count / (unit * variance),
        probability,
        per_count,
        shift / (unit * unsure),
        (1.0 - left) / unsure,
    )


@step
def learned_square(square: Lanes, variance: Lanes, unsure_share: Lanes) -> Lanes:
    """Return what a squared error says of overdispersion. It is little if the rate was unknown."""
    square = smaller(square, _MOST_SURPRISE * variance)
    return square + unsure_share * unsure_share * (variance - square)


@step
def tempered(line: Floats, unit: float) -> float:
    """Return a track's error. Far beyond the noise, the logarithm takes over from its tangent."""
    error, deviation = unit * line[at.ERROR], unit * math.sqrt(line[at.NOISE] * line[at.VARIANCE])
    reach = (1 + USUAL * deviation) ** 3 - 1
    if abs(error) <= reach:
        return float(line[at.ERROR])
    return math.copysign(reach + math.log((1 + abs(error)) / (1 + reach)), error) / unit
