"""Short ways to fit plain arrays."""

import numpy as np

import cpxr
from cpxr.core.models.design import designs
from cpxr.core.models.model import Model, Spec, Terms
from cpxr.core.models.regression import Regression, Scoring
from cpxr.core.models.survey import Data


def fit_arrays(y, X, **options):
    """Fit y on X, whose first column is the intercept."""
    return cpxr.detect(y, trend="c", exog=X[:, 1:] if X.shape[1] > 1 else None, **options)


def positions(fit):
    return np.flatnonzero(fit.is_break.values).tolist()


def regression_of(y, X, min_size):
    """Return the core's regression of one series or a group on X, intercept first."""
    spec = tuple(range(X.shape[1]))
    terms = Terms(True, None, 0, np.empty((0, len(X))), X.shape[1] - 1)
    y = np.atleast_2d(y)
    data = Data(y[None], np.tile(X[:, 1:], (1, len(y), 1, 1)), np.ones((1, *y.shape)))
    [design] = designs(data, Model(terms, (Spec(spec),), (), min_size))
    return Regression(design, spec, Scoring(min(min_size, len(design.rows)), has_const=True))
