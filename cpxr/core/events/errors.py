"""The traits of the errors. Each takes one of a ladder of values, which has a prior.

The errors are a first-order autoregression, the drift, plus measurement noise. `GAIN` is the
drift's share in the variance of a prediction one step ahead.
"""

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, step

# Saved fits hold the rungs, so a ladder may grow only at its end.
PERSISTENCE, GAIN, TREND, SHARE, REACH, SIDE, RUN, CARRY, MEMORY = range(9)
BY_SINE, BY_COSINE, BY_TIME, SCALE, N_TRAITS = range(9, 14)
_LADDERS = {
    PERSISTENCE: [0, 0.3, 0.5, 0.65, 0.8, 0.88, 0.93, 0.96, 0.98, 0.993, 1],
    GAIN: [0.004, 0.01, 0.025, 0.05, 0.1, 0.18, 0.3, 0.45, 0.62, 0.8, 1],
    TREND: [0, 1.5, 12],  # the slope's prior deviation, in ranges of the series over its length
    SHARE: [0, 0.003, 0.01, 0.03, 0.07, 0.15, 0.3, 0.45],  # of outliers
    REACH: [1.5, 2.5, 4, 7, 12, 20, 40, 100, 400],  # their scale, in that of the noise
    SIDE: [-0.98, -0.7, 0, 0.7, 0.98],  # the share above less the share below
    RUN: [0, 0.3, 0.55, 0.75],  # the autocorrelation of being an outlier
    CARRY: [0, 1],  # whether outliers are steps of a random walk
    MEMORY: [1, 0.99, 0.97, 0.92, 0.8],  # the weight that the variance gives to its past
    BY_SINE: np.arange(-10, 11) / 4,  # the season of the variance's logarithm
    BY_COSINE: np.arange(-10, 11) / 4,
    BY_TIME: [1, 0],  # whether the drift moves with the time, or with the rows
    SCALE: 2.0 ** (np.arange(-40, 41) / 2),  # the prior's centre for the noise's deviation
}
HIGHEST = np.array([len(_LADDERS[trait]) - 1 for trait in range(N_TRAITS)])
VALUES = np.array([np.resize(_LADDERS[trait], HIGHEST.max() + 1) for trait in range(N_TRAITS)])
# White Gaussian noise.
PLAIN = np.array([0, 6, 0, 0, 2, 2, 0, 0, 0, 10, 10, 0, 40])
WALK, PURE = HIGHEST[PERSISTENCE], HIGHEST[GAIN]
_LEAST_CARRIED = 5  # Rarer large steps of a walk are events.

PRIOR_ROWS = 4.0  # The prior of the variance is worth this many rows.


@step
def errors_price(rungs: Ints) -> float:
    """Return minus the log prior of the traits, against white Gaussian noise."""
    price = 0.0
    if rungs[PERSISTENCE]:
        price += 1.5 + 0.5 * (rungs[GAIN] < PURE) + 0.5 * (rungs[PERSISTENCE] < WALK)
        price += 1.0 * rungs[BY_TIME]
    if rungs[SHARE]:
        price += 2.0 + 1.0 * (rungs[SIDE] != PLAIN[SIDE]) + 3.0 * (rungs[RUN] > 0)
    if rungs[CARRY]:
        is_walk = rungs[PERSISTENCE] >= WALK - 2 and rungs[GAIN] == PURE
        price += 1.0 if is_walk and rungs[SHARE] >= _LEAST_CARRIED else np.inf
    if rungs[BY_SINE] != PLAIN[BY_SINE] or rungs[BY_COSINE] != PLAIN[BY_COSINE]:
        price += 4.0
    return price + 1.0 * rungs[TREND] + 8.0 * (rungs[MEMORY] > 0)


@step
def set_traits(traits: Floats, lane: int, rungs: Ints) -> None:
    """Write the values of some rungs in one lane."""
    for trait in range(N_TRAITS):
        traits[trait, lane] = VALUES[trait, rungs[trait]]
    if not rungs[PERSISTENCE]:
        traits[GAIN, lane] = 0.0
