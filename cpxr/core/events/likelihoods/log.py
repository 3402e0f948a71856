"""Measurements whose logarithms have Gaussian noise, so that all parts of the model multiply."""

import numpy as np

from cpxr.core.compute.compiled import Flags
from cpxr.core.events.layout import LOG
from cpxr.core.events.problem import Block, Scale, measured
from cpxr.core.models.design import Design
from cpxr.core.models.model import Terms
from cpxr.core.models.ragged import moves, packed
from cpxr.core.models.stack import Stack

_MOST_NOT_POSITIVE, _LEAST_RATIO = 0.1, 1.1


def applies(stack: Stack, scale: Scale) -> Flags:
    """Say where few values are not positive, and the values differ by some percent."""
    is_positive = stack.used & (stack.y > 0)
    is_usable = is_positive.sum(axis=1) >= (1 - _MOST_NOT_POSITIVE) * stack.used.sum(axis=1)
    least = stack.y.min(axis=1, where=is_positive, initial=np.inf)
    differs = stack.over_groups(np.logical_or, stack.y.max(axis=1) > _LEAST_RATIO * least)
    return stack.over_groups(np.logical_and, is_usable) & differs | scale.model.needs_positives


def is_promising(stack: Stack) -> Flags:
    """Say where the moves from row to row are steadier in the logarithm."""
    used = (stack.weights > 0) & (stack.y > 0)
    y = packed(stack.y, used)
    own, logs = (np.nansum(np.abs(moves(values)), axis=1) + 1e-300 for values in (y, np.log(y)))
    return (
        stack.over_groups(
            np.add, used.sum(axis=1) * np.log(own / logs) - np.nansum(np.log(y), axis=1)
        )
        > 0
    )


def block(stack: Stack, scale: Scale) -> Block:
    """Return the problems. A value that is not positive is as likely anywhere in the range."""
    used = stack.weights > 0
    is_positive, n = used & (stack.y > 0), used.sum(axis=1)
    most = stack.y.max(axis=1, where=used, initial=-np.inf)
    width = most - stack.y.min(axis=1, where=used, initial=np.inf)
    y, lost = np.where(is_positive, stack.y, most[:, None]), n - is_positive.sum(axis=1)
    offset = lost * np.log(np.maximum(lost, 1) / n / width) + (n - lost) * np.log1p(-lost / n)
    logs, stack = np.log(y), stack._replace(weights=stack.weights * is_positive)
    found = measured(stack, scale, logs, stack.deviation[:, None] / y)
    offset -= logs.sum(axis=1, where=is_positive)
    return found._replace(link=LOG, offset=found.offset + offset)


def log_design(design: Design, terms: Terms) -> Design:
    """Return the design of the series' logarithms. A value below the least positive becomes it."""
    values, y = design.values.copy(), design.values[:, -1]
    own = [*range(terms.size)[terms.lag_columns], -1]
    least = np.minimum(y.min(axis=1, where=y > 0, initial=np.inf), 1e300)
    values[:, own] = np.log(np.maximum(values[:, own], least[:, None, None])) * design.used[:, None]
    centre, width, typical = design.centre.copy(), design.width.copy(), design.typical.copy()
    middle = np.maximum(centre[:, -1], least)
    width[:, own] = np.log(np.maximum(y.max(axis=1), least) / least)[:, None]
    centre[:, own], typical[:, own] = np.log(middle)[:, None], width[:, own] / 2
    return design._replace(
        values=values,
        centre=centre,
        width=width,
        typical=typical,
        deviation=design.deviation / middle,
    )
