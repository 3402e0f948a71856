"""Put regressors on the labels of the series."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.labelled.reading.floats import as_floats, taken
from cpxr.labelled.reading.regressors import is_counted
from cpxr.labelled.time.coordinates import kind_of, storable_labels, time_labels
from cpxr.labelled.time.zones import own_zone


def aligned(
    named: list[tuple[str, xr.DataArray]], y: xr.DataArray, given: np.ndarray | None
) -> xr.DataArray:
    """Return the regressors on the labels of `y`, whose last dimension is time.

    `given` is each row's position before `y` was sorted, or None if `y` had no labels.
    """
    columns = [on_labels(f"The regressor {name!r}", array, y, given) for name, array in named]
    joined = stacked(columns, list(y.dims), "regressor")
    labels = y.reset_coords(drop=True).coords.to_dataset()
    labels = labels.drop_dims([d for d in labels.dims if d not in joined.dims])
    return xr.DataArray(joined, labels.coords).assign_coords(regressor=[k for k, _ in named])


def on_labels(
    what: str, array: xr.DataArray, y: xr.DataArray, given: np.ndarray | None
) -> xr.Variable:
    """Return one array's values on the labels of `y`. `what` names it in messages."""
    dim = str(y.dims[-1])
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
    counted = is_counted(array, dim)
    if dim in array.indexes and (
        counted if given is None else not counted or _numbered_alike(array, y, dim)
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


def _numbered_alike(array: xr.DataArray, y: xr.DataArray, dim: str) -> bool:
    """Say whether an unnamed integer index holds labels like y's, not row numbers."""
    is_default = array.indexes[dim].equals(pd.RangeIndex(y.sizes[dim]))
    return y[dim].dtype.kind in "iuf" and not is_default


def comparable(first: pd.Index, second: pd.Index) -> bool:
    if kind_of(first) == kind_of(second) == "cftime":
        return first[0].calendar == second[0].calendar
    return kind_of(first) == kind_of(second)


def matching_rows(labels: pd.Index, wanted: pd.Index) -> np.ndarray:
    """Return where each wanted label is among `labels`, or -1."""
    if not comparable(labels, wanted):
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
    zones = {zone or own_zone(own.attrs), own_zone(target.attrs)}
    if None in zones and zones - {None, "UTC"}:
        raise ValueError(
            f"{what} and y must both have a time zone, or neither. Use tz_localize on one of them."
        )
    wanted = target.to_index()
    rows = matching_rows(labels, wanted)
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
    rows = matching_rows(labels, wanted)
    if (rows < 0).all():
        raise ValueError(
            f"{what} shares no label with y along {dim!r}: it has {_outline(labels)}; "
            f"y has {_outline(wanted)}. Give both the same labels."
        )
    return rows
