"""Forecasts from an expanding window."""

from dataclasses import replace

import numpy as np

from cpxr.core.compiled import Floats, Ints
from cpxr.core.design import designs, rows_present
from cpxr.core.detect import search_all
from cpxr.core.forecast import Request, ahead_of, predict
from cpxr.core.model import Model, Status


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
        rows = np.flatnonzero(present.any(axis=0))
        first = start if isinstance(start, int) else max(round(start * len(rows)), 1)
        for origin in range(first + part[group], len(rows) - horizons.min() + 1, n_parts):
            times = rows[origin : origin + horizons.max()]
            path = _from_origin(model, request, y[group], exog[group], times)
            reached = np.flatnonzero(horizons <= len(times))
            steps = horizons[reached] - 1
            result[group][:, reached, times[steps]] = path[:, steps]
        np.copyto(result[group], np.nan, where=~present[:, None])
    return {"forecast": result}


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
