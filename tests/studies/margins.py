"""The tests run each study on few series. These bounds allow for that, and for nothing else."""

import math

REPLICATIONS = 150


def _margin(percent, count):
    return 2.5 * math.sqrt(percent * (100 - percent) / count)


def at_least(percent, count=REPLICATIONS):
    """Return the lowest rate that is within 2.5 standard errors of a target."""
    return percent - _margin(percent, count)


def at_most(percent, count=REPLICATIONS):
    """Return the highest such rate."""
    return percent + _margin(percent, count)
