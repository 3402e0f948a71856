"""Amounts among zeros, as of rain.

The search sees two series that share their breaks: whether a row has an amount, and how large that
is. Counts then describe the mean at those breaks.
"""

import numpy as np

from cpxr.core.compute.compiled import Flags, Floats
from cpxr.core.events import errors as e
from cpxr.core.events.likelihoods import counts
from cpxr.core.events.problem import OF_OUTLIERS, Block, Scale, make_plain, measured
from cpxr.core.models.lattice import OF_A_STEP
from cpxr.core.models.ragged import moves, packed, quantiles
from cpxr.core.models.stack import Stack

_MANY_ZEROS, _FEWEST_AMOUNTS, _FEWEST_SPELLS = 0.15, 30, 8
_OF_CHANCE, _MANY_SPELLS, _LEAST_VARIATION = 0.3, 30, 0.4
_LEAST_COUNT, _PARTS = 8, 50  # A usual amount is many counts, or is cut into this many.


def _usual_and_unit(stack: Stack) -> tuple[Floats, Floats]:
    """Return the median amount, and what the amounts count in."""
    [usual] = quantiles(np.where(stack.y > 0, stack.y, np.nan), 0.5)
    return usual, np.where(stack.count_unit > 0, stack.count_unit, usual / _PARTS)


def applies(stack: Stack, scale: Scale) -> Flags:
    """Say where all series are skewed amounts among zeros that come and go."""
    model, is_wet, n = scale.model, stack.y > 0, stack.used.sum(axis=1)
    n_wet = is_wet.sum(axis=1)
    suits = (
        (stack.y.min(axis=1) == 0) & (n_wet >= _FEWEST_AMOUNTS) & (n_wet <= (1 - _MANY_ZEROS) * n)
    )
    suits &= not (model.needs_counts or model.fewest) and model.most is None
    if suits.any():
        # A few long spells are regimes, and zeros among steady values are outliers.
        spells = np.nansum(np.abs(moves(packed(is_wet.astype(float), stack.used))), axis=1) / 2
        suits &= spells >= np.clip(
            _OF_CHANCE * n_wet * (1 - n_wet / n), _FEWEST_SPELLS, _MANY_SPELLS
        )
        y, where = stack.y[suits], is_wet[suits]
        suits[suits] = y.std(axis=1, where=where) > _LEAST_VARIATION * y.mean(axis=1, where=where)
        usual, unit = _usual_and_unit(stack)
        suits &= usual >= _LEAST_COUNT * unit
    return stack.over_groups(np.logical_and, suits)


def block(stack: Stack, scale: Scale) -> Block:
    """Return counts, in the unit at which a negative binomial has as many zeros as the series."""
    y, used, (usual, unit) = stack.y, stack.used, _usual_and_unit(stack)
    mean = y.mean(axis=1, where=used)
    shape = mean**2 / y.var(axis=1, where=used)
    mean_count = shape * np.expm1(
        np.minimum(-np.log((y == 0).mean(axis=1, where=used)) / shape, 50)
    )
    coarse = stack._replace(count_unit=np.clip(mean / mean_count, unit, usual / 2))
    found = counts.block(coarse, scale)
    # To explain the zeros, the variance's centre would rise far above that of the whole series.
    most = e.PLAIN[e.SCALE] - stack.over_groups(np.minimum, np.log2(shape * found.unit**2))
    centres = found.problems.limits[..., e.SCALE]
    centres[:, 1] = np.round(most).clip(centres[:, 0], centres[:, 1])
    return found._replace(stack=stack)  # The view needs the true unit.


def view(stack: Stack, scale: Scale) -> Block:
    """Return the problems that are searched. Cube roots of skewed amounts are nearly Gaussian."""
    is_wet, (_, unit) = (stack.y > 0) & (stack.weights > 0), _usual_and_unit(stack)
    both = Stack._make([*stack[:4], *(array.repeat(2, axis=0) for array in stack[4:])])
    both.y[::2], both.y[1::2], both.weights[::2] = np.cbrt(stack.y), is_wet, stack.weights * is_wet
    both.deviation[::2], both.deviation[1::2] = np.cbrt(unit) / 100, OF_A_STEP
    found = measured(both, scale, both.y, both.deviation[:, None])
    make_plain(found.problems.limits, OF_OUTLIERS)
    # A zero stands for amounts below one count.
    found.offset[::2] -= np.log(3 * np.where(is_wet, both.y[::2], 1) ** 2).sum(axis=1, where=is_wet)
    found.offset[1::2] -= (stack.used & (stack.y == 0)).sum(axis=1) * np.log(unit)
    return found
