"""One series at given breaks: the expected path of each part of the model, and draws of them."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.events import errors as e
from cpxr.core.events import layout as at
from cpxr.core.events import smoother
from cpxr.core.events.density import Noise
from cpxr.core.events.describe import CYCLE_ROWS
from cpxr.core.events.expected import lasting_share
from cpxr.core.events.filter import CENTRE, LEFT, RATE, ROWS, run_whole
from cpxr.core.events.layout import DRIFT, LEVEL, N_CORE, N_CYCLE_STATES, Problem, Solution
from cpxr.core.events.shapes import N_IMPULSES, ROW, SPREAD
from cpxr.core.events.waves import information, leading_cycle, table_of


class Paths(NamedTuple):
    """Values in the problem's units, with the draws last."""

    states: Floats  # (state, row, draw)
    mean: Floats  # (row, draw): all that a row shows, with the drift
    jumps: Floats  # (break, number, state, draw): what each impulse added
    waves: Floats  # (wave, draw): their coefficients before any cycle event
    deviation: Floats  # (row, draw): of a prediction one row ahead, without the season


class Pending(NamedTuple):
    """The pace of a fade or a ramp that the last row leaves unfinished."""

    rate: Any  # of a fade
    left: Any  # of a ramp

    def arrived(self, time: Floats) -> Floats:
        """Return the share that has arrived some time later."""
        ramp = np.minimum(time / np.maximum(self.left, 1e-9), 1.0)
        return np.where(self.rate > 0, -np.expm1(-self.rate * time), ramp)


