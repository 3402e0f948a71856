"""`monitor`: has a new regime begun since the fit ended?"""

import json
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.core.monitoring import watch as core
from cpxr.core.monitoring.recursion import SHIFTS
from cpxr.labelled import checks
from cpxr.labelled.answers.changes import Threshold, read_threshold
from cpxr.labelled.fit.layout import chunked_as, status_attributes
from cpxr.labelled.fit.saving import savable
from cpxr.labelled.fit.stores import seal
from cpxr.labelled.monitoring.newrows import NewRows, read_new
from cpxr.labelled.monitoring.watch import (
    HISTORY,
    NUMBER,
    PAST,
    SHIFT,
    SHIFT_NUMBER,
    STATE,
    WATCH_FORMAT,
    Watch,
    kept_rows,
)
from cpxr.labelled.running.blocks import Operand, Result, map_panel
from cpxr.labelled.time.stamps import dated, stamps
from cpxr.labelled.time.timeaxis import TimeAxis
from cpxr.labelled.time.zones import zone_attrs

_LONG_NAMES = {
    "probability": "Probability that a regime has begun since the fit ended",
    "alarm": "Whether that probability is high enough",
    "expected": "Expected value if nothing has changed",
    "lower": "Lower bound of 95% of rows",
    "upper": "Upper bound of 95% of rows",
    "onset": "Likeliest first row of the new regime, when the latest alarm began",
    "magnitude": "Change of level, as of the latest alarm",
}


def monitor(
    dataset: xr.Dataset,
    new: Any,
    prob: float = 0.95,
    min_change: float | str | None = None,
    direction: str | None = None,
) -> xr.Dataset:
    """Say, for each new row, how likely it is that a new regime has begun since the fit ended.

    The last regime is the stable history, with its cycles, trend, lags, regressors, noise and
    weights. Drift that it showed may go on, and so does a fade. The level or the variance may
    change. A row's answer never depends on later rows.
    Call this on a fit, or on an earlier result to go on from there.

    Parameters
    ----------
    new : xarray object, pandas object, array or path
        The data, as `detect` took them, with any regressors and weights under their names. Rows
        up to the last one seen are skipped, so the whole updated file will do.
    prob : float
        The probability at which the alarm sounds.
    min_change : float or str, optional
        The least change of level that matters, in the series' units or as a percentage such as
        ``"5%"``. The probability is then that the level now stands at least this far from where
        the fit left it, so a smaller shift or a new variance raises no alarm.
    direction : {"up", "down"}, optional
        Alarm only on a rise of the level, or only on a fall. A watch keeps both arguments.

    Returns
    -------
    xarray.Dataset
        Over the new rows: ``probability``, ``alarm``, ``observed``, and ``expected`` with its 95%
        band ``lower`` and ``upper``. For each series: ``onset`` and ``magnitude``, as of its latest
        alarm and else NaN, and ``status``. Lazy if the fit or the new rows are.

    Examples
    --------
    >>> import cpxr
    >>> nile = cpxr.datasets.nile().volume
    >>> watch = nile.sel(year=slice(1895)).cp.detect(trend="c").cp.monitor(nile)
    >>> int(watch.onset), int(watch.year[watch.alarm][0])
    (1899, 1904)
    """
    watch, prob = Watch(dataset), checks.probability(prob)
    threshold = _threshold(watch, min_change, direction)
    rows, dim, seen = read_new(watch, new), watch.dim, watch.seen
    if not len(rows.labels):
        checks.warn(f"There are no new rows: all up to {seen[dim].values[-1]} were seen before.")
    n_before = watch.record["n_before"] + watch.record["n_new"]
    axis = _axis(watch, rows, n_before)
    found = _run(watch, rows, axis, prob, threshold)
    found["onset"] = dated(axis, found["onset"])
    found["alarm"] = found["probability"] >= prob
    for name, long_name in _LONG_NAMES.items():
        has_units = name not in ("probability", "alarm", "onset")
        found[name].attrs |= {
            **(watch.record["described"] if has_units else {}),
            "long_name": long_name,
        }
    if threshold.is_set:
        found["probability"].attrs["long_name"] = "Probability of a change of level that matters"

    shift = {SHIFT: found.pop("shift")} if threshold.is_set else {}
    state, chunks = found.pop("state"), found["probability"].chunksizes
    status = watch.dataset["status"].variable.fillna(1)
    status = status.where(status != 0, state[{NUMBER: 0}].fillna(1)).astype(np.int8)
    kept = seen.isel({dim: kept_rows(seen.sizes[dim])})
    variables = {watch.name(name): variable for name, variable in found.items()} | {
        "observed": xr.Variable(rows.y.dims, rows.y.data, watch.record["described"]),
        "status": xr.Variable(status.dims, status.data, status_attributes()),
        STATE: state,
        **shift,
        HISTORY: xr.Variable((*kept.dims[:-1], PAST), kept.data),
    }
    variables = {
        k: chunked_as(v, chunks).transpose(*watch.panel, ...) for k, v in variables.items()
    }
    record = watch.record | {"n_before": n_before, "n_new": len(rows.labels)}
    record |= {"threshold": threshold} if threshold.is_set else {}
    sealed = seal(watch.settings, watch.axis_of(seen[dim].values[:1]))
    attrs = watch.dataset.attrs | {"cpxr_watch": json.dumps(record), "prob": prob, **sealed}
    attrs["cpxr_watch_format"] = WATCH_FORMAT
    labels = {
        dim: (dim, rows.labels, zone_attrs(axis.time_zone)),
        PAST: (PAST, kept[dim].values, sealed),
    }
    return savable(xr.Dataset(variables, watch.panel_coords, attrs).assign_coords(labels))


