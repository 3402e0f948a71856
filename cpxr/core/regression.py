"""One spec on one design: its segments, and their least-squares fits in the user's units."""

import math
from typing import NamedTuple

import numpy as np

from cpxr.core.compiled import Flags, Floats, Ints, kernel, plain, step
from cpxr.core.design import Design
from cpxr.core.lanes import largest
from cpxr.core.model import Model, Spec
from cpxr.core.segments import (
    COUNT,
    LEAF,
    POOLED,
    Segments,
    begin,
    block_row,
    clear,
    evaluate,
    extend,
    factor_slot,
    new_state,
    totals_slot,
)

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
        _factorise_blocks(self.segments)
        if n_series > 1:
            self._pool()

    def bounds(self, breaks: Ints) -> Ints:
        """Return the breaks between 0 and the length."""
        return np.concatenate(((0,), breaks, (self.segments.length,)), dtype=np.int64)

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
        _, factors, count = _factorise(self.segments, starts, stops)
        if count.shape[1] > 1:
            _, whole, total = _factorise(self.segments, *self.bounds(starts[:0])[:, None])
            is_short = count < self.segments.min_size
            factors = np.where(is_short[..., None, None], whole, factors)
            count = np.where(is_short, total, count)
        coef, root = _solve(factors, self.centre, self.scale, self.has_const)
        variance = np.maximum(factors[..., -1, -1] / count.clip(1), self.segments.limits[:, -1])
        return Fits(coef, root, np.sqrt(variance) * self.scale[:, -1], count)

    def _pool(self) -> None:
        """Sum each series' log density under its fit to the whole length."""
        whole = self.fit(*self.bounds(np.empty(0, np.int64))[:, None])
        values, sigma = self.design.values, whole.sigma[0, :, None]
        errors = values[:, -1] - np.einsum("sk,skt->st", whole.coef[0], values[:, list(self.spec)])
        density = -np.log(sigma / self.scale[:, -1:]) - (errors / sigma) ** 2 / 2
        self.segments.totals[1:, :, POOLED] = np.where(self.design.used, density, 0).T.cumsum(0)


def total_score(segments: Segments, bounds: Ints) -> float:
    """Return the sum of the scores of the segments between consecutive bounds."""
    return float(_factorise(segments, bounds[:-1], bounds[1:])[0].sum())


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


@step
def _restart(state: Floats) -> None:
    clear(state)
    begin(state, plain(0))


@kernel
def _factorise_blocks(segments: Segments) -> None:
    """Store each aligned block as a few weighted rows with the same least-squares fit."""
    n_series, n_columns = segments.limits.shape
    state, size = new_state(segments), LEAF
    while size <= segments.length:
        for start in range(0, segments.length - size + 1, size):
            _restart(state)
            for half in range(start, start + size, size // 2):
                extend(segments, state, half, half + size // 2)
            row = block_row(segments.length, n_columns, start, size)
            for series in range(n_series):
                for i in range(n_columns):
                    slot = factor_slot(n_columns, series) + i * n_columns
                    for j in range(i + 1, n_columns):
                        segments.table[row + i, series, j] = state[slot + j, 0]
                    segments.table[row + i, series, i] = 1.0
                    segments.table[row + i, series, n_columns] = state[slot + i, 0]
        size *= 2


@kernel
def _factorise(segments: Segments, starts: Ints, stops: Ints) -> tuple[Floats, Floats, Floats]:
    """Return each segment's score, and each series' factor and number of rows in it."""
    n_series, n_columns = segments.limits.shape
    scores, counts = np.empty(starts.size), np.empty((starts.size, n_series))
    factors = np.empty((starts.size, n_series, n_columns, n_columns))
    state = new_state(segments)
    for n in range(starts.size):
        _restart(state)
        extend(segments, state, starts[n], stops[n])
        scores[n] = largest(evaluate(segments, state)[0])
        for series in range(n_series):
            counts[n, series] = state[totals_slot(n_columns, series) + COUNT, 0]
            slot = factor_slot(n_columns, series)
            for i in range(n_columns):
                for j in range(n_columns):
                    factors[n, series, i, j] = state[slot + i * n_columns + j, 0]
    return scores, factors, counts


def _solve(
    factors: Floats, centre: Floats, scale: Floats, has_const: bool
) -> tuple[Floats, Floats]:
    """Return the coefficients and the root of their covariance, in the user's units."""
    n_columns = factors.shape[-1]
    inverse = np.zeros_like(factors)
    for i in reversed(range(n_columns)):
        inverse[..., i, i] = 1.0
        for j in range(i + 1, n_columns):
            inverse[..., i, :] -= factors[..., i, j, None] * inverse[..., j, :]
    # The last column holds the weights that turn the regressors and the response into residuals.
    inverse /= scale[..., None]
    if has_const:
        inverse[..., 0, :] -= (centre[..., None] * inverse).sum(axis=-2)
    pivots = np.diagonal(factors, axis1=-2, axis2=-1)[..., None, :-1]
    root = inverse[..., :-1, :-1] / np.sqrt(np.where(pivots > 0, pivots, np.inf))
    return 0.0 - inverse[..., :-1, -1] * scale[:, -1:], root
