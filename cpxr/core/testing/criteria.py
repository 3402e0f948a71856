"""Information criteria of least-squares fits with breaks. A date counts as a parameter."""

import math
from collections.abc import Sequence

from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.testing.null import Null

# Of a parameter in a clear fit, in BIC's prices. At 1, short persistent series pass for broken.
_PRICE = 1.15


def bic(fit: Null, squares: float) -> float:
    """Return Schwarz's criterion as strucchange does: -2 log likelihood plus the penalty."""
    length, n_parameters = fit.length, len(fit.terms) + fit.n_breaks + 1
    misfit = math.log(2 * math.pi * max(squares, 1e-300) / length) + 1
    return length * misfit + n_parameters * math.log(length)


def lwz(fit: Null, squares: float) -> float:
    """Return the stricter criterion of Liu, Wu and Zidek (1997), which is for one row."""
    return _criterion(fit, squares, 0.299 * math.log(fit.length) ** 2.1)


def _criterion(fit: Null, squares: float, price: float) -> float:
    n_parameters = len(fit.terms) + fit.n_breaks
    if (freedom := fit.length - n_parameters) < 1:
        return math.inf
    return math.log(max(squares, 1e-300) / freedom) + price * n_parameters / fit.length


def clear_fit(null: Null, choices: Sequence[Ints], errors: Floats) -> Null:
    """Return the fit at those dates, or at none, that are clear even under autocorrelation.

    A break that is left in the residuals passes for autocorrelation, and blinds a HAC test.
    """

    def criterion(fit: Null) -> float:
        rest = fit.residuals(errors)
        squares = max(float(rest @ rest), 1e-20 * float(errors @ errors), 1e-300)
        shocks = squares * (1 - max(float(rest[1:] @ rest[:-1]) / squares, 0) ** 2)
        return _criterion(fit, shocks, _PRICE * math.log(fit.length))

    # A break of the level alone blinds as much, and need not pay for the other terms.
    kinds = [null, null._replace(n_breaking=1)][: null.n_breaking]
    fits = [kind.broken_at(dates) for kind in kinds for dates in choices]
    return min([null, *fits], key=criterion)
