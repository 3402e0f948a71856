"""Turn values of any type into float64, and reorder them without computing."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.labelled.reading import rasters

_DECORATED_NUMBER = re.compile(
    r"\s*[-+(<>\u2212]?[$€£¥]?\s?-?\d+([,.'\s]\d{3})*([.,]\d+)?\s?[%$€£¥]?[-)]?\s*"
)
_LARGEST_CHUNK_BYTES = 2**27


def holds_numbers(variable: xr.Variable) -> bool:
    """Say whether at least half of what is present is numbers. Lazy text is never read."""
    if variable.dtype.kind in "biufc":
        return True
    if variable.dtype.kind in "Mm" or variable.chunks is not None:
        return False
    values = np.asarray(variable.data).ravel()
    _, present, is_text = _read(values)
    # "1,234" and "5%" are meant as numbers, so they must raise and not be skipped.
    meant = sum(bool(_DECORATED_NUMBER.fullmatch(str(value))) for value in values[is_text])
    return bool(present.any() and 2 * (is_text.sum() - meant) <= present.sum())


def as_floats(owner: xr.Dataset | xr.DataArray, variable: xr.Variable, what: str) -> xr.Variable:
    """Return float64 with NaN for what is missing. `owner` has the labels for messages."""
    kind = variable.dtype.kind
    if kind == "c":
        raise TypeError(f"{what} is complex. Pass its real part, imaginary part or magnitude.")
    if kind in "Mm":
        raise TypeError(
            f"{what} holds dates or durations, not numbers. If it is the time, name it in dim=; "
            "otherwise convert it, for example by dividing by np.timedelta64(1, 'D')."
        )
    rasters.warn_if_packed(variable, what)
    data = rasters.with_true_sign(variable).data
    if variable.chunks is not None:
        is_plain = kind in "biuf" and type(data._meta) is np.ndarray
        data = data.astype(float) if is_plain else data.map_blocks(_block, what, meta=np.empty(0))
    elif kind in "biuf" and isinstance(variable.dtype, np.dtype):
        data = np.asarray(data, dtype=float)
    else:
        values = np.asarray(data)
        data, _, is_text = _read(values)
        if is_text.any():
            raise _text_error(what, values[is_text], f" at {place(owner, variable, is_text)}")
    return rasters.masked(xr.Variable(variable.dims, data), variable, what)


def place(owner: xr.Dataset | xr.DataArray, variable: xr.Variable, found: np.ndarray) -> str:
    """Name the first element that is flagged."""
    position = np.unravel_index(found.argmax(), found.shape)
    return ", ".join(
        f"{dim}={owner.indexes[dim][at] if dim in owner.indexes else at}"
        for dim, at in zip(variable.dims, position, strict=True)
        if not str(dim).startswith("cpxr_")
    )


def taken(variable: xr.Variable, dim: Hashable, rows: np.ndarray) -> xr.Variable:
    """Pick rows along a dimension; -1 gives NaN."""
    if dim not in variable.dims:
        return variable
    if (rows >= 0).all():
        if (np.diff(rows) == 1).all():
            return variable.isel({dim: slice(rows[0], rows[-1] + 1)})
        if len(rows) == variable.sizes[dim] and (np.diff(rows) == -1).all():
            return variable.isel({dim: slice(None, None, -1)})
    if variable.chunks is None:
        picked = variable.isel({dim: rows})
    else:
        # A shuffle across chunks needs a task for each pair of them; within one it needs one.
        axis = variable.dims.index(dim)
        data = variable.data.rechunk({axis: -1})
        if 8 * np.prod(data.chunksize) > _LARGEST_CHUNK_BYTES:
            data = variable.data.rechunk({k: -1 if k == axis else "auto" for k in range(data.ndim)})
        chunks = (*data.chunks[:axis], (len(rows),), *data.chunks[axis + 1 :])
        data = data.map_blocks(np.take, indices=rows, axis=axis, chunks=chunks, meta=data._meta)
        picked = xr.Variable(variable.dims, data, variable.attrs)
    return picked if (rows >= 0).all() else picked.where(xr.Variable([dim], rows >= 0))


def _read(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the floats, where something is present, and where that is not a number."""
    flat = (values.astype(str) if values.dtype.kind == "S" else values).astype(object).ravel()
    present = ~pd.isna(flat)
    floats = np.full(flat.shape, np.nan)
    is_text = np.zeros(flat.shape, dtype=bool)
    try:
        floats[present] = flat[present].astype(float)
    except (ValueError, TypeError):
        for at in np.flatnonzero(present):
            try:
                floats[at] = float(flat[at])
            except (ValueError, TypeError):
                present[at] = is_text[at] = bool(str(flat[at]).strip())
    return floats.reshape(values.shape), present, is_text.reshape(values.shape)


def _block(values: np.ndarray, what: str) -> np.ndarray:
    if values.dtype.kind in "biuf":
        return np.ma.filled(values.astype(float), np.nan)
    floats, _, is_text = _read(values)
    if is_text.any():
        raise _text_error(what, values[is_text], "")
    return floats


def _text_error(what: str, text: np.ndarray, where: str) -> ValueError:
    return ValueError(
        f"{what} has text among its numbers: {str(text[0])!r}{where} ({len(text)} in all). "
        "If that marks a missing value, use read_csv(na_values=...) or "
        'pd.to_numeric(..., errors="coerce"); if it is a number, read_csv(thousands=..., '
        "decimal=...) may read it; if it is a header or a unit, read_csv(skiprows=...) skips "
        "the lines that are not the table's. Otherwise correct it or leave the variable out."
    )
