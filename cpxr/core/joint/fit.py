"""One series' fit between given breaks, under any noise and with any terms fixed.

It is iteratively reweighted least squares from a fixed start, so the same breaks always give the
same fit. Under t noise that is a local optimum.
"""

import math
from typing import NamedTuple

import numpy as np

from cpxr.core import noises
from cpxr.core.compute.compiled import Floats, Ints, kernel, step
from cpxr.core.joint.leastsquares import Factors, add_multiple, least_squares, new_factors
from cpxr.core.noises.noise import Sample, Spread

_MOST_ITERATIONS, _MOST_HALVINGS = 60, 4
_LEAST_CARRIED = 0.25  # With a smaller first lag, a new level is reached at once anyway.
_JUMP_SURCHARGE = 1.5
_TOLERANCE = 2e-3  # of the log likelihood
# Squared residuals, in scales: of a row whose place among the lags is in doubt, and of a stray one.
_DOUBTFUL, STRAY = 3.0**2, 4.5**2


class Series(NamedTuple):
    """The rows that one series uses, centred and scaled. Lags are in the response's units."""

    columns: Floats  # (breaking terms, then fixed ones; row)
    y: Floats
    weights: Floats
    trust: Floats  # Near 0 for a row that looks stray before any fit, and else 1.
    calm: Floats  # The rows before the first, then y, with the stray ones mended.
    lags: Ints  # The columns of the first lag, the second, ...
    n_breaking: int
    noise: int
    one_variance: bool
    mends_lags: bool
    is_linear: bool  # One least-squares step is the answer.
    least: float  # variance
    typical_count: float  # The mean of counts, and 0 under any other noise.
    most_jumps: int  # The rows at a regime's start that may ignore their lags,
    jump_density: float  # and the log density that such a row has instead.


class Solution(NamedTuple):
    """A fit, in the units of the `Series`."""

    likelihood: float
    bounds: Ints
    coef: Floats  # (regime, column)
    spread: Spread  # by regime
    columns: Floats  # with the lags mended
    mean: Floats
    precision: Floats  # Each row's weight in least squares; 0 where it jumps.
    jumps: Ints  # (regime,)
    shared: Floats  # The fixed columns' factor, as in `Factors`, under the precisions.


@kernel
def solve(series: Series, bounds: Ints) -> Solution:
    """Fit the regimes between these bounds."""
    (n_columns, length), n_regimes = series.columns.shape, len(bounds) - 1
    work = new_factors(n_columns + 1, series.n_breaking, n_regimes, length)
    fit = Solution(
        0.0,
        bounds,
        np.zeros((n_regimes, n_columns)),
        Spread(np.zeros(n_regimes), np.zeros(n_regimes), np.zeros(1)),
        np.empty((n_columns, length)) if series.mends_lags else series.columns,
        np.zeros(length),
        np.empty(length),
        np.empty(n_regimes, np.int64),
        work.shared,
    )
    stretches = np.empty(2, np.int64) if series.one_variance else bounds
    stretches[0], stretches[-1] = 0, length
    sample = Sample(series.y, fit.mean, np.empty(length), stretches, np.empty(n_regimes))
    move = np.empty((n_regimes, n_columns))
    _start(series, fit, sample)
    likelihood, best, halvings = -np.inf, -np.inf, 0
    for iteration in range(_MOST_ITERATIONS):
        if halvings == 0:
            _weigh(series, fit, work)
            least_squares(work, fit.bounds, move)
        for regime in range(len(move)):
            add_multiple(fit.coef[regime], -(0.5**halvings) if halvings else 1.0, move[regime])
        likelihood = _respond(series, fit, sample, iteration == 0)
        if series.is_linear or abs(likelihood - best) < _TOLERANCE or halvings == _MOST_HALVINGS:
            break
        halvings = halvings + 1 if likelihood < best else 0
        # Lags are first mended and jumps chosen by other rules, so that likelihood is no standard.
        if iteration or not (series.mends_lags or series.most_jumps):
            best = max(best, likelihood)
    if series.is_linear:  # Its one step knew no variance yet.
        for j in range(len(fit.shared)):
            fit.shared[j, j] /= fit.spread.variance[0]
    return Solution(likelihood, *fit[1:])


@step
def _start(series: Series, fit: Solution, sample: Sample) -> None:
    """Trust the rows that are not stray, and let every regime jump."""
    for regime in range(len(fit.jumps)):
        fit.jumps[regime] = _most_jumps(series, fit.bounds, regime)
        sample.least[regime] = series.least
    _leave_out_jumps(series, fit, sample.weights)
    for t in range(len(series.y)):
        fit.precision[t] = sample.weights[t] * series.trust[t]
    if series.mends_lags:
        for j in range(len(fit.columns)):
            for t in range(len(series.y)):
                fit.columns[j, t] = series.columns[j, t]
        presample = len(series.calm) - len(series.y)
        for k, column in enumerate(series.lags):
            for t in range(len(series.y)):
                fit.columns[column, t] = series.calm[presample + t - k - 1]


@step
def _most_jumps(series: Series, bounds: Ints, regime: int) -> int:
    spare = bounds[regime + 1] - bounds[regime] - series.n_breaking - 1
    return max(min(series.most_jumps, spare), 0) if regime else 0


@step
def _leave_out_jumps(series: Series, fit: Solution, weights: Floats) -> None:
    for t in range(len(weights)):
        weights[t] = series.weights[t]
    for regime in range(len(fit.jumps)):
        for t in range(fit.bounds[regime], fit.bounds[regime] + fit.jumps[regime]):
            weights[t] = 0.0


