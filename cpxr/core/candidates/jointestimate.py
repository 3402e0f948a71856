"""The fit of any segment under a joint fit's weights, with its fixed coefficients uncertain."""

import numpy as np

from cpxr.core.candidates.estimate import Estimate
from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.joint.criterion import Criterion, JointFit
from cpxr.core.joint.fit import STRAY, Solution
from cpxr.core.joint.series import Member
from cpxr.core.joint.working import for_answers
from cpxr.core.models.regression import Fits
from cpxr.core.segments.factors import solve


class JointEstimate(Estimate):
    """A segment's breaking coefficients are fitted given the fixed ones, and move with them."""

    def __init__(self, criterion: Criterion, fit: JointFit) -> None:
        design, spec, n_fixed = criterion.design, criterion.spec, len(criterion.spec.fixed)
        super().__init__(design, spec, criterion.terms, fit.breaks, for_answers(criterion, fit))
        n_series = len(design.used)
        self.is_outlier, self.is_jump = np.zeros((2, *design.used.shape), np.bool_)
        self._fixed_coef = np.zeros((n_series, len(self.columns)))
        self._fixed_root = np.zeros((n_series, n_fixed, n_fixed))
        self._variance = np.ones(design.used.shape)  # of each row at a weight of 1, in scales
        self._freedom, self._efficiency, self._scale = np.ones((3, n_series))
        if criterion.members[0].series.mends_lags:
            self.values = design.values.copy()
            self.values[:, self.columns] = self.regression.design.values[:, :-1]
        for member, solution in zip(criterion.members, fit.solutions, strict=True):
            self._note_noise(member, solution)
            self._note_fixed(member, solution)

    def _note_noise(self, member: Member, solution: Solution) -> None:
        series, index, used = member.series, member.index, self.design.used[member.index]
        variance, shape = solution.spread.variance.repeat(np.diff(solution.bounds)), 0.0
        if self.noise.shape_name:
            self.shape[index] = shape = solution.spread.shape[0]
        if self.noise.is_counts:
            variance = series.weights / solution.precision
        self._variance[index, used], self._scale[index] = variance, member.scale[-1]
        self._efficiency[index] = self.noise.efficiency(shape)
        self.is_jump[index, used] = solution.precision == 0
        if self.noise.has_outliers:
            is_far = series.weights * (series.y - solution.mean) ** 2 > STRAY * variance
            self.is_outlier[index, used] = is_far & (solution.precision > 0)
        n_coefficients = len(solution.coef) * series.n_breaking + len(self.spec.fixed)
        self._freedom[index] = max(len(series.y) - n_coefficients - solution.jumps.sum(), 1)

    def _note_fixed(self, member: Member, solution: Solution) -> None:
        """Keep the fixed coefficients, and a root of their covariance in the regression's units."""
        fixed, index = slice(member.series.n_breaking, len(self.columns)), member.index
        coef = solution.coef[0, fixed] * member.scale[-1] / member.scale[fixed]
        self._fixed_coef[index, fixed] = coef
        if self.regression.has_const:
            self._fixed_coef[index, 0] = -coef @ member.centre[fixed]
        factor = solution.shared[:-1, :-1]
        pivots = factor.diagonal()
        root = np.linalg.inv(np.triu(factor, 1) + np.eye(len(factor)))
        root *= 1 / np.sqrt(np.where(pivots > 0, pivots, np.inf))
        units = self.regression.units.scale[index, fixed] / member.scale[fixed] * member.scale[-1]
        inflation = 1 if self.noise.is_counts else len(member.series.y) / self._freedom[index]
        self._fixed_root[index] = (
            root * units[:, None] * np.sqrt(inflation / self._efficiency[index])
        )

    def _fit(self, starts: Ints, stops: Ints) -> Fits:
        regression, n_breaking = self.regression, len(self.spec.breaking)
        factors, count = regression.factors(starts, stops)
        # Hold the fixed columns still: what they would explain goes back into the residual.
        fixed = np.arange(n_breaking, len(self.columns))
        factors[..., -1, -1] += (factors[..., fixed, fixed] * factors[..., fixed, -1] ** 2).sum(-1)
        factors[..., fixed, :] = 0.0
        factors[..., fixed, fixed] = 1.0
        coef, root, sigma, _ = solve(factors, count, regression.segments.limits, regression.units)
        own = root[..., :n_breaking] / np.sqrt(self._efficiency)[:, None, None]
        totals = np.maximum(self.design.counts, 1.0)
        freedom = np.maximum(count - n_breaking - len(fixed) * count / totals, 1)
        if self.spec.one_variance:
            sigma = np.sqrt(self._mean_variance(starts, stops)) * self._scale
            count, freedom = (np.broadcast_to(a, sigma.shape) for a in (totals, self._freedom))
        if self.noise.is_counts:
            own, freedom = own * (self.unit / sigma)[..., None, None], count
        shared = root[..., n_breaking:] @ self._fixed_root
        return Fits(coef + self._fixed_coef, own, shared, sigma, count, freedom)

    def _mean_variance(self, starts: Ints, stops: Ints) -> Floats:
        """Return the rows' mean variance on (segment, series), or the series' if it has none."""
        used = self.design.used
        first = self._variance[np.arange(len(used)), used.argmax(axis=1)]
        if not self.noise.is_counts:
            return np.tile(first, (len(starts), 1))
        sums = np.zeros((2, self.length + 1, len(used)))
        sums[:, 1:] = np.cumsum([(self._variance * used).T, used.T], axis=1)
        total, count = sums[:, stops] - sums[:, starts]
        return np.where((count > 0) & (total > 0), total / np.maximum(count, 1), first)
