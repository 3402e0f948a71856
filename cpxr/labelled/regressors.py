"""Put regressors on the labels of the series, or on those of the future."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.labelled.coordinates import kind_of, storable_labels, time_labels
from cpxr.labelled.floats import as_floats, place, taken
from cpxr.labelled.frames import (
    counts_rows,
    from_frame,
    indexed_by_time,
    plain_array,
    text_name,
    with_text_columns,
)

_OUR_TERMS = re.compile(r"const|trend|sigma2?|(lag|sin|cos)\d+|start|end|n")

Named = list[tuple[str | None, xr.DataArray]]


def split_regressors(exog: Any, dim: str) -> Named:
    """Return one DataArray for each regressor, with its name if it has one.

    Rows that carry no labels come back along `dim` without a coordinate.
    """
    if isinstance(exog, xr.Dataset):
        return [(text_name(name), array) for name, array in exog.data_vars.items()]
    if isinstance(exog, xr.DataArray):
        if "regressor" not in exog.dims:
            return [(None if exog.name is None else text_name(exog.name), exog)]
        names = exog.indexes.get("regressor", [None] * exog.sizes["regressor"])
        return [
            (None if name is None else text_name(name), exog.isel(regressor=k, drop=True))
            for k, name in enumerate(names)
        ]
    if isinstance(exog, Mapping):
        return [
            (text_name(name), array)
            for name, values in exog.items()
            for _, array in split_regressors(values, dim)
        ]
    if isinstance(exog, pd.Series):
        [(_, array)] = split_regressors(exog.to_frame("_"), dim)
        return [(None if exog.name is None else text_name(exog.name), array)]
    if isinstance(exog, pd.DataFrame):
        frame = with_text_columns(exog)
        frame = indexed_by_time(frame, dim if dim in frame.columns else None, used=())
        dataset, own_dim = from_frame(frame, dim)
        dataset = dataset.rename({own_dim: dim}) if own_dim != dim else dataset
        if counts_rows(frame.index):
            dataset[dim].attrs["counts_rows"] = 1
        return split_regressors(dataset, dim)
    values = plain_array(exog)
    if values.ndim > 2:
        raise ValueError(
            f"exog has {values.ndim} axes. Give an array of rows by regressors, "
            "or a DataArray with named dimensions."
        )
    columns = list(values.T) if values.ndim == 2 else [values]
    return [(None, xr.DataArray(xr.Variable([dim][: v.ndim], v))) for v in columns]


def check_names(names: list[str], series: list[str]) -> None:
    """Refuse regressors whose names would be confused in a fit."""
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"The regressor {name!r} is duplicated. Drop or rename one.")
        if name in series:
            raise ValueError(
                f"{name!r} is both y and a regressor. Remove it from one of them, use lags= for "
                "its own past, or rename the regressor if it is another series."
            )
        if _OUR_TERMS.fullmatch(name):
            raise ValueError(
                f"The regressor {name!r} has the name of one of cpxr's own terms or columns. "
                f"Rename it, for example to {name + '_'!r}, or use trend=, lags= or season=."
            )


def aligned(
    name: str, array: xr.DataArray, y: xr.DataArray, given: np.ndarray | None
) -> xr.Variable:
    """Return one regressor on the labels of `y`, whose last dimension is time.

    `given` is each row's position before `y` was sorted, or None if `y` had no labels.
    """
    dim, what = str(y.dims[-1]), f"The regressor {name!r}"
    extra = [other for other in array.dims if other not in y.dims]
    if extra:
        raise ValueError(
            f"{what} has the dimension {extra[0]!r}, which y lacks (it has {list(y.dims)}). "
            "Rename it, select one label, or make a regressor of each label with "
            f".to_dataset({extra[0]!r})."
        )
    if dim not in array.dims:
        raise ValueError(f"{what} does not vary along {dim!r}, so it is an intercept. Drop it.")
    variable = as_floats(array, array.variable, what)
    for other in array.dims:
        if other != dim:
            variable = taken(variable, other, _panel_rows(what, array, y, other))
    is_counted = _is_counted(array, dim)
    if dim in array.indexes and (
        is_counted if given is None else not is_counted or _numbered_alike(array, y, dim)
    ):
        return taken(variable, dim, _time_rows(what, array[dim], y[dim]))
    if array.sizes[dim] != y.sizes[dim]:
        raise ValueError(
            f"{what} has {array.sizes[dim]} rows and y has {y.sizes[dim]}. Give them the same "
            f"length (an array is rows by regressors), or give both labels along {dim!r}."
        )
    return variable if given is None else taken(variable, dim, given)


def stacked(variables: list[xr.Variable], order: list[Hashable], dim: str) -> xr.Variable:
    """Broadcast variables by name and join them along a new last dimension."""
    sizes = {name: size for variable in variables for name, size in variable.sizes.items()}
    sizes = {name: sizes[name] for name in order if name in sizes}
    arrays = [variable.set_dims(sizes).transpose(*sizes).data for variable in variables]
    return xr.Variable([*sizes, dim], np.stack(arrays, axis=-1))


def future_regressors(
    exog: Any, names: list[str], dim: str, future: pd.Index | None, steps: int
) -> xr.DataArray:
    """Return the regressors' future values on (*panel, "horizon", "regressor").

    Rows are matched by label when they cover `future`, and otherwise by position.

    Examples
    --------
    >>> future_regressors({"b": [1, 2], "a": 0}, ["a", "b"], "time", None, 2).values
    array([[0., 1.],
           [0., 2.]])
    """
    if exog is None:
        raise ValueError(
            f"The fit uses the regressors {names}. Pass their next {steps} value(s) as exog=."
        )
    if isinstance(exog, pd.Series) and set(names) <= set(exog.index):
        exog = exog[names].to_dict()
    found = split_regressors(exog, dim)
    if all(name is None for name, _ in found):
        if steps == 1 and len(found) == 1 and found[0][1].shape == (len(names),):
            found = [(None, value.reset_coords(drop=True)) for value in found[0][1]]
        if len(found) != len(names):
            raise ValueError(
                f"exog has {len(found)} unnamed column(s), and the fit uses {names}. "
                f"Give {steps} row(s) by {len(names)} column(s), or a dict by name."
            )
        found = [(name, array) for name, (_, array) in zip(names, found, strict=True)]
    by_name = dict(found)
    missing = [name for name in names if name not in by_name]
    if missing:
        raise ValueError(f"exog lacks the regressor(s) {missing}; it has {list(by_name)}.")
    arrays = xr.align(
        *(_on_horizon(name, by_name[name], dim, future, steps) for name in names), join="outer"
    )
    panel = list(dict.fromkeys(d for array in arrays for d in array.dims if d != "horizon"))
    result = xr.DataArray(stacked([a.variable for a in arrays], [*panel, "horizon"], "regressor"))
    for array in arrays:
        result = result.assign_coords(array.coords)
    result = result.assign_coords(horizon=np.arange(1, steps + 1), regressor=names)
    if result.chunks is None and not np.isfinite(result.data).all():
        where = place(result, result.variable, ~np.isfinite(result.data))
        raise ValueError(f"exog is NaN or infinite at {where}. A forecast needs every value.")
    return result


def _on_horizon(
    name: str, array: xr.DataArray, dim: str, future: pd.Index | None, steps: int
) -> xr.DataArray:
    what = f"The regressor {name!r}"
    along = next((d for d in (dim, "horizon") if d in array.dims), None)
    if along is None and array.dims == ("dim_0",):
        along = "dim_0"
    array = array.reset_coords(drop=True)
    variable = as_floats(array, array.variable, what)
    if along is None:
        variable = variable.set_dims({**variable.sizes, "horizon": steps})
    else:
        if along == "horizon":
            future = pd.RangeIndex(1, steps + 1)
        variable = taken(variable, along, _future_rows(what, array, along, future, steps))
        variable = xr.Variable(["horizon" if d == along else d for d in array.dims], variable.data)
        array = array.drop_vars(along, errors="ignore")
    return xr.DataArray(variable, coords=array.coords)


def _future_rows(
    what: str, array: xr.DataArray, dim: str, future: pd.Index | None, steps: int
) -> np.ndarray:
    rows, wanted = np.arange(array.sizes[dim]), ""
    if dim in array.indexes:
        labels, _ = time_labels(array.indexes[dim], dim)
        is_ordered = kind_of(labels) != "text" and not _is_counted(array, dim)
        if is_ordered:
            rows = np.argsort(labels.to_numpy())
        if future is not None and kind_of(future := pd.Index(future)) != "text":
            matches = _matches(labels, future)
            if (matches >= 0).all():
                return matches
            wanted = f", or labels that cover {future[0]} to {future[-1]}"
            if is_ordered and dim != "horizon" and _starts_in_sample(labels, future):
                raise ValueError(
                    f"{what} runs from {labels.min()} to {labels.max()} and lacks "
                    f"{future[matches.argmin()]}. Give {steps} row(s) after the sample{wanted}."
                )
    if len(rows) != steps:
        raise ValueError(f"{what} has {len(rows)} row(s). Give exactly {steps}{wanted}.")
    return rows


def _starts_in_sample(labels: pd.Index, future: pd.Index) -> bool:
    if not _comparable(labels, future):
        return kind_of(labels) == kind_of(future) == "cftime"
    if len(future) == 1:
        return bool(labels.min() < future[0])
    return bool(labels.min() <= future[0] - np.diff(future.to_numpy()).min() * 0.9)


def _is_counted(array: xr.DataArray, dim: str) -> bool:
    return dim in array.indexes and "counts_rows" in array[dim].attrs


def _numbered_alike(array: xr.DataArray, y: xr.DataArray, dim: str) -> bool:
    """Say whether an unnamed integer index holds labels like y's, not row numbers."""
    is_default = array.indexes[dim].equals(pd.RangeIndex(y.sizes[dim]))
    return y[dim].dtype.kind in "iuf" and not is_default


