"""The `.cp` accessor, which only forwards."""

import functools
import inspect
import re
from collections.abc import Callable
from typing import Any

import xarray as xr

from cpxr.labelled import forecast, parameters, tables
from cpxr.labelled.backtest import backtest
from cpxr.labelled.detect import detect


def _forward(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make a method of a function whose first argument is the xarray object."""

    @functools.wraps(function)
    def method(self: "Accessor", *args: Any, **kwargs: Any) -> Any:
        return function(self._obj, *args, **kwargs)

    method.__doc__ = re.sub(r"obj : .*\n( {4}.*\n)+", "", inspect.getdoc(function) or "")
    return method


@xr.register_dataset_accessor("cp")
@xr.register_dataarray_accessor("cp")
class Accessor:
    """Change-point analysis: `detect`, `backtest` and `explore` on data, the rest on a fit."""

    def __init__(self, obj: xr.Dataset | xr.DataArray) -> None:
        self._obj = obj

    detect = _forward(detect)
    breaks = _forward(tables.breaks)
    regimes = _forward(tables.regimes)
    parameters = _forward(parameters.parameters)
    forecast = _forward(forecast.forecast)
    next_regime = _forward(parameters.next_regime)
    backtest = _forward(backtest)
