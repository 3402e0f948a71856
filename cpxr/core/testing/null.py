"""One series' fit as an ordinary regression, which is what every test starts from."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpxr.core.candidates.estimate import Estimate
from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.detection.contest import Contest
from cpxr.core.testing.algebra import added_basis

_RANK = 1e-10


class Null(NamedTuple):
    """The regression that a test takes for true. Its errors are kept apart, to be drawn afresh."""

    terms: Floats  # (term, row): orthonormal, and the first span those that may break
    n_breaking: int
    has_trend: bool  # among those that may break
    n_breaks: int = 0  # that the terms have already

    @property
    def length(self) -> int:
        """The number of rows."""
        return self.terms.shape[1]

    @property
    def freedom(self) -> int:
        """The rows less the coefficients."""
        return self.length - len(self.terms)

    @property
    def leverage(self) -> Floats:
        """Each row's share in its own fitted value."""
        return np.einsum("ij,ij->j", self.terms, self.terms)

    def residuals(self, errors: Floats) -> Floats:
        """Return what the terms leave, along the last axis."""
        return errors - errors @ self.terms.T @ self.terms

    def broken_at(self, dates: Ints) -> "Null":
        """Return the regression with breaks at these rows."""
        terms = np.vstack([self.terms, added_basis(self.terms, self.n_breaking, dates)])
        return self._replace(terms=terms, n_breaks=self.n_breaks + len(dates))


def nulls(contest: Contest) -> Iterator[tuple[int, Null, Floats]]:
    """Yield each series of a group, the best spec's regression without breaks, and its errors."""
    estimate = contest.without_breaks()
    fitted = estimate.fitted(estimate.regimes().coef)
    for series in estimate.design.counts.nonzero()[0].tolist():
        columns, roots, errors = scores(estimate, series, fitted[series])
        null = _orthonormal(estimate, columns, roots)
        yield series, null, null.residuals(errors)


def _orthonormal(estimate: Estimate, columns: Floats, roots: Floats) -> Null:
    """Return the weighted columns made orthonormal, without those that the others explain."""
    if estimate.regression.has_const:
        columns = np.vstack([columns[0], columns[1:] - columns[1:].mean(axis=1, keepdims=True)])
    basis, n_breaking = np.empty((0, len(roots))), 0
    for j, column in enumerate(columns * roots):
        rest = column - basis @ column @ basis
        if np.linalg.norm(rest) > _RANK * np.linalg.norm(column):
            rest -= basis @ rest @ basis
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
            n_breaking += j < len(estimate.spec.breaking)
    return Null(np.ascontiguousarray(basis), n_breaking, has_trend(estimate))


def scores(estimate: Estimate, series: int, fitted: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the terms on (term, row), the roots of the rows' weights, and the weighted errors.

    The errors are the likelihood's scores, so under t noise an outlier counts little.
    """
    design, used = estimate.design, estimate.design.used[series]
    working = estimate.regression.design.weights[series, used]
    roots = np.sqrt(working if estimate.noise.is_counts else design.weights[series, used])
    values = estimate.values[series][:, used]
    return values[estimate.columns], roots, (values[-1] - fitted[used]) * working / roots


def has_trend(estimate: Estimate) -> bool:
    """Say whether a trend is among the terms that may break."""
    return estimate.terms.elapsed is not None and 1 in estimate.spec.breaking


def own_rows(contest: Contest, series: int, positions: Ints) -> Ints:
    """Return positions among a group's rows as positions among those that one series has."""
    return np.append(0, contest.group.design.used[series].cumsum())[positions]
