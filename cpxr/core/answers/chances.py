"""From draws of a change to its interval, and to the chance that there was none."""

import numpy as np

from cpxr.core.compute.compiled import Floats

# The last axis of the changes. `chance` is NaN for what the model holds fixed.
FIELDS = ("before", "after", "lower", "upper", "chance")


def summarised(before: Floats, after: Floats, level: float, odds: Floats) -> Floats:
    """Return the fields, on the last axis, of draws on the first. Draw 0 is the estimate."""
    change = after - before
    low, high = np.quantile(change[1:], [(1 - level) / 2, (1 + level) / 2], axis=0)
    lower, upper = np.minimum(low, change[0]), np.maximum(high, change[0])
    return np.stack([before[0], after[0], lower, upper, odds], axis=-1)


def chance(change: Floats) -> Floats:
    """Return the p-value of no change. The draws may be skewed, so only their side to 0 counts."""
    from scipy.special import ndtr

    low, middle = np.quantile(change[1:] * np.sign(change[0]), [ndtr(-2), 0.5], axis=0)
    return 2 * ndtr(-2 * np.maximum(middle, 0) / (middle - low).clip(1e-300))


def joint_chance(changes: Floats) -> Floats:
    """Return the p-value of no change in any of several coefficients, on the last axis."""
    from scipy.special import chdtrc

    centred = (changes[1:] - changes[1:].mean(axis=0)).swapaxes(0, 1)
    size = np.abs(centred).max(axis=1).clip(1e-300)
    centred, found = centred / size[:, None], changes[0] / size
    precision = np.linalg.pinv(
        centred.swapaxes(1, 2) @ centred / (len(changes) - 1), hermitian=True
    )
    return chdtrc(changes.shape[-1], np.einsum("si,sij,sj->s", found, precision, found))
