"""A block of groups as the event model takes it: each group's rows first, and then padding.

A *member* is a series that can be fitted. The members of all groups stand one after another.
"""

from typing import Any, NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Flags, Floats, Ints
from cpxr.core.models.design import Design
from cpxr.core.models.model import Terms
from cpxr.core.models.ragged import to_front
from cpxr.core.models.survey import Data, Survey, mean_weights

_N_OF_GROUPS = 4


class Stack(NamedTuple):
    """The first fields are on the groups, and the others on the members."""

    cells: Ints  # Each group's place in its block.
    times: Ints  # (group, row): positions in time. The last is repeated.
    lengths: Ints
    period: Floats  # of the free cycle, or NaN
    group: Ints  # ascending
    series: Ints  # A member's place in its group.
    y: Floats  # (member, row), and 0 where it lacks the row
    used: Flags
    weights: Floats  # averaging 1
    exog: Floats  # (member, regressor, row)
    deviation: Floats
    is_coarse: Flags
    count_unit: Floats
    weight_unit: Floats

    @property
    def first(self) -> Ints:
        """Where each group's members begin, and where the last one's end."""
        return self.group.searchsorted(np.arange(len(self.cells) + 1))

    def over_groups(self, ufunc: np.ufunc, values: Any) -> Any:
        """Reduce something of the members to one value for each group."""
        return ufunc.reduceat(values, self.first[:-1], axis=0)

    def where(self, kept: Flags) -> "Stack":
        """Return some of the groups."""
        if kept.all():
            return self
        own = kept[self.group]
        fields = [a[kept if i < _N_OF_GROUPS else own] for i, a in enumerate(self)]
        return Stack._make(fields)._replace(group=(kept.cumsum() - 1)[self.group[own]])


def stacked(data: Data, survey: Survey, terms: Terms) -> Stack:
    """Return the groups of a block that have a member, with all their rows."""
    used = survey.used(0)
    cells = np.flatnonzero(used.any(axis=(1, 2)))
    has_row = used[cells].max(axis=1)
    lengths = has_row.sum(axis=1)
    rows = np.arange(used.shape[-1])
    times = np.take_along_axis(to_front(has_row), np.minimum(rows, lengths[:, None] - 1), axis=1)
    group, series = np.nonzero(used[cells].any(axis=-1))
    member = cells[group], series
    at = cells[group, None], series[:, None], times[group]
    used = used[at] & (rows < lengths[group, None])
    weights, weight_unit = mean_weights(data.weights[at], used)
    exog = np.where(used[..., None], data.exog[..., : terms.n_regressors][at], 0.0)
    return Stack(
        *(cells, times, lengths, np.full(len(cells), np.nan), group, series),
        *(np.where(used, data.y[at], 0.0), used, weights, exog.swapaxes(1, 2)),
        *(
            survey.deviation[member],
            survey.is_coarse[member],
            survey.count_unit[member],
            weight_unit,
        ),
    )


def stack_of(design: Design, terms: Terms) -> Stack:
    """Return one group."""
    own = design.counts.nonzero()[0]
    values, none = design.values[own], np.zeros(len(own), np.int64)
    return Stack(
        cells=none[:1],
        times=design.rows[None],
        lengths=np.array([len(design.rows)]),
        period=np.array([terms.period]),
        group=none,
        series=own,
        y=values[:, -1],
        used=design.used[own],
        weights=design.weights[own],
        exog=values[:, terms.wave_columns.stop : -1],
        deviation=design.deviation[own],
        is_coarse=design.is_coarse.take(own, mode="clip"),
        count_unit=design.count_unit[own],
        weight_unit=design.weight_unit.take(own, mode="clip"),
    )
