"""The least-squares regressions that stand in for a joint fit near its breaks."""

import numpy as np

from cpxr.core.compute.compiled import Floats
from cpxr.core.joint.criterion import Criterion, JointFit
from cpxr.core.joint.fit import Solution
from cpxr.core.joint.scan import LEAST_SHARE_OF_THE_MEAN
from cpxr.core.joint.series import Member, despiked
from cpxr.core.models.regression import Regression, Scoring


def _breaking_part(member: Member, solution: Solution, y: Floats) -> Floats:
    n_breaking = member.series.n_breaking
    return y - solution.coef[0, n_breaking:] @ solution.columns[n_breaking:]


def _regression(
    criterion: Criterion,
    fit: JointFit,
    columns: tuple[int, ...],
    rows: list[tuple[Floats, Floats]],
    sigma: Floats | None = None,
) -> Regression:
    """Build a regression from each member's response and weights, in the members' units."""
    design, size = criterion.design, len(columns)
    values = np.zeros((len(design.used), size + 1, criterion.length))
    weights = np.zeros(design.used.shape)
    for member, solution, (y, weight) in zip(criterion.members, fit.solutions, rows, strict=True):
        is_whole = len(y) == criterion.length
        used = slice(None) if is_whole else design.used[member.index]
        own = values[member.index]
        own[:size, used] = solution.columns[:size] * member.scale[:size, None]
        own[:size, used] += member.centre[:size, None]
        own[-1, used] = y * member.scale[-1] + member.centre[-1]
        weights[member.index, used] = weight
    has_const = criterion.terms.has_const and criterion.spec.breaking[:1] == (0,)
    scoring = Scoring(min(criterion.min_size, criterion.length), has_const, sigma=sigma)
    return Regression(design.narrowed(columns, values, weights), tuple(range(size)), scoring)


def for_searching(criterion: Criterion, fit: JointFit, is_rough: bool) -> Regression:
    """Return the breaking terms' Gaussian regression on what the fixed terms and outliers leave.

    A rough one takes its variance from the residuals' differences, which missed breaks hardly
    raise.
    """
    rows, sigma = [], np.ones(len(criterion.design.used))
    for member, solution in zip(criterion.members, fit.solutions, strict=True):
        series, weights = member.series, member.series.weights
        if criterion.noise.is_counts:
            least = LEAST_SHARE_OF_THE_MEAN * series.typical_count
            weights = np.minimum(solution.precision, weights / least)
        roots = np.sqrt(weights)
        errors = (series.y - solution.mean) * roots * (solution.precision > 0)
        if criterion.noise.has_outliers:
            errors, _ = despiked(errors, series.least**0.5)
        squares = errors @ errors
        if is_rough:
            steps = errors[1:] - errors[:-1]
            squares = min(squares, steps @ steps / 2)
        variance = max(float(squares) / len(errors), series.least)
        sigma[member.index] = variance**0.5 * member.scale[-1]
        rows.append((_breaking_part(member, solution, solution.mean + errors / roots), weights))
    known = sigma if criterion.spec.one_variance else None
    return _regression(criterion, fit, criterion.spec.breaking, rows, known)


def for_answers(criterion: Criterion, fit: JointFit) -> Regression:
    """Return the last weighted regression of the fit, on the response less its fixed part."""
    rows = []
    for member, solution in zip(criterion.members, fit.solutions, strict=True):
        sizes = np.diff(solution.bounds)
        if criterion.noise.is_counts:
            # A regime without any count still leaves room for a mean of about one in all.
            weights = np.minimum(solution.precision, member.series.weights * sizes.repeat(sizes))
        else:
            weights = solution.precision * solution.spread.variance.repeat(sizes)
        rows.append((_breaking_part(member, solution, member.series.y), weights))
    return _regression(criterion, fit, (*criterion.spec.breaking, *criterion.spec.fixed), rows)
