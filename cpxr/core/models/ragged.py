"""Many series at once on (series, row), of which each has its own rows."""

from typing import Any

import numpy as np

from cpxr.core.compute.compiled import Flags, Floats, Ints


def to_front(used: Flags) -> Ints:
    """Return the order that puts each series' rows first."""
    return np.argsort(~used, axis=-1, kind="stable")


def packed(values: Floats, used: Flags) -> Floats:
    """Return each series' rows side by side, and NaN after them."""
    values = np.where(used, values, np.nan)
    return values if used.all() else np.take_along_axis(values, to_front(used), axis=-1)


def at_rank(ordered: Floats, ranks: Any) -> Floats:
    """Return one value of each series."""
    ranks = np.clip(ranks, 0, ordered.shape[-1] - 1).astype(np.int64)
    return np.take_along_axis(ordered, ranks[..., None], axis=-1)[..., 0]


def quantiles(values: Floats, *shares: float) -> list[Floats]:
    """Return quantiles without the NaN. They do not depend on the values' sign."""
    ordered, last = np.sort(values, axis=-1), np.count_nonzero(values == values, axis=-1) - 1
    ranks = [np.round(share * last, 6) for share in shares]
    return [(at_rank(ordered, np.floor(r)) + at_rank(ordered, np.ceil(r))) / 2 for r in ranks]


def moves(values: Floats) -> Floats:
    """Return the differences of packed values, with a NaN last."""
    return np.diff(values, axis=-1, append=np.nan)