@step
def _weigh(series: Series, fit: Solution, work: Factors) -> None:
    """Set up the regression of the residuals, which gives the change in the coefficients."""
    roots = work.columns[-1]
    for t in range(len(roots)):
        roots[t] = math.sqrt(fit.precision[t])
    for j in range(len(fit.columns)):
        source, target = fit.columns[j], work.columns[j]
        for t in range(len(roots)):
            target[t] = source[t] * roots[t]
    for t in range(len(roots)):
        roots[t] *= series.y[t] - fit.mean[t]


@step
def _respond(series: Series, fit: Solution, sample: Sample, is_first: bool) -> float:
    """Bring the means, the spread and the weights up to the coefficients; return the likelihood."""
    spread, likelihood = fit.spread, 0.0
    mends = series.mends_lags and not is_first
    for k in range(len(series.lags) * mends):
        for t in range(k + 1, len(series.y)):
            fit.columns[series.lags[k], t] = series.y[t - k - 1]
    for t in range(len(series.y)):
        fit.mean[t] = 0.0
    for regime in range(len(fit.coef)):
        start, stop = fit.bounds[regime], fit.bounds[regime + 1]
        for j in range(len(fit.columns)):
            add_multiple(fit.mean[start:stop], fit.coef[regime, j], fit.columns[j, start:stop])
    if is_first:
        trusted = Sample(series.y, fit.mean, fit.precision, sample.bounds, sample.least)
        noises.normal.settle(trusted, spread)
        # Fixed terms could bend to fit a short regime exactly, as its weight grew at every step.
        n_borrowed = (len(fit.columns) - series.n_breaking) * (not series.one_variance)
        for regime in range(len(sample.bounds) - 1):
            share = min(n_borrowed / (sample.bounds[regime + 1] - sample.bounds[regime]), 0.5)
            sample.least[regime] = max(spread.variance[regime] * share**2, series.least)
    elif series.most_jumps:
        _choose_jumps(series, fit)
        _leave_out_jumps(series, fit, sample.weights)
    if mends:
        likelihood -= _mend_lags(series, fit, sample.weights)
    likelihood += noises.settle(series.noise, sample, spread)

    for regime in range(len(fit.coef)):
        if series.one_variance:
            spread.variance[regime], spread.peak[regime] = spread.variance[0], spread.peak[0]
        variance, shape = spread.variance[regime], spread.shape[0]
        for t in range(fit.bounds[regime], fit.bounds[regime + 1]):
            fit.precision[t] = noises.row(
                series.noise, series.y[t], fit.mean[t], sample.weights[t], variance, shape
            )[1]
        if regime:
            likelihood += fit.jumps[regime] * series.jump_density - jump_price(series)
    return likelihood


@step
def jump_price(series: Series) -> float:
    """Return what each break pays for the choice of jumping, which heavy tails also explain."""
    return math.log(series.most_jumps + 1) + _JUMP_SURCHARGE * (series.most_jumps > 0)


@step
def may_jump(series: Series, fit: Solution, regime: int, t: int) -> bool:
    """Say whether a row's surprise lasts. If not it is an outlier, and no jump of the level."""
    carried = fit.coef[regime, series.lags[0]]
    if carried < _LEAST_CARRIED or t + 1 >= len(series.y):
        return False
    error, following = series.y[t] - fit.mean[t], series.y[t + 1] - fit.mean[t + 1]
    is_mended = fit.columns[series.lags[0], t + 1] != series.y[t]
    return not is_mended and following * error > -carried * error**2 / 2


@step
def _choose_jumps(series: Series, fit: Solution) -> None:
    """Let as many of each regime's first rows jump as serves the likelihood best."""
    for regime in range(len(fit.jumps)):
        variance, peak = fit.spread.variance[regime], fit.spread.peak[regime]
        gain = best = 0.0
        fit.jumps[regime] = 0
        most = _most_jumps(series, fit.bounds, regime)
        for n in range(most * may_jump(series, fit, regime, fit.bounds[regime])):
            t = fit.bounds[regime] + n
            loss, _ = noises.row(
                series.noise,
                series.y[t],
                fit.mean[t],
                series.weights[t],
                variance,
                fit.spread.shape[0],
            )
            gain += series.jump_density - peak + loss
            if gain > best:
                best, fit.jumps[regime] = gain, n + 1


@step
def _mend_lags(series: Series, fit: Solution, weights: Floats) -> float:
    """Put a far row's prediction in its place among the lags, unless the next row follows it.

    Return the price of those choices.
    """
    y, mean, price = series.y, fit.mean, 0.0
    for regime in range(len(fit.coef)):
        variance, stop = fit.spread.variance[regime], fit.bounds[regime + 1]
        for t in range(fit.bounds[regime], min(stop, len(y) - 1)):
            error = y[t] - mean[t]
            if weights[t] * error**2 <= _DOUBTFUL * variance:
                continue
            carried = fit.coef[regime + (t + 1 >= stop), series.lags[0]] * error
            following = y[t + 1] - mean[t + 1]
            weight, shape = series.weights[t + 1], fit.spread.shape[0]
            if_kept = noises.row(series.noise, following, 0.0, weight, variance, shape)[0]
            if_mended = noises.row(series.noise, following, -carried, weight, variance, shape)[0]
            mends = if_mended < if_kept or weight * following**2 > STRAY * variance
            # The next row's density is an even mixture of both, not the better one.
            excess = (if_mended - if_kept) * (1 if mends else -1)
            price += math.log(2) - math.log1p(math.exp(excess))
            if mends:
                for k in range(min(len(series.lags), len(y) - 1 - t)):
                    column, later = series.lags[k], t + k + 1
                    fit.columns[column, later] -= error
                    mean[later] -= fit.coef[regime + (later >= stop), column] * error
    return price
