"""The arrays that the event model's kernels share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpxr.core.compute.compiled import Flags, Floats, Ints
from cpxr.core.compute.lanes import of_width

# The filter runs this many models at once. Fewer would wait on their own divisions.
WIDTH = 16
spread, load, store, allocate = of_width(WIDTH)

# The state. PENDING is what a ramp or a fade has still to add to the level. The regressors'
# coefficients follow, and last the changes of the cycle.
LEVEL, DRIFT, SLOPE, PENDING, N_CORE = range(5)
N_CYCLE_STATES = 3

# The columns of a series' table. REST is the series less its waves. ELAPSED is the time since the
# row before, in usual steps, and GAP the same rounded. A count also has its value on the link's
# scale. From LOADS on, each column multiplies one of the states beyond the core.
REST, WEIGHT, FLOOR, ELAPSED, GAP, SINE, COSINE, COUNT, LINKED, LOADS = range(10)

# A series' constants. EXTENT is the range of its values without the outer tenths, and SIZE scales
# the prior of events. A coarse series is rounded by more than its noise.
# The rest describe counts: their link, what a unit of the table is on its
# scale, the exposure and the precision of a usual row, and whether overdispersion is steady.
EXTENT, SIZE, IS_COARSE, LINK, UNIT, EXPOSURE, USUAL_PRECISION, IS_STEADY, N_CONSTANTS = range(9)
LINEAR, LOG, LOGIT = range(3)

# The columns of a track, which records one run of the filter. SHOCK, TURN, NOISE and EXPECTED are
# variances, as multiples of VARIANCE: of the drift's step, the slope's, the measurement and the
# prediction. From GAINS on stands each state's response to the error.
ERROR, PRECISION, PERSISTS, ARRIVES, REMAINS, SHOCK, NOISE, EXPECTED = range(8)
VARIANCE, USUAL, STRAY, DENSITY, TURN, GAINS = range(8, 14)


class Odds(NamedTuple):
    """The priors as the kernels read them. `priors.odds_of` makes them from the record."""

    counts: Floats  # (when, 5): of the number of events
    shapes: Floats  # (when, kind, class): the urns at first. Class 0 is the kind's own.
    drifts: Floats  # (kind of series, persistence, gain), in logs
    traits: Floats  # (trait, rung), in logs
    numbers: Floats


class Rules(NamedTuple):
    """Which breaks may be found."""

    shapes: Flags  # by the field of a break
    min_size: int
    fewest: int
    most: int
    is_known: bool  # Whether the rows of the breaks are given.


class Problem(NamedTuple):
    """A group of series on one scale, and what may be found in them."""

    tables: Floats  # (series, row, column), in rough units of the noise, and with the waves
    constants: Floats  # (series, constant)
    waves: Floats  # (row, wave)
    # (cycle + 1, 2): where each cycle's waves begin, and its period in rows. A period that was
    # found in the data is negative.
    cycles: Ints
    adapts: bool  # Whether harmonics may be left out.
    limits: Ints  # (2, trait): the lowest and the highest rung that the errors may take
    rules: Rules
    odds: Odds
    stop: NDArray[np.int8]  # It becomes 1 when nobody waits for the answer any more.


class Solution(NamedTuple):
    """Breaks, and each series' errors and waves."""

    breaks: Ints  # (break, field)
    rungs: Ints  # (series, trait)
    coef: Floats  # (series, wave)
    score: float  # The log of the marginal likelihood times the prior, summed over the errors.
