"""`bai_perron`: the table of tests for several breaks."""

import math
import numbers
from functools import partial

import numpy as np
import xarray as xr

from cpxr.core.testing.baiperron import (
    BY_COUNT,
    NOT_A_REGRESSION,
    OVERALL,
    SIZES,
    Request,
    bai_perron_tables,
)
from cpxr.core.testing.wald import shortest_regime
from cpxr.labelled import checks
from cpxr.labelled.fit.reopened import Fit
from cpxr.labelled.running.blocks import Result

_LONG_NAMES = {
    "rss": "Least sum of squares with m breaks",
    "bic": "Schwarz's criterion",
    "lwz": "Liu, Wu and Zidek's criterion",
    "sup_f": "sup-F of m breaks against none",
    "sequential": "sup-F of m + 1 breaks against m",
    "udmax": "UDmax of any breaks against none",
    "wdmax": "WDmax of any breaks against none, weighted at 5%",
}


def bai_perron(
    dataset: xr.Dataset, max_breaks: int = 5, trim: float = 0.15, cov: str = "hac"
) -> xr.Dataset:
    """Test the best spec's regression for several breaks, as Bai and Perron (1998) do.

    The breaks are sought afresh by least squares, whichever the fit has. Fixed terms keep one
    coefficient through all regimes. The p-values are simulated for the series' own rows and
    regressors, with the fit's `seed`, so they hold in short samples.

    Parameters
    ----------
    max_breaks : int
        The largest number of breaks to fit.
    trim : float
        The shortest regime, as a share of the rows.
    cov : {"hac", "classical"}
        Allow for autocorrelated errors of changing variance, or take the textbook form.

    Returns
    -------
    xarray.Dataset
        Lazy if the fit is. On ``m``, the number of breaks from 0: ``rss``, ``bic``, ``lwz``,
        ``sup_f`` (m breaks against none) and ``sequential`` (m + 1 against m, and NaN where no
        regime can be split). For any breaks against none: ``udmax`` and ``wdmax``. Each test has
        its p-value, such as ``sup_f_pvalue``. F statistics are on the chi-squared scale, divided
        by the number of breaks. A series of a panel that has too few rows gets NaN.

    Examples
    --------
    >>> import cpxr
    >>> fit = cpxr.datasets.nile().cp.detect("volume", trend="c")
    >>> table = fit.cp.bai_perron(max_breaks=2, cov="classical")
    >>> table[["rss", "bic", "sup_f", "sequential"]].to_dataframe().round(1)
             rss     bic  sup_f  sequential
    m
    0  2835156.7  1318.2    NaN        75.9
    1  1597457.2  1270.1   75.9         2.8
    2  1552923.6  1276.5   40.0         0.9
    """
    fit, cov = Fit(dataset), checks.one_of("cov", cov, ("hac", "classical"))
    max_breaks = checks.whole_number("max_breaks", max_breaks, 1)
    if not isinstance(trim, numbers.Real) or not 0 < float(trim) <= 0.5:
        raise ValueError(
            "trim is the shortest regime as a share of the rows, above 0 and at most 0.5, such as "
            f"0.15. It cannot be {trim!r}."
        )
    request = Request(max_breaks, float(trim), cov == "hac", fit.settings.seed)
    _check_room(fit, request)
    results = dict.fromkeys(BY_COUNT, Result({"m": max_breaks + 1}))
    results |= dict.fromkeys((*OVERALL, *SIZES), Result({}))
    found = fit.map(partial(bai_perron_tables, fit.model, request), results)
    sizes = [found.pop(name) for name in SIZES]
    if sizes[0].chunks is None:
        _report_cramped(request, np.column_stack([size.values.ravel() for size in sizes]))
    for name, variable in found.items():
        own = name.removesuffix("_pvalue")
        variable.attrs["long_name"] = "P-value of " * (own != name) + _LONG_NAMES[own]
    table = fit.result(found, test="Bai-Perron", cov=cov, trimming=request.trim)
    return table.assign_coords(m=("m", np.arange(max_breaks + 1), {"long_name": "Breaks"}))


def _check_room(fit: Fit, request: Request) -> None:
    """Refuse, without computing, what the labels alone rule out."""
    rows, specs = fit.settings.length - fit.settings.n_lags, fit.model.specs
    if all(spec.is_events for spec in specs):
        raise ValueError(NOT_A_REGRESSION)
    if not any(spec.breaking for spec in specs):
        raise ValueError(_shortfall(request, rows, 0, 0))
    sizes = (rows, len(specs[0].breaking), len(specs[0].fixed))
    if len(specs) > 1 or fit.settings.cycles:  # Which terms count is not known yet.
        sizes = (rows, 1, 0)
    is_lazy = any(operand.variable.chunks for operand in fit.operands())
    if (is_lazy or request.max_breaks >= rows) and not request.fits(*sizes):
        raise ValueError(_shortfall(request, *sizes))


def _report_cramped(request: Request, sizes: np.ndarray) -> None:
    """Refuse if no series has room for the tests, and warn if some have none."""
    fitted = sizes[~np.isnan(sizes[:, 0])].astype(int).tolist()
    if cramped := [own for own in fitted if not request.fits(*own)]:
        problem = _shortfall(request, *min(cramped, key=lambda own: own[0] / (own[1] + 1)))
        if len(cramped) == len(fitted):
            raise ValueError(problem)
        checks.warn(f"{len(cramped):,} of {len(fitted):,} series get NaN. In one: {problem}")


def _shortfall(request: Request, rows: int, n_breaking: int, n_fixed: int) -> str:
    """Say why a series has no room, and which arguments would work."""
    if not n_breaking:
        return (
            "No coefficient of this regression can break. Take a term out of fixed=, or call "
            "test(quantity='variance')."
        )
    edge, least = shortest_regime(rows, request.trim), n_breaking + 1

    def most_breaks(shortest: int) -> int:
        return min(rows // shortest, (rows - n_fixed - 1) // n_breaking) - 1

    def call(max_breaks: int, shortest: int) -> str:
        trims = (math.ceil(shortest / rows * 10**d - 1e-9) / 10**d for d in range(2, 12))
        trim = next(t for t in trims if shortest_regime(rows, t) == shortest)
        trim = request.trim if shortest == edge else trim
        return f"bai_perron(max_breaks={max_breaks}, trim={trim})"

    problem = f"trim={request.trim} makes the shortest regime {edge} of the {rows:,} rows, "
    if edge < least:
        problem += f"and {n_breaking} breaking coefficient(s) need at least {least}."
    else:
        problem += f"which leaves no room for max_breaks={request.max_breaks}."
    if most_breaks(least) < 1:
        return f"{problem} No trim would work: use fewer terms, or let fewer break with fixed=."
    kept = max(edge, least)
    calls = [call(min(most_breaks(kept), request.max_breaks), kept)]
    if most_breaks(kept) < request.max_breaks <= most_breaks(least):
        calls.append(call(request.max_breaks, max(rows // (request.max_breaks + 2), least)))
    return f"{problem} Use {' or '.join(calls)}."
