"""Wald statistics on the chi-squared scale, for many series of errors at once: on (draw, row)."""

from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, kernel, routine
from cpxr.core.joint.leastsquares import dot
from cpxr.core.models.model import ROWS_PER_TERM
from cpxr.core.testing.algebra import added_basis, project_out, quadratic_form
from cpxr.core.testing.hac import autoregression, independent_parts, shock_sizes
from cpxr.core.testing.null import Null

_EXACT = 1e-20  # A fit that leaves less than this share of the squares is exact.


class Robust(NamedTuple):
    """How the HAC variance is estimated. See `autoregression` and `shock_sizes`."""

    n_levels: float
    own: float

    @classmethod
    def of(cls, null: Null, n_breaks: int, shortest: int) -> "Robust":
        """Allow for residuals after these breaks. A short regime says little of its variance."""
        n_levels = (n_breaks + 1.0) * (1 + 2 * null.has_trend)
        return cls(n_levels, shortest / (shortest + ROWS_PER_TERM * null.n_breaking))


def classical_wald(explained: Floats, errors: Floats, freedom: int | Ints) -> Floats:
    """Return the statistic of breaks that explain this much of the errors' squares."""
    total = np.einsum("ij,ij->i", errors, errors)
    return explained * freedom / np.maximum(total - explained, np.maximum(1e-30 * total, 1e-300))


def robust_wald(null: Null, errors: Floats, dates: Ints, robust: Robust) -> Floats:
    """Return the HAC statistic of breaks at dates on (draw, break)."""
    dates = np.ascontiguousarray(dates)
    return _robust_walds(null.terms, null.n_breaking, null.leverage, errors, dates, robust)


def wald_beside(added: Floats, errors: Floats, wider: Null, robust: Robust) -> float:
    """Return one HAC statistic of added terms, whose variance is from a wider fit's residuals."""
    return _robust_wald(added, errors, wider.residuals(errors), wider.leverage, robust)


class Splits:
    """The dates that one more break could have."""

    def __init__(self, null: Null, dates: Ints) -> None:
        self.null, self.dates, k = null, dates, null.n_breaking
        pieces = np.split(null.terms, dates, axis=1)[:0:-1]
        # How the breaking terms from each date on overlap with all terms.
        overlap = np.cumsum([piece[:k] @ piece.T for piece in pieces], axis=0)[::-1]
        self._overlap = np.ascontiguousarray(overlap)
        sizes, axes = np.linalg.eigh(overlap[..., :k] - overlap @ overlap.swapaxes(1, 2))
        sizes[sizes <= np.maximum(1e-10 * sizes[:, -1:], 1e-14)] = np.inf
        self._whitening = np.ascontiguousarray((axes / np.sqrt(sizes[:, None])).swapaxes(1, 2))

    def best(self, errors: Floats) -> tuple[Floats, Ints]:
        """Return the most of the squares that one break explains, and its date."""
        return _best_splits(self.null.terms, self.dates, self._whitening, errors)

    def largest(self, errors: Floats, robust: Robust | None = None) -> Floats:
        """Return the largest statistic. A HAC one takes the residuals of the least-squares date."""
        null, (explained, best) = self.null, self.best(errors)
        if robust is None:
            return classical_wald(explained, errors, null.freedom - null.n_breaking)
        return _sup_walds(
            null.terms, null.leverage, self.dates, self._overlap, errors, best, robust
        )


@kernel
def _best_splits(
    terms: Floats, dates: Ints, whitening: Floats, errors: Floats
) -> tuple[Floats, Ints]:
    most, best, k = np.zeros(len(errors)), np.zeros(len(errors), np.int64), whitening.shape[1]
    for draw in range(len(errors)):
        score, stop = np.zeros(k), terms.shape[1]
        for at in range(len(dates) - 1, -1, -1):
            for j in range(k):
                for row in range(dates[at], stop):
                    score[j] += terms[j, row] * errors[draw, row]
            explained, stop = 0.0, dates[at]
            for i in range(k):
                part = 0.0
                for j in range(k):
                    part += whitening[at, i, j] * score[j]
                explained += part * part
            if explained >= most[draw]:
                most[draw], best[draw] = explained, stop
    return most, best


