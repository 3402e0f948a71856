"""A user's own search."""

import numpy as np

from cpxr.core.compute.compiled import Ints
from cpxr.core.searches.problem import Problem


def custom(problem: Problem) -> Ints:
    """Call the function on the rows used, in the user's units, and check what it returns."""
    method, regression = problem.method, problem.regression
    assert method.function is not None
    values, length = regression.design.values[0], problem.segments.length
    answer = method.function(values[-1].copy(), values[list(regression.columns)].T.copy())
    try:
        positions = np.asarray(answer)
        is_valid = positions.ndim == 1 and positions.dtype.kind in "iuf"
    except ValueError:
        is_valid = False
    if not is_valid or not np.isin(positions, np.arange(length + 1)).all():
        raise ValueError(
            f"The method {method.name!r} returned {answer!r}. It must return a list of whole "
            f"numbers from 0 to {length}: the rows of its y at which a new regime begins."
        )
    # ruptures ends its list with the length, which is no break.
    return np.setdiff1d(positions, (0, length)).astype(np.int64)
