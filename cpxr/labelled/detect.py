"""`detect`: from labelled series to a fit."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from cpxr.core import detect as core
from cpxr.core.model import Status
from cpxr.labelled.blocks import Result, map_panel
from cpxr.labelled.groups import GROUP, cell_unit, input_operands
from cpxr.labelled.inputs import Inputs, gather
from cpxr.labelled.layout import assemble
from cpxr.labelled.settings import Settings, read_settings, too_short
from cpxr.labelled.timeaxis import Season, TimeAxis

Search = str | Callable[..., Any]


def detect(
    obj: Any,
    y: Hashable | Sequence[Hashable] | None = None,
    *,
    dim: Hashable | None = None,
    exog: Any = None,
    lags: int | Sequence[int] | None = None,
    trend: str | Sequence[str] | None = None,
    season: Season | None = None,
    harmonics: int = 2,
    subsets: bool = False,
    method: Search | Sequence[Search] = "auto",
    threshold: float | Sequence[float] = 3,
    min_size: float | None = None,
    max_breaks: int | None = None,
    n_breaks: int | None = None,
    posterior: str | None = "auto",
    prior: str = "uniform",
    common: str | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Find when the coefficients and the variance of a regression changed, in every series.

    Name any of `exog`, `lags`, `trend` and `season` to get that regression, with an intercept
    unless ``trend="n"``. Name none, and each series gets the best of 0, 1 or 2 lags, with or
    without a trend, and with or without a yearly season where the dates allow one.

    Parameters
    ----------
    obj : xarray.Dataset, xarray.DataArray, pandas.Series, pandas.DataFrame or array
        The data. Rows with a NaN count as absent.
    y : str or list of str, optional
        The variables to fit. A list, or by default all numeric ones, is stacked on ``variable``.
    dim : str, optional
        The ordered dimension, if it is not evident. All others are panel dimensions.
    exog : str, list of str, xarray.DataArray or xarray.Dataset, optional
        Regressors, shared or for each series.
    lags : int or list of int, optional
        The autoregressive order, or orders to compare.
    trend : {"n", "c", "ct"} or list, optional
        No intercept, an intercept, or that and a linear trend in the coordinate.
    season : {"year", "week", "day"}, duration or float, optional
        The period of the Fourier terms. A number is in the coordinate's units.
    harmonics : int
        Pairs of Fourier terms.
    subsets : bool
        Compare every subset of `exog`.
    method : str, callable or list
        ``"auto"`` is ``"gmdl"``, the exact optimum, up to 50,000 rows and ``"seeded"`` beyond.
        Others are ``"pgmdl"``, ``"bsmdl"``, ``"wbsmdl"``, ``"bs"``, ``"wbs"``, ``"lrsm"``,
        ``"cusum"``, ``"wcusum"``, ``"baiperron"``, the sets ``"sel"`` and ``"local"``, and a
        function ``f(y, X)`` that returns the rows at which regimes begin.
    threshold : float or list of float
        The log Bayes factor that a split must pass in ``"bsmdl"`` and ``"wbsmdl"``.
    min_size : int or float, optional
        The shortest regime, in rows or as a fraction of the series. By default 10 rows a term.
    max_breaks, n_breaks : int, optional
        A cap on the number of breaks, or a fixed number.
    posterior : {"auto", "full", "conditional", None}
        Over every segmentation, given the number of breaks found, or none. ``"auto"`` is full
        for ``"gmdl"`` under the uniform prior, and conditional otherwise.
    prior : {"uniform", "binomial"}
        The prior on break places.
    common : str, optional
        A panel dimension whose series share their break dates.
    seed : int
        For the searches that draw intervals. Chunks, schedulers and slices change nothing.

    Returns
    -------
    xarray.Dataset
        The fit, lazy if the data are. A break is labelled by the first observation of the new
        regime. A series that cannot be fitted has a nonzero ``status``.

    Examples
    --------
    >>> import cpxr
    >>> fit = cpxr.detect(cpxr.datasets.nile(), "volume", trend="c")
    >>> fit.year[fit.is_break].values
    array([1899])
    """
    inputs = gather(obj, y, dim, exog)
    settings = read_settings(
        inputs,
        lags=lags,
        trend=trend,
        season=season,
        harmonics=harmonics,
        subsets=subsets,
        method=method,
        threshold=threshold,
        min_size=min_size,
        max_breaks=max_breaks,
        n_breaks=n_breaks,
        posterior=posterior,
        prior=prior,
        common=common,
        seed=seed,
    )
    return assemble(_run(inputs, settings), inputs, settings)


def _run(inputs: Inputs, settings: Settings) -> dict[str, xr.Variable]:
    model = settings.model(TimeAxis.of(inputs.y[inputs.dim]))
    operands = input_operands(inputs, settings.common)
    sizes = core.axis_sizes(model, operands[0].variable.sizes[GROUP], settings.length)
    dims = {"series": GROUP, "time": inputs.dim}
    results = {
        name: Result({dims.get(axis, axis): sizes[axis] for axis in axes}, np.array(missing).dtype)
        for name, (axes, missing) in core.outputs(model).items()
    }
    function, unit = partial(core.detect, model=model), cell_unit(settings.common)
    found = map_panel(function, operands, results, settings.is_thread_safe, unit)
    status = found["status"]
    if status.size == 1 and status.chunks is None and status.values.item() == Status.too_short:
        present = inputs.y.notnull()
        if inputs.exog is not None:
            present &= inputs.exog.notnull().all("regressor")
        raise ValueError(too_short(settings, model, max(int(present.sum()) - settings.n_lags, 0)))
    return found
