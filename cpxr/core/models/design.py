"""The design matrices of a block of series: the rows used, and the units to compute in."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Flags, Floats, Ints
from cpxr.core.models.model import Model, Terms
from cpxr.core.models.survey import Data, Survey, mean_weights, surveyed

# Series are prepared this many numbers at a time, to stay in the processor's cache.
_BATCH_SIZE = 2**18


class Design(NamedTuple):
    """A group of series that share their breaks; usually a group of one."""

    values: Floats  # (series, term + response, row), 0 where the series lacks the row
    used: Flags  # (series, row)
    weights: Floats  # (series, row), averaging 1 over the rows used, and 0 elsewhere
    rows: Ints  # Each row's position in time.
    status: Ints  # (series,)
    counts: Ints  # (series,): the rows used, which are none unless the status is ok
    centre: Floats  # (series, term + response): the median
    width: Floats  # the range
    typical: Floats  # the range without the outer tenths
    deviation: Floats  # (series,): the least standard deviation, so that no fit is ever exact
    is_coarse: Flags  # (series,): whether it is rounded more coarsely than its noise
    count_unit: Floats  # (series,): the size of one count, or 0 if the response is no count
    weight_unit: Floats  # (series,): the user's weight that became 1
    present: Flags  # (series, time): the rows used, and those that only serve as their lags
    y: Floats  # (series, time)
    whole: Any = None  # The design with those rows too, since the event model needs no lags.

    def trend(self, terms: Terms, times: Ints) -> Floats:
        """Return the trend on (series, time): the time since a series' first row, or else 0."""
        if terms.elapsed is None:
            return np.zeros((len(self.y), len(times)))
        return terms.elapsed[times] - terms.elapsed[np.argmax(self.present, axis=-1), None]

    @property
    def reach(self) -> Floats:
        """How wide a range each series may jump within, when a regime begins."""
        return np.where(self.typical[:, -1] > 0, 3 * self.typical[:, -1], self.width[:, -1])

    def with_waves(self, terms: Terms) -> "Design":
        """Return the design once its free cycle has a period."""
        values, width = self.values.copy(), self.width.copy()
        values[:, terms.wave_columns] = terms.waves[:, self.rows] * self.used[:, None]
        width[:, terms.free_columns] = np.ptp(values[:, terms.free_columns], axis=-1)
        whole = self.whole and self.whole.with_waves(terms)
        return self._replace(values=values, width=width, whole=whole)

    def narrowed(self, columns: Sequence[int], values: Floats, weights: Floats) -> "Design":
        """Return a design of these columns and the response, with other values and weights."""
        kept = [*columns, -1]
        return self._replace(
            values=values,
            weights=weights,
            centre=self.centre.take(kept, axis=1),
            width=self.width.take(kept, axis=1),
            typical=self.typical.take(kept, axis=1),
        )


def designs(data: Data, model: Model, survey: Survey | None = None) -> Iterator[Design]:
    """Yield each group's design."""
    size = max(_BATCH_SIZE // (data.y[0].size * (model.terms.size + 1)), 1) if len(data.y) else 1
    data, n_lags = (
        data._replace(exog=data.exog[..., : model.terms.n_regressors]),
        model.terms.n_lags,
    )
    for first in range(0, len(data.y), size):
        some = Data(*(array[first : first + size] for array in data))
        seen = Survey._make(a[first : first + size] for a in survey) if survey else None
        seen = seen or surveyed(some, model)
        values = _columns(some.y, some.exog, seen.present, model.terms)
        for group, design in enumerate(_batch(values, some, seen, seen.used(n_lags))):
            if model.priors and n_lags and design.rows.size:
                design = design._replace(whole=_whole(design, values[group], some.weights[group]))
            yield design


def _whole(design: Design, values: Floats, weights: Floats) -> Design:
    used = design.present & (design.counts > 0)[:, None]
    rows, (weights, weight_unit) = np.flatnonzero(used.any(axis=0)), mean_weights(weights, used)
    return design._replace(
        values=np.nan_to_num(np.where(used[:, None], values, 0.0).take(rows, axis=-1), copy=False),
        used=used.take(rows, axis=-1),
        weights=weights.take(rows, axis=-1),
        rows=rows,
        counts=used.sum(axis=-1),
        weight_unit=weight_unit,
    )


def _batch(values: Floats, data: Data, survey: Survey, used: Flags) -> Iterator[Design]:
    counts, ordered = used.sum(axis=-1), np.where(used[:, :, None], values, np.inf)
    ordered.sort(axis=-1)
    ranks = np.maximum(counts - 1, 0)[..., None, None] * np.array([0, 1, 5, 9, 10]) // 10
    quantiles = np.nan_to_num(np.take_along_axis(ordered, ranks, axis=-1), posinf=0)
    del ordered
    least, low, centre, high, greatest = np.moveaxis(quantiles, -1, 0).copy()
    weights, weight_unit = mean_weights(data.weights, used)
    width, typical, in_group = greatest - least, high - low, used.sum(axis=1)
    for g in range(len(values)):
        rows = in_group[g].nonzero()[0]
        own, is_used = values[g].take(rows, axis=-1), used[g].take(rows, axis=-1)
        np.copyto(own, 0.0, where=~is_used[:, None])
        yield Design(
            values=own,
            used=is_used,
            weights=weights[g].take(rows, axis=-1),
            rows=rows,
            status=survey.status[g],
            counts=counts[g],
            centre=centre[g],
            width=width[g],
            typical=typical[g],
            deviation=survey.deviation[g],
            is_coarse=survey.is_coarse[g],
            count_unit=survey.count_unit[g],
            weight_unit=weight_unit[g],
            present=survey.present[g],
            y=data.y[g],
        )


def _columns(y: Floats, exog: Floats, present: Flags, terms: Terms) -> Floats:
    """Return the terms and the response at every time."""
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
    return values
