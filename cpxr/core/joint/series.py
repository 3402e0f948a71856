"""A spec's series as the joint fit takes them: without gaps, in its order and its units."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Flags, Floats, Ints, kernel
from cpxr.core.joint.fit import Series
from cpxr.core.models.design import Design
from cpxr.core.models.model import Spec, Terms
from cpxr.core.noises import NOISES

_STRAY_DEVIATIONS = 4.0
_MEDIAN_TO_SIGMA = 1.6  # of the distances from the median of a row's four neighbours


class Member(NamedTuple):
    """One series of a group."""

    index: int  # type: ignore[assignment]
    series: Series
    rank: Ints  # How many of its rows lie before each position of the group.
    centre: Floats  # (column + response,)
    scale: Floats
    offset: float  # What its units and weights add to the log likelihood.


def despiked(values: Floats, least: float) -> tuple[Floats, Flags]:
    """Return the values with a running median in place of the stray ones, and which those are.

    The median is of five rows, so it follows any run of three.
    """
    if len(values) < 5:
        return values, np.zeros(len(values), np.bool_)
    median, distance = _running_medians(values)
    typical = np.partition(distance, len(distance) // 2)[len(distance) // 2]
    is_stray = np.abs(values - median) > _STRAY_DEVIATIONS * max(_MEDIAN_TO_SIGMA * typical, least)
    return np.where(is_stray, median, values), is_stray


@kernel
def _running_medians(values: Floats) -> tuple[Floats, Floats]:
    """Return the median of the nearest five rows, and a row's distance from the other four's."""
    median, distance = np.empty(len(values)), np.empty(len(values))
    for t in range(len(values)):
        first = min(max(t - 2, 0), len(values) - 5)
        a, b = values[first + (t <= first)], values[first + 1 + (t <= first + 1)]
        c, d = values[first + 2 + (t <= first + 2)], values[first + 3 + (t <= first + 3)]
        one, other = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
        median[t] = min(max(values[t], min(one, other)), max(one, other))
        distance[t] = abs(values[t] - (one + other) / 2)
    return median, distance


@lru_cache(maxsize=1024)
def _layout(spec: Spec, first_lag: int, n_lags: int) -> tuple[Ints, Ints]:
    """Return the columns in the fit's order, with the response last, and where the lags stand."""
    order = [*spec.breaking, *spec.fixed]
    lags = [order.index(c) for c in range(first_lag, first_lag + n_lags) if c in order]
    return np.array([*order, -1]), np.array(lags, np.int64)


class Members:
    """The series of one design. What their specs have in common is worked out once."""

    def __init__(self, design: Design, terms: Terms) -> None:
        self.design, self.terms = design, terms
        self.memo: dict[Any, Any] = {}  # What searches can share.
        self._known: dict[tuple[int, bool, bool], Member] = {}

    def of(self, spec: Spec) -> list[Member]:
        """Return the series that have an answer, under a spec."""
        noise, breaking = NOISES[spec.noise], spec.breaking
        kept, lags = _layout(spec, self.terms.lag_columns.start, self.terms.n_lags)
        # Only an intercept that breaks can take up every other column's centre.
        is_centred = self.terms.has_const and breaking[:1] == (0,)
        n_jumps, members = len(lags) * spec.jumps, []
        is_gaussian = not (noise.has_outliers or noise.is_counts)
        for index in self.design.counts.nonzero()[0].tolist():
            key = (index, is_centred, noise.is_counts)
            if key not in self._known:
                self._known[key] = self._with_all_terms(*key)
            _, whole, rank, centre, scale, offset = self._known[key]
            series = Series(
                whole.columns.take(kept[:-1], axis=0),
                whole.y,
                whole.weights,
                whole.trust if noise.has_outliers else np.ones(len(whole.y)),
                whole.calm,
                lags,
                n_breaking=len(breaking),
                noise=noise.code,
                one_variance=spec.one_variance,
                mends_lags=noise.has_outliers and lags.size > 0,
                is_linear=is_gaussian and not n_jumps and (spec.one_variance or not spec.fixed),
                least=whole.least,
                typical_count=whole.typical_count,
                most_jumps=n_jumps,
                jump_density=whole.jump_density,
            )
            members.append(Member(index, series, rank, centre[kept], scale[kept], offset))
        return members

    def _with_all_terms(self, index: int, is_centred: bool, is_counts: bool) -> Member:
        design, lag_columns = self.design, self.terms.lag_columns
        used, centre = design.used[index], design.centre[index] * is_centred
        centre[0] *= not is_centred
        scale = design.width[index] + np.abs(design.centre[index] - centre)
        scale[scale == 0] = 1.0
        if is_counts:
            centre[-1], scale[-1] = 0.0, design.count_unit[index]
        centre[lag_columns], scale[lag_columns] = centre[-1], scale[-1]
        values = (design.values[index].compress(used, axis=1) - centre[:, None]) / scale[:, None]
        y, weights = values[-1].round() if is_counts else values[-1], design.weights[index, used]
        deviation = min(design.deviation[index] / scale[-1], 0.5)
        calm, is_stray = despiked(np.concatenate([values[lag_columns, 0][::-1], y]), deviation)
        series = Series(
            columns=values[:-1],
            y=y,
            weights=weights,
            trust=np.where(is_stray[len(calm) - len(y) :], 1e-200, 1.0),
            calm=calm,
            lags=np.empty(0, np.int64),
            n_breaking=0,
            noise=0,
            one_variance=False,
            mends_lags=False,
            is_linear=False,
            least=0.5 / len(y) if is_counts else max(deviation**2, 1e-200),
            typical_count=float(y.mean()) if is_counts else 0.0,
            most_jumps=0,
            jump_density=math.log(scale[-1] / design.reach[index]),
        )
        offset = float(np.log(weights).sum()) / 2 - len(y) * math.log(scale[-1])
        return Member(index, series, np.append(0, used.cumsum()), centre, scale, offset)
