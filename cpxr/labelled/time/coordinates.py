"""Turn coordinates into ones that sort correctly and survive NetCDF and Zarr."""

import datetime
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from cpxr.labelled import checks
from cpxr.labelled.time.characters import AS_CHARACTERS
from cpxr.labelled.time.numberdates import read_digits, spell_dates
from cpxr.labelled.time.periods import period_starts
from cpxr.labelled.time.textdates import date_readings, first_stray, read_dates
from cpxr.labelled.time.zones import zone_attrs, zone_name

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")
# The month in which a year's last part begins, and that part's number.
_PARTS = ((10, "04", "quarters", "April", "1987Q4"), (7, "02", "half-years", "February", "1987H2"))


def time_labels(index: pd.Index, dim: str) -> tuple[pd.Index, str | None]:
    """Return checked labels in their given order, and the zone if they were moved to UTC."""
    if isinstance(index, pd.MultiIndex):
        raise ValueError(
            f"{dim!r} is stacked from {list(index.names)}, so it has no single order. "
            f"Call .unstack({dim!r}), or give it one coordinate of dates or numbers."
        )
    if len(index) == 0:
        raise ValueError(f"There are no rows along {dim!r}. Check the selection that made them.")
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(np.asarray(index))
    missing = np.asarray(index.isna())
    if index.dtype.kind == "f":
        missing = missing | index.isin([np.inf, -np.inf])
    elif index.dtype.kind == "O":
        missing = missing | index.isin(["", "NaT", "nan"])
    if missing.any():
        raise ValueError(
            f"{dim!r} has {missing.sum()} missing timestamp(s), the first in row "
            f"{missing.argmax()}. Drop those rows or fill in their labels."
        )
    labels = _typed(index)
    if kind_of(labels) == "text" and (row := first_stray(labels)) is not None:
        raise ValueError(
            f"The label {labels[row]!r} in row {row} of {dim!r} does not read as a time like the "
            "others. Correct it, or drop the row if it is a total or a note."
        )
    if not labels.is_unique:
        repeats = index[labels.duplicated()]
        raise ValueError(
            f"{dim!r} has {len(repeats)} repeated timestamp(s), the first being {repeats[0]}. "
            f"Average them with .groupby({dim!r}).mean() or drop them. If the rows of a table "
            f"belong to several series, use .set_index([<series column>, {dim!r}])."
        )
    _warn_of_parts(index, labels, dim)
    if getattr(labels, "tz", None) is not None:
        return labels.tz_convert(None), zone_name(labels)
    return labels, None


def kind_of(labels: pd.Index) -> str:
    """Classify normalised labels as dates, cftime, timedeltas, numbers or text."""
    if labels.dtype.kind in "Mm":
        return "dates" if labels.dtype.kind == "M" else "timedeltas"
    if labels.dtype.kind in "iuf":
        return "numbers"
    return "cftime" if len(labels) and isinstance(labels[0], cftime.datetime) else "text"


def holds_dates(index: pd.Index) -> bool:
    """Say whether raw labels are dates in any form, ambiguous text included."""
    if isinstance(index, pd.MultiIndex) or index.dtype.kind in "bcm":
        return False
    if index.dtype.kind in "iuf":
        return spell_dates(index)
    sample = index.dropna()[:50]
    if len(sample) == 0:
        return False
    if isinstance(sample[0], str):
        if date_readings(sample.astype(str)):
            return True
        is_number = re.fullmatch(r"\s*[\d.]+\s*", sample[0])
        return bool(is_number) and spell_dates(pd.to_numeric(index.astype(object), errors="coerce"))
    return isinstance(sample[0], datetime.date | cftime.datetime | pd.Period | np.datetime64)


def holds_decimal_years(index: pd.Index, name: str, units: str = "") -> bool:
    """Say whether the labels are evidently years with a fraction."""
    if index.dtype.kind != "f" or (units and not units.lower().startswith(("y", "decimal"))):
        return False
    values = index.dropna().to_numpy(dtype=float)
    if not (values % 1).any():
        return False
    return "year" in name.lower() or bool(values.min() >= 1500 and values.max() <= 2500)


def stored_values(labels: pd.Index) -> np.ndarray:
    """Return normalised labels as the array that a coordinate holds."""
    return labels.to_numpy(dtype=object) if labels.dtype.kind == "O" else labels.to_numpy()


