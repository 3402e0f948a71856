"""The design matrices of a block of series: the rows used, and the units to compute in."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Flags, Floats, Ints
from cpxr.core.models.model import Model, Status, Terms

# Series are prepared this many numbers at a time, to stay in the processor's cache.
_BATCH_SIZE = 2**18


class Design(NamedTuple):
    """A group of series that share their breaks; usually a group of one."""

    values: Floats  # (series, term + response, row), 0 where the series lacks the row
    used: Flags  # (series, row)
    rows: Ints  # Each row's position in time.
    status: Ints  # (series,)
    counts: Ints  # (series,): the rows used, which are none unless the status is ok
    centre: Floats  # (series, term + response): the median
    width: Floats  # the range
    typical: Floats  # the range without the outer tenths
    resolution: Floats  # (series,): the smallest step between two values of the response
    present: Flags  # (series, time): the rows used, and those that only serve as their lags
    y: Floats  # (series, time)

    def trend(self, terms: Terms, times: Ints) -> Floats:
        """Return the trend on (series, time): the time since a series' first row, or else 0."""
        if terms.elapsed is None:
            return np.zeros((len(self.y), len(times)))
        return terms.elapsed[times] - terms.elapsed[np.argmax(self.present, axis=-1), None]


def rows_present(y: Floats, exog: Floats) -> Flags:
    """Return where the response and every regressor exist."""
    return ~(np.isnan(y) | np.isnan(exog).any(axis=-1))


def has_infinity(y: Floats, exog: Floats, present: Flags) -> Flags:
    """Return which series have an infinite response or regressor in a row that is present."""
    return (present & (np.isinf(y) | np.isinf(exog).any(axis=-1))).max(axis=-1)


def designs(y: Floats, exog: Floats, model: Model) -> Iterator[Design]:
    """Yield each group's design, from y on (group, series, time) and exog with regressors last."""
    size = max(_BATCH_SIZE // (y[0].size * (model.terms.size + 1)), 1) if len(y) else 1
    exog = exog[..., : model.terms.n_regressors]
    for first in range(0, len(y), size):
        yield from _batch(y[first : first + size], exog[first : first + size], model)


def _batch(y: Floats, exog: Floats, model: Model) -> Iterator[Design]:
    present = rows_present(y, exog)
    is_infinite = has_infinity(y, exog, present)
    values, used = _columns(y, exog, present, model.terms)
    used &= ~is_infinite[..., None]
    counts = used.sum(axis=-1)

    np.copyto(values, np.inf, where=~used[:, :, None])
    ordered = np.sort(values, axis=-1)
    ranks = np.maximum(counts - 1, 0)[..., None, None] * np.array([0, 1, 5, 9, 10]) // 10
    quantiles = np.nan_to_num(np.take_along_axis(ordered, ranks, axis=-1), posinf=0)
    least, low, centre, high, greatest = np.moveaxis(quantiles, -1, 0)
    resolution = _resolution(ordered[:, :, -1], centre[:, :, -1])

    smallest = model.smallest_spec
    is_short = np.reshape([not model.has_room(smallest, n) for n in counts.flat], counts.shape)
    status = np.select(
        [is_infinite, ~present.any(axis=-1), is_short, np.isinf(resolution)],
        [Status.infinite, Status.no_data, Status.too_short, Status.constant],
    )
    used &= (status == Status.ok)[..., None]
    counts *= status == Status.ok
    np.copyto(values, 0.0, where=~used[:, :, None])
    width, typical, in_group = greatest - least, high - low, used.sum(axis=1)
    for g in range(len(y)):
        rows = in_group[g].nonzero()[0]
        yield Design(
            *(values[g].take(rows, axis=-1), used[g].take(rows, axis=-1), rows, status[g]),
            *(counts[g], centre[g], width[g], typical[g], resolution[g], present[g], y[g]),
        )


def _columns(y: Floats, exog: Floats, present: Flags, terms: Terms) -> tuple[Floats, Flags]:
    """Return the terms and the response at every time, and where all of them exist."""
    values = np.empty((*y.shape[:2], terms.size + 1, y.shape[2]))
    values[:, :, 0] = 1.0
    if terms.elapsed is not None:
        origin = terms.elapsed[present.argmax(axis=-1)]
        values[:, :, terms.lag_columns.start - 1] = terms.elapsed - origin[..., None]
    source = np.where(present, np.arange(y.shape[2]), 0)
    previous = np.roll(np.maximum.accumulate(source, axis=-1), 1, axis=-1)
    previous += np.arange(0, y.size, y.shape[2]).reshape(*y.shape[:2], 1)
    lagged = y
    for column in range(terms.size)[terms.lag_columns]:
        values[:, :, column] = lagged = lagged.take(previous)
    values[:, :, terms.wave_columns] = terms.waves
    values[:, :, terms.wave_columns.stop : -1] = exog.swapaxes(-1, -2)
    values[:, :, -1] = y
    return values, present & (present.cumsum(axis=-1) > terms.n_lags)


def _resolution(ordered: Floats, centre: Floats) -> Floats:
    """Return the smallest gap that is more than rounding error, or inf if there is none."""
    with np.errstate(invalid="ignore"):
        gaps = np.diff(ordered, axis=-1)
    noise = 1e-14 * np.maximum(np.abs(ordered[..., 1:]), np.abs(centre[..., None]))
    return np.where(gaps > noise, gaps, np.inf).min(axis=-1, initial=np.inf)
