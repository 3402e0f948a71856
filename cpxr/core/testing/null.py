"""One series' fit as an ordinary regression, which is what every test starts from."""

import numpy as np

from cpxr.core.candidates.estimate import Estimate
from cpxr.core.compute.compiled import Floats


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