@routine
def _alternative(
    terms: Floats, k: int, leverage: Floats, errors: Floats, dates: Ints
) -> tuple[Floats, Floats, Floats]:
    """Return the basis that breaks add, and the residuals and leverages beside it."""
    added, rest, leverage = added_basis(terms, k, dates), errors.copy(), leverage.copy()
    project_out(added, rest)
    for j in range(len(added)):
        for row in range(len(rest)):
            leverage[row] += added[j, row] * added[j, row]
    return added, rest, leverage


@routine
def _parts(terms: Floats, rest: Floats, leverage: Floats, robust: Robust) -> Floats:
    lags = autoregression(rest, len(rest) - round(leverage.sum()), robust.n_levels)
    return independent_parts(terms, lags, shock_sizes(rest, lags, leverage, robust.own))


@kernel
def _robust_wald(
    added: Floats, errors: Floats, rest: Floats, leverage: Floats, robust: Robust
) -> float:
    total, size = dot(errors, errors), len(added)
    if dot(rest, rest) <= _EXACT * total:
        return (len(rest) - leverage.sum()) * total / max(dot(rest, rest), 1e-30 * total, 1e-300)
    parts, matrix = _parts(added, rest, leverage, robust), np.zeros((size + 1, size + 1))
    for i in range(size):
        matrix[size, i] = dot(added[i], errors)
        for j in range(i + 1):
            matrix[i, j] = dot(parts[i], parts[j])
    return quadratic_form(matrix)


@kernel
def _robust_walds(
    terms: Floats, k: int, leverage: Floats, errors: Floats, dates: Ints, robust: Robust
) -> Floats:
    result = np.zeros(len(errors))
    for draw in range(len(errors)):
        added, rest, wider = _alternative(terms, k, leverage, errors[draw], dates[draw])
        result[draw] = _robust_wald(added, errors[draw], rest, wider, robust)
    return result


@kernel
def _sup_walds(
    terms: Floats,
    leverage: Floats,
    dates: Ints,
    overlap: Floats,
    errors: Floats,
    best: Ints,
    robust: Robust,
) -> Floats:
    result, k = np.zeros(len(errors)), overlap.shape[1]
    for draw in range(len(errors)):
        own = errors[draw]
        added, rest, wider = _alternative(terms, k, leverage, own, best[draw : draw + 1])
        if dot(rest, rest) <= 1e-12 * dot(own, own):
            result[draw] = _robust_wald(added, own, rest, wider, robust)
        else:
            parts = _parts(terms, rest, wider, robust)
            result[draw] = _largest_wald(terms, dates, overlap, own, parts)
    return result


@routine
def _largest_wald(
    terms: Floats, dates: Ints, overlap: Floats, errors: Floats, parts: Floats
) -> float:
    """A break's score is that of the terms from its date on, less their overlap with all terms."""
    _, k, size = overlap.shape
    whole, late, mixed = np.zeros((size, size)), np.zeros((k, size)), np.zeros((k, size))
    for i in range(size):
        for j in range(size):
            whole[i, j] = dot(parts[i], parts[j])
    score, matrix, largest, stop = np.zeros(k), np.zeros((k + 1, k + 1)), 0.0, len(errors)
    for at in range(len(dates) - 1, -1, -1):
        for row in range(dates[at], stop):
            for i in range(k):
                score[i] += terms[i, row] * errors[row]
                for j in range(size):
                    late[i, j] += parts[i, row] * parts[j, row]
        for i in range(k):
            matrix[k, i] = score[i]
            for j in range(size):
                total = -late[i, j]
                for c in range(size):
                    total += overlap[at, i, c] * whole[j, c]
                mixed[i, j] = total
            for j in range(i + 1):
                total = late[i, j]
                for c in range(size):
                    total += mixed[i, c] * overlap[at, j, c] - overlap[at, i, c] * late[j, c]
                matrix[i, j] = total
        largest, stop = max(largest, quadratic_form(matrix)), dates[at]
    return largest
