"""The traits of the errors. Each takes one rung of a ladder of values.

The errors are a first-order autoregression, the drift, plus measurement noise. `GAIN` is the
drift's share in the variance of a prediction one step ahead. Beside a random walk, the slope of a
trend may wander too.
"""

from typing import Any, NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, step

# Saved fits hold the rungs, so a ladder may grow only at its end.
PERSISTENCE, GAIN, TREND, SHARE, REACH, SIDE, RUN, CARRY, MEMORY = range(9)
BY_SINE, BY_COSINE, BY_TIME, ANCHOR, SCALE, WANDER, SPIKES, N_TRAITS = range(9, 17)
N_FIRST_TRAITS = WANDER  # Fits of format 3 and watches of format 2 have only these.
_LADDERS: dict[int, Any] = {
    PERSISTENCE: [0, 0.3, 0.5, 0.65, 0.8, 0.88, 0.93, 0.96, 0.98, 0.993, 1],
    GAIN: [0.004, 0.01, 0.025, 0.05, 0.1, 0.18, 0.3, 0.45, 0.62, 0.8, 1],
    TREND: [0, 1.5, 6, 1e4],  # the slope's prior deviation, in ranges of the series over its length
    SHARE: [0, 0.003, 0.01, 0.03, 0.07, 0.15, 0.3, 0.45],  # of outliers
    REACH: [1.5, 2.5, 4, 7, 12, 20, 40, 100, 400],  # their scale, in that of the noise
    SIDE: [-0.96, -0.7, 0, 0.7, 0.96],  # the share above less the share below
    RUN: [0, 0.3, 0.55, 0.75],  # the autocorrelation of being an outlier
    CARRY: [0, 1],  # whether outliers are steps of a random walk
    MEMORY: [1, 0.95, 0.9, 0.8],  # the weight that the variance gives to its past
    BY_SINE: np.arange(-10, 11) / 3,  # the season of the variance's logarithm
    BY_COSINE: np.arange(-10, 11) / 3,
    BY_TIME: [1, 0],  # whether the drift moves with the time, or with the rows
    ANCHOR: [0, 1],  # whether the first level is known to be near the first rows' median
    SCALE: 2.0 ** (np.arange(-40, 41) / 2),  # the prior's centre for the noise's deviation
    WANDER: [0, 0.01, 0.025, 0.06, 0.15, 0.4, 1, 2.5, 6],  # the slope's step, in that deviation
    SPIKES: [
        0,
        0.01,
        0.03,
        0.08,
    ],  # the share of outliers that a walk with heavy tails does not keep
}
HIGHEST = np.array([len(_LADDERS[trait]) - 1 for trait in range(N_TRAITS)])
VALUES = np.array([np.resize(_LADDERS[trait], HIGHEST.max() + 1) for trait in range(N_TRAITS)])
# White Gaussian noise.
PLAIN = np.array([0, 6, 0, 0, 2, 2, 0, 0, 0, 10, 10, 0, 0, 40, 0, 0])
WALK, PURE = HIGHEST[PERSISTENCE], HIGHEST[GAIN]
FLAT = HIGHEST[TREND]  # This slope is for least squares alone.

# The drifts that are summed over, by family, as rungs of the persistence and the gain.
DRIFTS = {
    "white": [(0, 6)],
    "mild autoregression": [(1, 10), (2, 10)],
    "autoregression": [(rung, 10) for rung in (3, 4, 5, 7)],
    "noisy autoregression": [(3, 7), (4, 5), (6, 4), (6, 6), (7, 8), (8, 3), (8, 5)],
    "faint walk": [(10, rung) for rung in (0, 2, 3, 4, 5)],
    "noisy walk": [(10, 7), (10, 9)],
    "walk": [(10, 10)],
}
# The wandering slopes that are tried beside those, as rungs of their walk's gain and of their step.
SLOPES = [(3, 4), (7, 3)]
# The outliers that are summed over, as rungs of their share and their reach.
OUTLIERS = {
    "none": [(0, 2)],
    "rare": [(1, 6), (2, 2), (2, 4), (2, 7), (3, 1), (3, 3), (3, 5)],
    "common": [(4, 2), (4, 4), (4, 6), (5, 0), (5, 3)],
    "second mode": [(6, 1), (6, 4), (6, 6)],
}
# A walk with heavy tails has this share of outliers, and at most this reach. Rarer or larger steps
# are events.
CARRIED_SHARE, CARRIED_REACH = 6, 5
SPIKE_REACH = 12.0  # times that of the steps

PRIOR_ROWS = 4.0  # The prior of the variance is worth this many rows.


def values_of(rungs: Ints) -> Floats:
    """Return one series' traits."""
    values: Floats = VALUES[np.arange(N_TRAITS), rungs]
    values[GAIN] *= rungs[PERSISTENCE] > 0
    return values


class Character(NamedTuple):
    """What a reader is told of some traits."""

    has_trend: bool
    persistence: float
    has_noise: bool
    has_outliers: bool
    side: int
    is_seasonal: bool
    has_spells: bool
    slope_wanders: bool

    @classmethod
    def of(cls, rungs: Ints) -> "Character":
        """Read one series' rungs."""
        values = values_of(rungs).tolist()
        return cls(
            values[TREND] > 0,
            values[PERSISTENCE],
            values[GAIN] < 1,
            values[SHARE] > 0,
            round(values[SIDE]),
            bool(values[BY_SINE] or values[BY_COSINE]),
            values[MEMORY] < 1,
            values[WANDER] > 0,
        )


def over_gaps(traits: Floats, gaps: Floats) -> tuple[Floats, Floats]:
    """Return how much of the drift persists over each gap, and the variance that it gains."""
    each, gain, steps = traits[PERSISTENCE], traits[GAIN], np.where(traits[BY_TIME], gaps, 1.0)
    persists = each**steps
    steps = np.where(each == 1, steps, (1 - persists**2) / np.maximum(1 - each**2, 1e-9))
    return persists, steps * (gain - each**2 * gain * (1 - gain))


def recalled(traits: Floats, variance: Floats, usual: Floats | float, square: Floats) -> Floats:
    """Return a variance that has a memory, after one more squared error."""
    memory = traits[MEMORY]
    weight = (1 - memory) / (memory + (1 - memory) * PRIOR_ROWS)
    return memory * variance + weight * (memory * square + (1 - memory) * PRIOR_ROWS * usual)


def are_rungs(numbers: Floats) -> bool:
    """Say whether stored numbers on (series, trait) are rungs."""
    return bool(np.all((numbers >= 0) & (numbers <= HIGHEST)))


@step
def set_traits(traits: Floats, lane: int, rungs: Ints) -> None:
    """Write the values of some rungs in one lane."""
    for trait in range(N_TRAITS):
        traits[trait, lane] = VALUES[trait, rungs[trait]]
    if not rungs[PERSISTENCE]:
        traits[GAIN, lane] = 0.0
