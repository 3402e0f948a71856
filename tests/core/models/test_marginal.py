"""The paper's two propositions."""

import numpy as np
import pytest
from scipy import integrate, stats

import cpxr
from tests.oracles import Oracle, awkward_series


def test_proposition_1_equals_numerical_integration():
    rng = np.random.default_rng(0)
    x = rng.normal(1, 1, 6)
    y, mean, M, g, nu, s = 0.7 * x + rng.normal(size=6), 0.3, 2.0, 4.0, 3.0, 1.5
    beta, log_variance = np.linspace(-25, 25, 4001)[:, None], np.linspace(-6, 7, 401)
    sigma = np.exp(log_variance / 2)
    density = (
        sum(stats.norm.logpdf(yi, beta * xi, sigma) for xi, yi in zip(x, y, strict=True))
        + stats.norm.logpdf(beta, mean, sigma * np.sqrt(g / M))
        + stats.invgamma.logpdf(sigma**2, nu / 2, scale=s / 2)
        + log_variance
    )
    integral = integrate.simpson(integrate.simpson(np.exp(density), x=log_variance), x=beta[:, 0])
    found = cpxr.log_marginal_likelihood(y, x, beta=mean, M=M, g=g, nu=nu, s=s)
    assert found == pytest.approx(np.log(integral), abs=1e-8)


def test_proposition_1_is_a_student_density_in_each_regime():
    y, X = awkward_series(1, 30, 3, 5)
    beta, M, g = np.array([[1, 0, 2], [0, -1, 0.5]]), np.eye(3) + 0.3, [2, 9]
    expected = 0
    for i, rows in enumerate([slice(12), slice(12, 30)]):
        shape = np.eye(len(y[rows])) + g[i] * X[rows] @ np.linalg.inv(M) @ X[rows].T
        expected += stats.multivariate_t(X[rows] @ beta[i], shape * 2 / 5, df=5).logpdf(y[rows])
    found = cpxr.log_marginal_likelihood(y, X, [12], beta=beta, M=M, g=g, nu=5, s=2)
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("n_breaks", [0, 1, 3])
@pytest.mark.parametrize("n_terms", [1, 3])
def test_proposition_2_is_the_mdl_criterion_to_its_order(n_breaks, n_terms):
    sizes, gaps = np.array([36, 81, 256]), []
    for n in sizes:
        y, X = awkward_series(0, n * (n_breaks + 1), n_terms, 5)
        breaks = n * np.arange(1, n_breaks + 1)
        gaps.append(cpxr.log_marginal_likelihood(y, X, breaks) - Oracle(y, X, 5).mdl(breaks))
    # The first term that Stirling's series drops is 1 / (1680 x**7), at x = sqrt(n) / 2.
    np.testing.assert_allclose(gaps * sizes**3.5 / (n_breaks + 1), 2**7 / 1680, rtol=0.3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"breaks": [5, 3]}, "ascending"),
        ({"breaks": [10]}, "from 1 to 9"),
        ({"breaks": [2.5]}, "whole numbers"),
        ({"breaks": [1]}, "fitted exactly"),
        ({"X": np.ones((9, 1))}, "shape"),
        ({"X": np.full(10, np.nan)}, "NaN"),
        ({"M": -1.0}, "positive definite"),
        ({"g": 0}, "positive"),
        ({"nu": [1, 2]}, "shape"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        cpxr.log_marginal_likelihood(np.sin(np.arange(10.0)), **arguments)
