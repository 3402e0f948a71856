"""Forecasts from an expanding window."""

from dataclasses import replace

import numpy as np

from cpxr.core.answers.forecast import Request, ahead_of, predict
from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.detection.detect import search_all
from cpxr.core.models.design import designs, has_infinity, rows_present
from cpxr.core.models.model import Model, Status


def backtests(
    model: Model,
    request: Request,
    horizons: Ints,
    start: int | float,
    n_parts: int,
    y: Floats,
    exog: Floats,
    part: Ints,
) -> dict[str, Floats]:
    """Return forecasts on (group, series, horizon, the time forecast).

    Each group does one of `n_parts` of its origins, and leaves NaN for the rest.
    """
    result = np.full((*y.shape[:2], len(horizons), y.shape[2]), np.nan)
    for group in range(len(y)):
        present = rows_present(y[group], exog[group])
        present &= ~has_infinity(y[group], exog[group], present)[:, None]
        series = np.where(present, y[group], np.nan)
        rows = np.flatnonzero(present.any(axis=0))
        first = start if isinstance(start, int) else max(round(start * len(rows)), 1)
        for origin in range(first + part[group], len(rows) - horizons.min() + 1, n_parts):
            times = rows[origin : origin + horizons.max()]
            path = _from_origin(model, request, series, exog[group], times)
            reached = np.flatnonzero(horizons <= len(times))
            steps = horizons[reached] - 1
            result[group][:, reached, times[steps]] = path[:, steps]
        np.copyto(result[group], np.nan, where=~present[:, None])
    return {"forecast": result}


def accuracy(forecast: Floats, y: Floats) -> dict[str, Floats]:
    """Return the errors on (series, horizon, time), their root mean square and mean size."""
    error = y[:, None] - forecast
    count = np.count_nonzero(~np.isnan(error), axis=-1)
    # A running sum adds in one order, however the block lies in memory.
    squares, sizes = (np.nancumsum(a, axis=-1)[..., -1] for a in (error**2, abs(error)))
    share = 1 / np.where(count > 0, count, np.nan)
    return {"error": error, "rmsfe": np.sqrt(squares * share), "mafe": sizes * share}


def _from_origin(model: Model, request: Request, y: Floats, exog: Floats, times: Ints) -> Floats:
    known = np.where(np.arange(y.shape[1]) < times[0], y, np.nan)
    [design] = designs(known[None], exog[None], model)
    if not design.rows.size and (design.status == Status.too_short).any():
        # An early window with no room for a break still has a forecast.
        model = replace(model, fewest=0, most=0)
        [design] = designs(known[None], exog[None], model)
    if not design.rows.size:
        return np.full((len(y), len(times)), np.nan)
    candidates, _, regression = search_all(design, model)
    ahead = ahead_of(design, model.terms, times, exog[:, times])
    return predict(candidates, regression, model, ahead, request)[0][0]
