"""Draws of a solution's dates and durations, each independent of the others."""

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, kernel
from cpxr.core.events.doubt import cautious_drift
from cpxr.core.events.layout import Problem, Solution
from cpxr.core.events.search import plans as p
from cpxr.core.events.search.dates import try_dates
from cpxr.core.events.search.moves import offer_edit
from cpxr.core.events.search.plans import gain_of, look_ahead
from cpxr.core.events.search.window import judge, open_window, pass_break
from cpxr.core.events.shapes import BEND, DURATION, RAMP, ROW, SHORTEST, STEP

_STRETCHES = np.array([0.35, 0.5, 0.7, 0.85, 1.0, 1.2, 1.45, 2.0, 2.8])
_ONLY_BEND = np.where(np.arange(STEP, DURATION) == BEND, 1, -1)


@kernel
def profiles(problem: Problem, solution: Solution, dates: Floats, durations: Floats) -> None:
    """Write the odds of the even and the odd breaks' rows, and the log odds of their durations."""
    (window, plans), breaks = open_window(problem, solution), solution.breaks
    numbers = np.empty(len(_STRETCHES), np.int64)
    for j in range(len(breaks)):
        look_ahead(plans, breaks[j:])
        try_dates(window, plans, dates[j % 2])
        before = 0
        for k in range(len(numbers)):
            duration = int(_STRETCHES[k] * breaks[j, DURATION] + 0.5)
            numbers[k] = offer_edit(plans, DURATION, duration, 0, 0.0) if duration > before else -1
            before = max(before, duration)
        judge(window, plans, 0)
        for k in range(len(numbers)):
            durations[j, k] = gain_of(plans, numbers[k]) if numbers[k] >= 0 else -np.inf
        if plans.marks[p.AHEAD] > 1:
            pass_break(window, plans)


def evenly(chances: Floats, size: int, rng: np.random.Generator) -> Ints:
    """Draw indexes that are spread evenly over the quantiles, in random order."""
    shares = (rng.permutation(size) + rng.random(size)) / size
    return chances.cumsum().searchsorted(shares).clip(0, len(chances) - 1)


class Neighbourhood:
    """The breaks of a solution, each of which may move."""

    def __init__(self, problem: Problem, solution: Solution) -> None:
        self.breaks, self.length = solution.breaks, problem.tables.shape[1]
        dates, self._durations = (
            np.zeros((2, self.length)),
            np.empty((len(self.breaks), len(_STRETCHES))),
        )
        profiles(problem, solution, dates, self._durations)
        is_bend, wider = (self.breaks[:, STEP:DURATION] != 0) @ _ONLY_BEND > 0, dates.copy()
        if is_bend.any():
            # With no jump to mark it, a bend's place is only as sure as the drift is.
            rungs = [cautious_drift(problem, solution, s) for s in range(len(solution.rungs))]
            profiles(
                problem, solution._replace(rungs=np.array(rungs)), wider, self._durations.copy()
            )
        bounds, self._rows, self._chances = [0, *self.breaks[:, ROW], self.length], [], []
        for j in range(len(self.breaks)):
            odds = (wider if is_bend[j] else dates)[j % 2, bounds[j] + 1 : bounds[j + 2]]
            self._rows.append(bounds[j] + 1 + np.flatnonzero(odds))
            self._chances.append(odds[odds > 0] / odds.sum())

    def probability(self, length: int) -> Floats:
        """Return the chance that a regime begins at each row."""
        rows, chances = np.concatenate(self._rows), np.concatenate(self._chances)
        return np.bincount(rows, chances, length).astype(float)

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Return the breaks moved, on (draw, break, field), and each draw's log probability."""
        drawn, logs = np.tile(self.breaks, (size, 1, 1)), np.zeros(size)
        for j, event in enumerate(drawn.swapaxes(0, 1)):
            chosen = evenly(self._chances[j], size, rng)
            event[:, ROW] = self._rows[j][chosen]
            logs += np.log(self._chances[j][chosen])
            if j:  # Neighbours are drawn apart, and must not cross.
                latest = self.length - len(self.breaks) + j
                event[:, ROW] = np.maximum(event[:, ROW], drawn[:, j - 1, ROW] + 1)
                event[:, ROW] = np.minimum(event[:, ROW], latest)
            else:
                event[:, ROW] = np.minimum(event[:, ROW], self.length - len(self.breaks))
            if np.isfinite(odds := self._durations[j]).any():
                odds = np.exp(odds - odds.max())
                stretches = _STRETCHES[evenly(odds / odds.sum(), size, rng)]
                event[:, DURATION] = stretches * self.breaks[j, DURATION] + 0.5
            if self.breaks[j, RAMP]:
                event[:, DURATION] -= event[:, ROW] - self.breaks[j, ROW]
                is_step = event[:, DURATION] < SHORTEST
                event[is_step, STEP] = self.breaks[j, RAMP]
                event[is_step, RAMP] = event[is_step, DURATION] = 0
        return drawn, logs
