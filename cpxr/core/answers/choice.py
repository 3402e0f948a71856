"""Which changes matter, and the one of them that stands for a series on a map."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cpxr.core.answers.chances import AFTER, BEFORE, CHANCE, LOWER, UPPER
from cpxr.core.answers.changes import Change
from cpxr.core.compute.compiled import Flags, Floats

CHOSEN = ("position", "magnitude", "lower", "upper", "duration")


class Threshold(NamedTuple):
    """The least change that matters."""

    size: float = 0.0
    is_relative: bool = False  # The size is then a share of the value before.
    sign: int = 0  # of the change, or 0 for either

    @property
    def is_set(self) -> bool:
        """Whether any change falls short of it."""
        return bool(self.size or self.sign)

    def least(self, before: Floats) -> Floats:
        """Return the size in the units of the values."""
        return self.size * (np.abs(before) if self.is_relative else np.ones_like(before))

    def admits(self, values: Floats) -> Flags:
        """Say which changes are estimated to go that far, from their fields on the last axis."""
        change = values[..., AFTER] - values[..., BEFORE]
        is_far = np.abs(change) >= self.least(values[..., BEFORE])
        is_far &= (change != 0) | (not self.size)
        return is_far & (self.sign * change > 0) if self.sign else is_far


class Choice(NamedTuple):
    """Which of a series' breaks is its event."""

    which: str
    quantities: list[int]  # Several cycles compete for one amplitude.
    threshold: Threshold
    start: int  # positions in time
    stop: int

    def of(self, change: Change) -> tuple[int, Floats] | None:
        """Return the number of the chosen break and the fields of its change, if there is one."""
        values, times = change.values[:, self.quantities], change.positions[:, None]
        is_open = self.threshold.admits(values) & (self.start <= times) & (times < self.stop)
        if self.quantities != [0]:  # Every break has a magnitude, if only one of 0.
            is_open &= ~np.isnan(values[..., CHANCE])
        if not is_open.any():
            return None
        sizes = np.where(is_open, np.abs(values[..., AFTER] - values[..., BEFORE]), -np.inf)
        numbers = np.flatnonzero(is_open.any(axis=1))
        # An episode's two ends are equally large, and rounding must not choose between them.
        largest = (sizes.max(axis=1) * (1 - 1e-9 * np.arange(len(sizes)))).argmax()
        number = {"largest": largest, "first": numbers[0], "last": numbers[-1]}
        j = int(number[self.which])
        return j, values[j, sizes[j].argmax()]


def chosen(find: Callable[..., Any], choice: Choice, *arrays: Any) -> dict[str, Floats]:
    """Describe each series' chosen break among the changes that `find` gives, or return NaN."""
    changes = find(*arrays)["rows"][..., 0]
    result = np.full((*changes.shape, len(CHOSEN)), np.nan)
    for at, change in np.ndenumerate(changes):
        if change is not None and (found := choice.of(change)):
            j, values = found
            sizes = values[AFTER] - values[BEFORE], values[LOWER], values[UPPER]
            result[at] = change.positions[j], *sizes, change.shapes[j].duration
    return dict(zip(CHOSEN, np.moveaxis(result, -1, 0), strict=True))