def _comparable(first: pd.Index, second: pd.Index) -> bool:
    if kind_of(first) == kind_of(second) == "cftime":
        return first[0].calendar == second[0].calendar
    return kind_of(first) == kind_of(second)


def _matches(labels: pd.Index, wanted: pd.Index) -> np.ndarray:
    """Return where each wanted label is among `labels`, or -1."""
    if not _comparable(labels, wanted):
        return np.full(len(wanted), -1)
    if "f" not in (labels.dtype.kind, wanted.dtype.kind) or len(labels) < 2:
        return labels.get_indexer(wanted)
    # Decimal labels differ in their last digits from one file to the next.
    order = labels.argsort()
    ordered = labels[order].astype(float)
    tolerance = np.diff(ordered).min() / 100
    rows = ordered.get_indexer(wanted.astype(float), method="nearest", tolerance=tolerance)
    return np.where(rows >= 0, order[rows], -1)


def _time_rows(what: str, own: xr.DataArray, target: xr.DataArray) -> np.ndarray:
    dim = str(target.name)
    try:
        labels, zone = time_labels(own.to_index(), dim)
    except ValueError as error:
        raise ValueError(f"{what}: {error}") from None
    zones = {zone or own.attrs.get("time_zone"), target.attrs.get("time_zone")}
    if None in zones and zones - {None, "UTC"}:
        raise ValueError(
            f"{what} and y must both have a time zone, or neither. Use tz_localize on one of them."
        )
    wanted = target.to_index()
    rows = _matches(labels, wanted)
    shared = np.flatnonzero(rows >= 0)
    is_apart = len(shared) < min(10, len(wanted) / 10)
    if not is_apart and len(shared) < len(wanted) and kind_of(labels) != "text":
        in_common_span = min(
            ((a >= b.min()) & (a <= b.max())).sum() for a, b in [(labels, wanted), (wanted, labels)]
        )
        is_coarser = len(shared) > 3 and np.diff(shared).min() > 1
        is_apart = is_coarser or len(shared) < in_common_span / 2
    if is_apart:
        raise ValueError(
            f"{what} is on other dates than y: it has only {len(shared)} of y's {len(wanted)} "
            f"labels along {dim!r}. It has {_outline(labels)}; y has {_outline(wanted)}. Put both "
            "on the same dates, for example with resample, reindex, interp or assign_coords."
        )
    return rows


