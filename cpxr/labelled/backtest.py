"""Expanding-window forecasts and their errors."""

import math
import numbers
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from cpxr.core.answers.backtest import accuracy, backtests
from cpxr.core.answers.forecast import Request
from cpxr.labelled import checks
from cpxr.labelled.fit.layout import chunked_as, coords_chunked_as
from cpxr.labelled.fit.saving import savable
from cpxr.labelled.request.arguments import DEFAULTS, takes_arguments
from cpxr.labelled.request.request import read_request
from cpxr.labelled.running.blocks import Operand, Result, map_panel
from cpxr.labelled.running.groups import GROUP, cell_unit, input_operands, ungrouped
from cpxr.labelled.time.timeaxis import TimeAxis

_PART = "_origins"
_LEAST_TASKS = 16  # A small panel is split by origin too, to keep the cores busy.
_LONG_NAMES = {
    "forecast": "Forecast",
    "error": "Observed less forecast",
    "rmsfe": "Root mean squared forecast error",
    "mafe": "Mean absolute forecast error",
}


@takes_arguments
def backtest(
    obj: Any,
    y: Hashable | Sequence[Hashable] | None = None,
    *,
    horizons: int | Sequence[int] = (1, 3, 6, 12),
    start: float = 0.1,
    future_breaks: bool = False,
    **options: Any,
) -> xr.Dataset:
    """Detect and forecast from every origin, on the data up to it, and measure the errors.

    A window too short for two regimes is forecast without a break. Regressors take the values
    that they really had, so lag them yourself if they would not have been known.

    Parameters
    ----------
    obj : xarray.Dataset, xarray.DataArray, pandas.Series, pandas.DataFrame, array or path
        The data, or a file that `cpxr.read` takes.
    y : str or list of str, optional
        As for `detect`.
    horizons : int or list of int
        Steps ahead, counted in rows that are present.
    start : int or float
        The first window, in rows or as a fraction of the series.
    future_breaks : bool
        As for `forecast`.
    **options

    Returns
    -------
    xarray.Dataset
        ``forecast`` and ``error`` (observed less forecast) over the panel, ``horizon`` and the
        date that is forecast; ``rmsfe`` and ``mafe`` over the panel and ``horizon``. Lazy if the
        data are.

    Examples
    --------
    >>> import cpxr
    >>> nile = cpxr.datasets.nile().volume
    >>> with_breaks = nile.cp.backtest(trend="c", horizons=1, start=0.4)
    >>> without = nile.cp.backtest(trend="c", max_breaks=0, horizons=1, start=0.4)
    >>> bool(with_breaks.rmsfe < without.rmsfe)
    True
    """
    for name in options:
        checks.one_of("argument", name, DEFAULTS)
    inputs, settings = read_request(obj, y, options)
    dim = inputs.dim
    steps = np.unique(
        [checks.whole_number("horizons", h, 1) for h in checks.listed("horizons", horizons)]
    )
    start = _start(start, settings.length, steps[-1])
    request = Request(checks.flag("future_breaks", future_breaks), None, settings.seed)
    model = settings.model(TimeAxis.of(inputs.y[dim]))

    operands = input_operands(inputs, settings.common)
    series = operands[0].variable
    n_tasks = math.prod(
        len(series.chunksizes[d]) if series.chunks else size
        for d, size in series.sizes.items()
        if d not in (GROUP, dim)
    )
    parts = xr.Variable(_PART, np.arange(max(_LEAST_TASKS // n_tasks, 1)))
    is_lazy = any(operand.variable.chunks for operand in operands)
    found = map_panel(
        partial(backtests, model, request, steps, start, parts.size),
        [*operands, Operand(parts.chunk(1) if is_lazy else parts, ())],
        {
            "forecast": Result(
                {GROUP: series.sizes[GROUP], "horizon": len(steps), dim: settings.length}
            )
        },
        settings.is_thread_safe,
        cell_unit(settings.common) if parts.size == 1 else "parts",
    )["forecast"]
    found = found.sum(_PART, min_count=1)
    forecast = ungrouped(found, settings.common).transpose(*inputs.y.dims[:-1], "horizon", dim)
    by_horizon = Result({"horizon": len(steps)})
    variables = {"forecast": forecast} | map_panel(
        accuracy,
        [Operand(forecast, ("horizon", dim)), Operand(inputs.y.variable, (dim,))],
        {"error": Result({"horizon": len(steps), dim: settings.length})}
        | dict.fromkeys(("rmsfe", "mafe"), by_horizon),
    )
    chunks = variables["error"].chunksizes
    for name, long_name in _LONG_NAMES.items():
        variables[name] = chunked_as(variables[name], chunks)
        variables[name].attrs = {**inputs.y.attrs, "long_name": long_name}
    result = xr.Dataset(variables, coords_chunked_as(inputs.y, chunks))
    return savable(result.assign_coords(horizon=steps).assign_attrs(dim=dim))


def _start(start: Any, length: int, horizon: int) -> int | float:
    if isinstance(start, numbers.Real) and 0 < float(start) < 1:
        start, rows = float(start), round(float(start) * length)
    elif isinstance(start, numbers.Integral) and not isinstance(start, bool) and int(start) > 0:
        start = rows = int(start)
    else:
        raise ValueError(f"start must be a number of rows or a fraction below 1, not {start!r}.")
    if rows + horizon > length:
        raise ValueError(
            f"A first window of {rows} rows and a horizon of {horizon} exceed the {length} rows. "
            "Use an earlier start or shorter horizons."
        )
    return start
