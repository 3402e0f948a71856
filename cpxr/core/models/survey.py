"""A first look at a block of series: which can be fitted, and how finely each is measured."""

import math
from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Flags, Floats, Ints
from cpxr.core.models import lattice
from cpxr.core.models.model import Model, Status
from cpxr.core.models.ragged import at_rank, packed, quantiles

_ROUNDING = 1e-6  # of the range


class Data(NamedTuple):
    """A block of groups."""

    y: Floats  # (group, series, time)
    exog: Floats  # (group, series, time, regressor); any further columns are ignored
    weights: Floats  # as y; 0 or NaN makes a row absent


class Survey(NamedTuple):
    """What is known of each series, on (group, series)."""

    status: Ints
    deviation: Floats  # the least standard deviation, so that no fit is ever exact
    is_coarse: Flags  # whether it is rounded more coarsely than its noise
    count_unit: Floats  # the size of one count, or 0 if the response is no count
    present: Flags  # (group, series, time)

    def used(self, n_lags: int) -> Flags:
        """Return the rows of the series that can be fitted, without those that are only lags."""
        return _after(self.present, n_lags) & (self.status == Status.ok)[..., None]


def _after(present: Flags, n_lags: int) -> Flags:
    return present & (present.cumsum(axis=-1) > n_lags) if n_lags else present


def rows_present(data: Data) -> Flags:
    """Return where the response and every regressor exist, and the row has a weight."""
    return (data.weights > 0) & ~(np.isnan(data.y) | np.isnan(data.exog).any(axis=-1))


def has_infinity(data: Data, present: Flags) -> Flags:
    """Return which series have an infinite response or regressor in a row that is present."""
    return (present & (np.isinf(data.y) | np.isinf(data.exog).any(axis=-1))).max(axis=-1)


def mean_weights(weights: Floats, used: Flags) -> tuple[Floats, Floats]:
    """Return weights that average 1 over the rows used, and the user's weight that became 1."""
    weights, counts = np.where(used, weights, 0.0), used.sum(axis=-1)
    # A running sum adds in one order, wherever the gaps are.
    unit = np.where(counts, weights.cumsum(axis=-1)[..., -1] / np.maximum(counts, 1), 1.0)
    return weights / unit[..., None], unit


def surveyed(data: Data, model: Model) -> Survey:
    """Look at every series of a block."""
    data = data._replace(exog=data.exog[..., : model.terms.n_regressors])
    present = rows_present(data)
    is_infinite = has_infinity(data, present)
    used = _after(present, model.terms.n_lags) & ~is_infinite[..., None]
    counts, ordered = used.sum(axis=-1), np.sort(np.where(used, data.y, np.inf), axis=-1)
    resolution = _resolution(ordered, np.nan_to_num(at_rank(ordered, (counts - 1) // 2), posinf=0))
    is_short = ~model.has_room(model.smallest_spec, counts)
    status = np.select(
        [is_infinite, ~present.any(axis=-1), is_short, np.isinf(resolution)],
        [Status.infinite, Status.no_data, Status.too_short, Status.constant],
    )
    deviation, count_unit = resolution / math.sqrt(12), np.zeros(counts.shape)
    is_coarse, ok = np.zeros(counts.shape, np.bool_), status == Status.ok
    if not model.is_papers and ok.any():
        y = packed(data.y[ok], present[ok])
        deviation[ok] = lattice.least_deviation(y, resolution[ok])
        if model.event_specs:  # The paper's named calls keep the floor that they had.
            coarse = lattice.coarse_deviation(y)
            deviation[ok], is_coarse[ok] = np.maximum(deviation[ok], coarse), coarse > 0
        if model.priors:  # Rounding error is no noise, and its growth no change.
            low, high = quantiles(y, 0.1, 0.9)
            deviation[ok] = np.maximum(deviation[ok], _ROUNDING * (high - low))
        count_unit[ok] = lattice.count_unit(y, resolution[ok], model.needs_counts)
        if model.needs_counts and not model.per:
            status[ok & (count_unit == 0)] = Status.not_counts
        if model.needs_positives:
            status[ok & (present & (data.y <= 0)).any(axis=-1)] = Status.not_positive
    return Survey(status, deviation, is_coarse, count_unit, present)


def _resolution(ordered: Floats, centre: Floats) -> Floats:
    """Return the smallest gap that is more than rounding error, or inf if there is none."""
    with np.errstate(invalid="ignore"):
        gaps = np.diff(ordered, axis=-1)
    noise = 1e-14 * np.maximum(np.abs(ordered[..., 1:]), np.abs(centre[..., None]))
    return np.where(gaps > noise, gaps, np.inf).min(axis=-1, initial=np.inf)
