"""The `min_size` that a refusal offers works, and finds no false breaks."""

import re

import numpy as np
import pytest

import cpxr


def offered(y, **options):
    with pytest.raises(ValueError, match="too short") as refusal:
        cpxr.detect(y, **options)
    return int(re.search(r"detect\(\.\.\., min_size=(\d+)\)", str(refusal.value))[1])


@pytest.mark.parametrize(
    ("length", "n_regressors", "options"),
    [
        (30, 4, {}),
        (30, 1, {"lags": [1, 2]}),
        (30, 2, {"n_breaks": 2}),
        (14, 2, {"fixed": "x1"}),
        (12, 1, {"trend": ["c", "ct"], "method": "bsmdl"}),
    ],
)
@pytest.mark.filterwarnings("ignore:With .* rows")
def test_the_offer_works(length, n_regressors, options):
    rng, at = np.random.default_rng(0), 3 * length // 5
    options = options | {"exog": rng.normal(size=(length, n_regressors))}
    y = rng.normal(size=length) + 100 * (np.arange(length) >= at)
    assert cpxr.detect(y, **options, min_size=offered(y, **options)).is_break[at]


@pytest.mark.parametrize("n_regressors", [1, 4])
def test_the_offer_is_safe(n_regressors):
    rng = np.random.default_rng(0)
    y, options = rng.normal(size=(200, 30)), {"exog": rng.normal(size=(30, n_regressors))}
    fit = cpxr.detect(y, **options, dim=1, min_size=offered(y[0], **options), posterior=None)
    assert (fit.n_breaks > 0).mean() < 0.05


def test_nothing_is_offered_that_would_not_work():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match=r"at least 50. Use a longer series"):
        cpxr.detect(rng.normal(size=11), exog=rng.normal(size=(11, 4)))