def text_coordinate(labels: Iterable[str]) -> np.ndarray:
    """Return labels as objects, which NetCDF and Zarr both store as text of any length."""
    return np.array(list(labels), dtype=object)


def storable(variable: xr.Variable) -> xr.Variable:
    """Return a coordinate without pandas-only types, stale encoding or dangling attributes."""
    attrs = storable_attrs(variable.attrs)
    if isinstance(variable.dtype, np.dtype):
        # Only its file can tell that a lazy array of objects is text.
        is_text = variable.chunks is not None and "_Encoding" in variable.encoding
        encoding = dict(AS_CHARACTERS) if is_text else None
        return xr.Variable(variable.dims, variable.to_base_variable().data, attrs, encoding)
    labels = pd.Index(variable.data)
    if getattr(labels, "tz", None) is not None:
        attrs |= zone_attrs(zone_name(labels))
    return xr.Variable(variable.dims, stored_values(storable_labels(labels)), attrs)


def storable_labels(labels: pd.Index) -> pd.Index:
    """Return panel labels in a type that files can hold."""
    if isinstance(labels, pd.MultiIndex):
        return labels.set_levels([storable_labels(level) for level in labels.levels])
    if isinstance(labels, pd.CategoricalIndex):
        labels = pd.Index(np.asarray(labels))
    if isinstance(labels, pd.PeriodIndex):
        return period_starts(labels)
    if isinstance(labels, pd.DatetimeIndex):
        return labels if labels.tz is None else labels.tz_convert(None)
    if isinstance(labels, pd.IntervalIndex):
        return labels.astype(str)
    if isinstance(labels.dtype, np.dtype):
        return labels
    return pd.Index(labels.to_numpy(), name=labels.name)


def storable_attrs(attrs: Mapping[Hashable, Any]) -> dict[Hashable, Any]:
    """Keep the attributes that files can hold and that name no variable left behind."""
    return {
        key: value
        for key, value in attrs.items()
        if key not in ("bounds", "climatology") and _is_storable(value)
    }


def _is_storable(value: Any) -> bool:
    try:
        array = np.asarray(value)
    except ValueError:  # A ragged list.
        return False
    return array.ndim <= 1 and array.dtype.kind in "iufU"


def _warn_of_parts(given: pd.Index, labels: pd.Index, dim: str) -> None:
    """Warn if a label that is written like a month was read as a quarter or a half-year."""
    if given.dtype.kind == "M" or labels.dtype.kind != "M":
        return
    for start, last, parts, month, form in _PARTS:
        rows = np.flatnonzero(labels.month == start)
        label = str(given[rows[0]]).strip() if len(rows) else ""
        if re.fullmatch(rf"\d{{4}}\D?{last}(\.0)?|{last}\D?\d{{4}}", label):
            checks.warn(
                f"{dim!r} never passes {last} within a year, so it was read as {parts}. If {label} "
                f"is {month}, convert it with pd.to_datetime(..., format=...). To silence this, "
                f"write {parts} like {form}."
            )


def _typed(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.IntervalIndex):
        return index.left
    if isinstance(index, pd.PeriodIndex):
        return period_starts(index)
    if index.dtype.kind in "Mm":
        if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
            return index
        return pd.Index(index.to_list())
    if index.dtype.kind in "iuf":
        return read_digits(pd.Index(index.to_numpy()))
    if kind_of(index) == "cftime":
        return xr.CFTimeIndex(index.to_numpy())
    held = pd.api.types.infer_dtype(index.astype(object))
    if held in _NUMBERS:
        return read_digits(pd.Index(pd.to_numeric(index)))
    if held == "period":
        return period_starts(pd.PeriodIndex(index))
    if held in ("timedelta", "timedelta64"):
        return pd.to_timedelta(index)
    if held in ("date", "datetime", "datetime64"):
        zones = {str(getattr(label, "tzinfo", None)) for label in index}
        return pd.to_datetime(index, utc=len(zones) > 1)
    text = index.str.decode("utf-8") if held == "bytes" else index.astype(str)
    dates = read_dates(text)
    if dates is not None:
        return dates
    try:
        return read_digits(pd.Index(pd.to_numeric(text.astype(object))))
    except ValueError:
        return text
