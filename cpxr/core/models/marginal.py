"""The marginal likelihood of a regression with breaks, under a normal-inverse-gamma prior."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cpxr.core.compute.compiled import Floats
from cpxr.core.models.calibration import calibrated_g


def log_marginal_likelihood(
    y: ArrayLike,
    X: ArrayLike | None = None,
    breaks: ArrayLike = (),
    *,
    beta: ArrayLike | None = None,
    M: ArrayLike | None = None,
    g: ArrayLike | None = None,
    nu: ArrayLike | None = None,
    s: ArrayLike | None = None,
) -> float:
    """Return the log marginal likelihood of one segmentation: the paper's Proposition 1.

    In each regime the variance is inverse gamma with shape ``nu / 2`` and scale ``s / 2``, and
    the coefficients are normal with mean `beta` and covariance ``variance * g * inv(M)``. Each of
    the five takes one value for all regimes, or one a regime along a first axis. Those left out
    follow Proposition 2, under which the result is the MDL criterion up to O(n ** -3.5).

    Parameters
    ----------
    y : array of shape (T,)
        The response, without missing values.
    X : array of shape (T, K), optional
        The regressors, with any intercept. By default an intercept alone.
    breaks : sequence of int
        The first row of each regime but the first.
    beta : array of shape (K,), optional
        By default the regime's least-squares estimate.
    M : array of shape (K, K), optional
        By default the regime's ``X.T @ X``.
    g, nu, s : float, optional
        By default Proposition 2's g, ``sqrt(n)``, and the sum of squares over ``sqrt(n)``.

    Returns
    -------
    float

    Examples
    --------
    >>> import cpxr
    >>> volume = cpxr.datasets.nile().volume
    >>> round(cpxr.log_marginal_likelihood(volume, breaks=[28]), 2)
    -642.56
    >>> round(volume.cp.detect(trend="c").mdl.item(), 2)
    -642.56
    """
    y, X, bounds = _checked(y, X, breaks)
    n_regimes, n_terms = len(bounds) - 1, X.shape[1]
    shapes = {"beta": (n_terms,), "M": (n_terms, n_terms), "g": (), "nu": (), "s": ()}
    given = {"beta": beta, "M": M, "g": g, "nu": nu, "s": s}
    priors = {
        name: _by_regime(name, value, (n_regimes, *shapes[name]))
        for name, value in given.items()
        if value is not None
    }
    total = 0.0
    for i, (start, stop) in enumerate(pairwise(bounds)):
        prior = {name: values[i] for name, values in priors.items()}
        if len(prior) < len(given):
            prior = _calibrated(y[start:stop], X[start:stop], len(y), n_regimes - 1) | prior
        total += _one_regime(y[start:stop], X[start:stop], **prior)
    return total


def _one_regime(
    y: Floats, X: Floats, beta: Floats, M: Floats, g: float, nu: float, s: float
) -> float:
    if not np.allclose(M, M.T):
        raise ValueError("M must be symmetric.")
    try:
        root = np.linalg.cholesky(M / g).T
    except np.linalg.LinAlgError:
        raise ValueError(
            "M must be positive definite. If it is the default X'X, drop collinear regressors."
        ) from None
    # The prior acts as K more rows; their QR factor holds the determinant and the sum of squares.
    rows = np.block([[X, (y - X @ beta)[:, None]], [root, np.zeros((len(root), 1))]])
    *pivots, residual = np.abs(np.diag(np.linalg.qr(rows, mode="r")))
    return float(
        np.log(np.diag(root) / pivots).sum()
        + math.lgamma((nu + len(y)) / 2)
        - math.lgamma(nu / 2)
        + (nu * math.log(s) - (nu + len(y)) * math.log(s + residual**2)) / 2
        - len(y) * math.log(math.pi) / 2
    )


def _calibrated(y: Floats, X: Floats, length: int, n_breaks: int) -> dict[str, Any]:
    norms = np.linalg.norm(X, axis=0).clip(1e-300)
    beta = np.linalg.lstsq(X / norms, y)[0] / norms
    squares, nu = np.sum((y - X @ beta) ** 2), math.sqrt(len(y))
    if len(y) <= X.shape[1] or squares <= 1e-30 * (y @ y):
        raise ValueError(
            f"A regime of {len(y)} row(s) is fitted exactly, so the default prior does not exist. "
            "Use longer regimes, or give all of beta, M, g, nu and s."
        )
    g = calibrated_g(len(y), X.shape[1], length, n_breaks)
    return {"beta": beta, "M": X.T @ X, "g": g, "nu": nu, "s": squares / nu}


def _checked(y: Any, X: Any, breaks: Any) -> tuple[Floats, Floats, list[int]]:
    y = np.asarray(y, float)
    X = np.ones(y.shape) if X is None else np.asarray(X, float)
    X = X[:, None] if X.ndim == 1 else X
    if y.ndim != 1 or X.ndim != 2 or len(X) != len(y) or not X.size:
        raise ValueError(f"y must have shape (T,) and X (T, K), not {y.shape} and {X.shape}.")
    if not (np.isfinite(y).all() and np.isfinite(X).all()):
        raise ValueError("y or X has NaN or infinite values. Drop those rows first.")
    bounds = np.array([0, *np.ravel(breaks), len(y)])
    if bounds.dtype.kind not in "iu" or (np.diff(bounds) <= 0).any():
        raise ValueError(f"breaks must be ascending whole numbers from 1 to {len(y) - 1}.")
    return y, X, bounds.tolist()


def _by_regime(name: str, value: Any, shape: tuple[int, ...]) -> Floats:
    values = np.asarray(value, float)
    if values.shape not in (shape, shape[1:]) and (values.ndim or math.prod(shape[1:]) > 1):
        raise ValueError(f"{name} must have shape {shape[1:]} or {shape}, not {values.shape}.")
    if not np.isfinite(values).all() or (len(shape) == 1 and (values <= 0).any()):
        raise ValueError(f"{name} must be finite{' and positive' * (len(shape) == 1)}.")
    return np.broadcast_to(values, shape)
