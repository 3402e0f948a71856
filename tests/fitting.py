"""Short ways to fit plain arrays."""

import numpy as np

import cpxr
from cpxr.core.models.design import designs
from cpxr.core.models.model import Model, Terms
from cpxr.core.models.regression import Regression


def fit_arrays(y, X, **options):
    """Fit y on X, whose first column is the intercept."""
    return cpxr.detect(y, trend="c", exog=X[:, 1:] if X.shape[1] > 1 else None, **options)


def positions(fit):
    return np.flatnonzero(fit.is_break.values).tolist()


def regression_of(y, X, min_size):
    """Return the core's regression of one series or a group on X, intercept first."""
    spec = tuple(range(X.shape[1]))
    terms = Terms(True, None, 0, np.empty((0, len(X))), X.shape[1] - 1)
    model = Model(terms, (spec,), (), min_size)
    y = np.atleast_2d(y)
    [design] = designs(y[None], np.tile(X[:, 1:], (1, len(y), 1, 1)), model)
    return Regression(design, spec, model)
