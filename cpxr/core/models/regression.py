"""One spec on one design: its segments, and their least-squares fits in the user's units."""

import math
from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Flags, Floats, Ints, kernel
from cpxr.core.models.design import Design
from cpxr.core.models.model import Model, Spec
from cpxr.core.segments.factors import factorise, factorise_blocks, solve, total_score
from cpxr.core.segments.optimum import BestPaths, best_paths, every_node
from cpxr.core.segments.scores import COUNT, LEAF, POOLED, Segments

_FEW_SEGMENTS = 64  # Among more, it pays to look for repeats.
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class Fits(NamedTuple):
    """Least-squares fits on (segment, series), in the user's units."""

    coef: Floats  # (..., regressor); 0 for one that the others explain
    root: Floats  # (..., regressor, regressor): root @ root.T is the inverse of X'X
    sigma: Floats  # by maximum likelihood
    n: Floats  # the rows that the fit rests on

    def take(self, index: Ints) -> "Fits":
        """Return the fits of the chosen segments."""
        return Fits(*(field[index] for field in self))


class Regression:
    """Columns are centred and scaled, so that no answer depends on their units."""

    def __init__(self, design: Design, spec: Spec, model: Model) -> None:
        self.design, self.spec, self.n_terms = design, spec, model.terms.size
        self.has_const = model.terms.has_const and spec[:1] == (0,)
        n_series, length = design.used.shape
        shape = (n_series, len(spec) + 1)
        self.segments = Segments(
            table=np.empty((length + 2 * (length // LEAF) * shape[1], n_series, shape[1] + 1)),
            totals=np.zeros((length + 1, n_series, 2)),
            limits=np.empty(shape),
            length=length,
            min_size=int(min(model.shortest_regime(spec, length), length)),
            regime_price=math.log(length),
            least_squares=False,
        )
        self.centre, self.scale = np.zeros(shape), np.empty(shape)
        self.offset = _standardise(
            *(design.values, design.used, np.array((*spec, -1)), self.has_const),
            *(design.centre, design.width, design.typical, design.resolution),
            *(self.segments, self.centre, self.scale),
        )
        factorise_blocks(self.segments)
        self._best_paths: BestPaths | None = None
        if n_series > 1:
            self._pool()

    @property
    def best_paths(self) -> BestPaths:
        """The best paths among all positions, which the optimum and the full posterior share."""
        if self._best_paths is None:
            self._best_paths = best_paths(self.segments, every_node(self.segments))
        return self._best_paths

    def bounds(self, breaks: Ints) -> Ints:
        """Return the breaks between 0 and the length."""
        return np.array([0, *breaks.tolist(), self.segments.length], np.int64)

    def mdl(self, breaks: Ints) -> float:
        """Return the paper's criterion."""
        penalty = math.log(max(len(breaks), 1))
        return total_score(self.segments, self.bounds(breaks)) + self.offset - penalty

    def fit(self, starts: Ints, stops: Ints) -> Fits:
        """Fit each segment. In a group, a series with too few rows there gets its whole fit."""
        if len(starts) > _FEW_SEGMENTS:
            stride = self.segments.length + 1
            distinct, index = np.unique(starts * stride + stops, return_inverse=True)
            return self._fit(*np.divmod(distinct, stride)).take(index)
        return self._fit(starts, stops)

    def on_all_terms(self, values: Floats, others: float = 0.0) -> Floats:
        """Spread a last axis from this spec's regressors over all terms."""
        result = np.full((*values.shape[:-1], self.n_terms), others)
        result[..., self.spec] = values
        return result

    def _fit(self, starts: Ints, stops: Ints) -> Fits:
        _, factors, count = factorise(self.segments, starts, stops)
        if count.shape[1] > 1:
            _, whole, total = factorise(self.segments, *self.bounds(starts[:0])[:, None])
            is_short = count < self.segments.min_size
            factors = np.where(is_short[..., None, None], whole, factors)
            count = np.where(is_short, total, count)
        return Fits(
            *solve(factors, count, self.segments.limits, self.centre, self.scale, self.has_const),
            count,
        )

    def _pool(self) -> None:
        """Sum each series' log density under its fit to the whole length."""
        whole = self.fit(*self.bounds(np.empty(0, np.int64))[:, None])
        values, sigma = self.design.values, whole.sigma[0, :, None]
        errors = values[:, -1] - np.einsum("sk,skt->st", whole.coef[0], values[:, list(self.spec)])
        density = -np.log(sigma / self.scale[:, -1:]) - (errors / sigma) ** 2 / 2
        self.segments.totals[1:, :, POOLED] = np.where(self.design.used, density, 0).T.cumsum(0)


@kernel
def _standardise(
    values: Floats,
    used: Flags,
    columns: Ints,
    has_const: bool,
    median: Floats,
    width: Floats,
    typical: Floats,
    resolution: Floats,
    segments: Segments,
    centre: Floats,
    scale: Floats,
) -> float:
    """Fill in the data, limits, centres and scales. Return what the scores omit of the MDL."""
    table, totals, limits = segments.table, segments.totals, segments.limits
    offset = 0.0
    for series in range(len(values)):
        for j, column in enumerate(columns):
            level, size = abs(median[series, column]), width[series, column]
            if has_const and j > 0:
                centre[series, j] = median[series, column]
            else:
                size += level
            scale[series, j] = size = size if size > 0 else 1.0
            rounding = (1e-12 * typical[series, column] + 1e-15 * level) / size
            limits[series, j] = max(rounding * rounding, 1e-280)
            for row in range(segments.length):
                table[row, series, j] = (values[series, column, row] - centre[series, j]) / size
        # Data rounded to a step have at least this variance, so no fit is ever exact.
        unit = min(resolution[series] / scale[series, -1], 1.0)
        limits[series, -1] = max(unit * unit / 12, 1e-280)
        for row in range(segments.length):
            table[row, series, -1] = used[series, row]
            totals[row + 1, series, COUNT] = totals[row, series, COUNT] + used[series, row]
        offset -= totals[-1, series, COUNT] * (math.log(scale[series, -1]) + _LOG_ROOT_TWO_PI)
    return offset
