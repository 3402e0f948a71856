"""Forecasts from an expanding window."""

from dataclasses import replace

import numpy as np

from cpxr.core.answers.forecast import Request, predict
from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.detection.contest import Contest
from cpxr.core.detection.route import Route
from cpxr.core.models.model import Model
from cpxr.core.models.survey import Data, has_infinity, rows_present


def backtests(
    model: Model,
    request: Request,
    horizons: Ints,
    start: int | float,
    n_parts: int,
    y: Floats,
    exog: Floats,
    weights: Floats,
    part: Ints,
) -> dict[str, Floats]:
    """Return forecasts on (group, series, horizon, the time forecast).

    Each group does one of `n_parts` of its origins, and leaves NaN for the rest.
    """
    result = np.full((*y.shape[:2], len(horizons), y.shape[2]), np.nan)
    for group in range(len(y)):
        data = Data(y[group, None], exog[group, None], weights[group, None])
        present = rows_present(data)
        [present] = present & ~has_infinity(data, present)[..., None]
        data = data._replace(y=np.where(present, data.y, np.nan))
        rows = np.flatnonzero(present.any(axis=0))
        first = start if isinstance(start, int) else max(round(start * len(rows)), 1)
        for origin in range(first + part[group], len(rows) - horizons.min() + 1, n_parts):
            times = rows[origin : origin + horizons.max()]
            path = _from_origin(model, request, data, times)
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


def _from_origin(model: Model, request: Request, data: Data, times: Ints) -> Floats:
    known = data._replace(y=np.where(np.arange(data.y.shape[-1]) < times[0], data.y, np.nan))
    contest = _contest(known, model)
    if model.known is not None:
        # A known break counts once its regime has enough rows.
        passed = [at for at in model.known if at < times[0]]
        while contest is None and passed:
            model = replace(model, known=tuple(passed), fewest=len(passed), most=len(passed))
            contest, passed = _contest(known, model), passed[:-1]
    if contest is None:
        # An early window with no room for a break still has a forecast.
        contest = _contest(known, replace(model, fewest=0, most=0, known=None))
    if contest is None:
        return np.full((data.y.shape[1], len(times)), np.nan)
    return predict(contest, model.terms, times, data.exog[0][:, times], request)[0][0]


def _contest(data: Data, model: Model) -> Contest | None:
    return next((contest for _, contest in Route(data, model).contests(np.ones(1, bool))), None)