def _threshold(watch: Watch, min_change: Any, direction: str | None) -> Threshold:
    """Return what matters. An argument that is left out stays as the watch had it."""
    new, old = read_threshold(min_change, direction), Threshold(*watch.record.get("threshold", ()))
    new = Threshold(*(old if min_change is None else new)[:2], new.sign or old.sign)
    if new.is_set != old.is_set and "prob" in watch.dataset.attrs:
        raise ValueError(
            f"This watch began {'with' if old.is_set else 'without'} min_change or direction, and "
            "must go on so. Call monitor() on the fit, with all rows since it ended."
        )
    return new


def _axis(watch: Watch, rows: NewRows, n_before: int) -> TimeAxis:
    """Return the fit's first label and the new ones. Text stands for the number of its row."""
    if watch.record["kind"] == "text":
        numbers = np.append(0, n_before + np.arange(len(rows.labels)))
        return TimeAxis(pd.Index(numbers), "numbers", watch.dim, units="position")
    return watch.axis_of(np.concatenate([watch.dataset[PAST].values[:1], rows.labels]))


def _run(
    watch: Watch, rows: NewRows, axis: TimeAxis, prob: float, threshold: Threshold
) -> dict[str, xr.Variable]:
    dim, length = watch.dim, len(axis)
    terms = watch.settings.terms_on(axis, prunes=False)

    def operand(variable: xr.Variable | None, *core_dims: str) -> Operand:
        """Put an absent row first, for the first label: dask cannot map over no rows."""
        if variable is None:
            return Operand(
                xr.Variable(core_dims, np.ones((length, 1)[: len(core_dims)])), core_dims
            )
        if length == 1:
            sizes = {**variable.sizes, dim: 1}
            return Operand(xr.Variable(tuple(sizes), np.full([*sizes.values()], np.nan)), core_dims)
        return Operand(variable.pad({dim: (1, 0)}), core_dims)

    unmoved = xr.Variable(SHIFT_NUMBER, np.zeros(core.shift_size(terms)))
    state, size = watch.dataset[STATE].variable, core.state_size(terms, watch.settings.has_events)
    if state.sizes[NUMBER] < size:  # In format 2 the drifts stand for their forecasts.
        state = xr.Variable.concat([state, state[{NUMBER: slice(-len(SHIFTS), None)}]], NUMBER)
        state = state.pad({NUMBER: (0, size - state.sizes[NUMBER])}, constant_values=0)
    operands = [
        Operand(state, [NUMBER]),
        Operand(watch.dataset.variables.get(SHIFT, unmoved), [SHIFT_NUMBER]),
        *(operand(rows.y, dim), operand(rows.exog, dim, "regressor"), operand(rows.weights, dim)),
    ]
    results = dict.fromkeys(core.ALONG_TIME, Result({dim: length}))
    results |= dict.fromkeys(("onset", "magnitude"), Result({}))
    results["state"] = Result({NUMBER: size})
    results |= {"shift": Result(unmoved.sizes)} if threshold.is_set else {}
    found = map_panel(partial(core.watch, terms, stamps(axis), prob, threshold), operands, results)
    return {k: v.isel({dim: slice(1, None)}, missing_dims="ignore") for k, v in found.items()}