def _outline(labels: pd.Index) -> str:
    calendar = f" ({labels[0].calendar})" if kind_of(labels) == "cftime" else ""
    return f"{', '.join(map(str, labels[:2]))} ... {labels[-1]}{calendar}"


def _panel_rows(what: str, array: xr.DataArray, y: xr.DataArray, dim: Hashable) -> np.ndarray:
    if dim not in array.indexes or dim not in y.indexes:
        if array.sizes[dim] != y.sizes[dim]:
            raise ValueError(
                f"{what} has length {array.sizes[dim]} along {dim!r} and y has {y.sizes[dim]}. "
                "Give both the same length, or labels."
            )
        return np.arange(y.sizes[dim])
    labels, wanted = storable_labels(array.indexes[dim]), y.indexes[dim]
    if labels.equals(wanted):
        return np.arange(len(wanted))
    if not labels.is_unique:
        raise ValueError(f"{what} has repeated labels along {dim!r}. Drop the duplicates.")
    if isinstance(labels, pd.MultiIndex) and set(labels.names) == set(wanted.names):
        labels = labels.reorder_levels(wanted.names)
    rows = _matches(labels, wanted)
    if (rows < 0).all():
        raise ValueError(
            f"{what} shares no label with y along {dim!r}: it has {_outline(labels)}; "
            f"y has {_outline(wanted)}. Give both the same labels."
        )
    return rows