class Smoothed:
    """The Gaussian model of one series that the filter leaves."""

    rate_unit = 0.0  # If the series is the logarithm of a rate, what one of its units is worth.

    def __init__(
        self, problem: Problem, solution: Solution, series: int, widening: float = smoother.WIDENING
    ) -> None:
        self._problem, self._series = problem, series
        self.breaks, self.coef = solution.breaks, solution.coef[series]
        self.traits = e.values_of(solution.rungs[series])
        self.table = table = table_of(problem, series, self.coef)
        size = N_CORE + table.shape[1] - at.LOADS
        self.track = track = np.empty((len(table), at.GAINS + size))
        rungs, constants = solution.rungs[series, None].copy(), problem.constants[series]
        self._start, variances, lanes = run_whole((table, constants), self.breaks, rungs, track)
        self.lasting = lasting_share(rungs[0])
        belief = lanes[:, 0]
        self.last_rows, self.usual_variance = belief[ROWS], belief[CENTRE]
        self.pending = Pending(belief[RATE], belief[LEFT])
        self._first = variances * track[0, at.VARIANCE]
        self._impulses = smoother.impulses_of(
            table, track, self.breaks, variances, constants[at.SIZE], widening
        )
        self._events = self._impulses.vectors[size:].reshape(-1, N_IMPULSES, size)
        smoother.make_gaussian(table, track, self._impulses)

    @cached_property
    def expected(self) -> Paths:
        """The posterior means, as one draw."""
        sizes, steps = np.zeros((len(self._impulses.rows), 1)), np.zeros((2, len(self.table), 1))
        y = self.table[:, at.REST, None] - self._start
        smoother.add_expected(self.table, self.track, self._impulses, y, sizes, steps)
        return self._paths(sizes, steps, self.coef[:, None], np.ones((len(self.table), 1)))

    def draw(self, size: int, rng: np.random.Generator) -> Paths:
        """Draw by Durbin and Koopman's simulation smoother, with uncertain waves and variance."""
        table, track, impulses = self.table, self.track, self._impulses
        sizes = rng.standard_normal((len(impulses.rows), size))
        # The draws do not depend on these, whose wide priors would only cost digits.
        sizes[N_CORE : len(self._first)] = 0.0
        sizes[LEVEL] *= self.traits[e.ANCHOR]
        noise = np.where(table[:, at.WEIGHT] > 0, track[:, at.NOISE], 0) * track[:, at.VARIANCE]
        y = np.sqrt(noise)[:, None] * rng.standard_normal((len(table), size))
        steps = np.zeros((2, *y.shape))
        for own, trait in zip(steps, (e.GAIN, e.WANDER), strict=True):
            if self.traits[trait]:
                rng.standard_normal(out=own)
        waves = np.zeros((len(self.coef), size))
        waves[self.coef != 0] = self._wave_root @ rng.standard_normal((len(self._wave_root), size))
        y += smoother.states_of(table, track, impulses, sizes, steps)[1]
        y += self._problem.waves @ waves
        smoother.add_expected(table, track, impulses, -y, sizes, steps)

        edges = self.breaks[self.breaks[:, SPREAD] != 0, ROW]
        rows = np.add.reduceat(table[:, at.WEIGHT] > 0, np.append(0, edges), dtype=float)
        if self.traits[e.MEMORY] < 1:
            rows = np.minimum(rows, self.last_rows)
        rows = (rows + 1)[:, None]
        ratios = np.sqrt(rows / rng.chisquare(np.maximum(rows - 2, 2), (len(rows), size)))
        overall = np.sqrt((rows * ratios**2).sum(axis=0) / rows.sum())
        mean_sizes, mean_steps = np.zeros((len(sizes), 1)), np.zeros((2, len(table), 1))
        y = table[:, at.REST, None] - self._start
        smoother.add_expected(table, track, impulses, y, mean_sizes, mean_steps)
        return self._paths(
            mean_sizes + overall * sizes,
            mean_steps + overall * steps,
            self.coef[:, None] + overall * waves,
            ratios[edges.searchsorted(np.arange(len(table)), side="right")],
        )

    @cached_property
    def _wave_root(self) -> Floats:
        kept = np.flatnonzero(self.coef)
        if not len(kept):
            return np.empty((0, 0))
        gram, _ = information(self._problem, self._series, self.table, self.track, self.coef)
        return np.linalg.inv(np.linalg.cholesky(gram[np.ix_(kept, kept)])).T

    def _paths(self, sizes: Floats, steps: Floats, waves: Floats, ratios: Floats) -> Paths:
        states, mean = smoother.states_of(self.table, self.track, self._impulses, sizes, steps)
        states[LEVEL] += self._start
        mean += self._start + self._problem.waves @ waves
        own = sizes[len(self._first) :].reshape(len(self.breaks), N_IMPULSES, 1, sizes.shape[1])
        deviation = np.sqrt(self.track[:, at.VARIANCE, None]) * ratios
        return Paths(states, mean, self._events[..., None] * own, waves, deviation)

    def level(self, paths: Paths) -> Floats:
        """Return the level on (row, draw): without the cycles, at the regressors' means."""
        return paths.states[LEVEL] + self.lasting * paths.states[DRIFT] + self.lift(paths)

    def lift(self, paths: Paths) -> Floats | float:
        """Return what makes a rate's level its mean over the cycles, which may pass through 0."""
        if not (self.rate_unit and self.coef.any()):
            return 0.0
        logs = self.rate_unit * self._problem.waves[:CYCLE_ROWS] @ paths.waves
        return np.log(np.exp(logs.clip(-300, 300)).mean(axis=0)) / self.rate_unit

    def waves_at(self, paths: Paths, rows: Ints) -> Floats:
        """Return the waves' coefficients after the cycle events, on (row, wave, draw)."""
        result = paths.waves[None].repeat(len(rows), axis=0)
        if (cycle := leading_cycle(self._problem.cycles, self.coef)) >= 0:
            changes = paths.states[-N_CYCLE_STATES:, rows]
            if not changes.any():
                return result
            growth, *pair = changes
            size = np.sqrt(np.mean((self._problem.waves @ self.coef) ** 2))
            result += growth[:, None] * self.coef[:, None] / size
            first = self._problem.cycles[cycle, 0]
            result[:, first : first + 2] += np.stack(pair, axis=1)
        return result

    @cached_property
    def season_weights(self) -> Floats:
        """The coefficients of the waves in the logarithm of the variance."""
        weights = np.zeros(len(self.coef))
        if len(weights):
            first = self._problem.cycles[max(leading_cycle(self._problem.cycles, self.coef), 0), 0]
            weights[first : first + 2] = self.traits[[e.BY_SINE, e.BY_COSINE]]
        return weights

    def noise(self, paths: Paths) -> Noise:
        """Return the distribution of each row about its prediction, on (row, draw)."""
        usual, weights = self.track[:, at.USUAL, None], self.table[:, at.WEIGHT, None]
        gain = self.traits[e.GAIN]
        share = gain + (1 - gain) / np.where(weights > 0, weights, 1.0)
        return Noise.of(self.traits, paths.deviation**2 * usual, share)

    def predicted(self, paths: Paths) -> Floats:
        """Return each row's mean on (row, draw), with the drift that earlier rows foresee."""
        steady = paths.mean - paths.states[DRIFT]
        if not self.traits[e.GAIN]:
            return steady
        errors = self._problem.tables[self._series, :, at.REST, None] - steady
        drifts = [
            smoother.foreseen_drift(self.track, own, self._first[DRIFT]) for own in errors.T.copy()
        ]
        return steady + np.transpose(drifts)
