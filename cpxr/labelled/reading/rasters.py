"""What the CF attributes of a raster say: its codes for gaps, its sign and its projection."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.labelled import checks

# On the coordinates that hold a projection: the `grid_mapping` that results are to have.
_MAPPING = "cpxr_grid_mapping"
_MISSING_KEYS = ("fillvalue", "missingvalue", "nodata", "nodatavals", "nodatavalue")
_LEAST_SENTINEL = 100  # Arithmetic lands on a smaller code too easily.


def with_true_sign(variable: xr.Variable) -> xr.Variable:
    """Apply `_Unsigned`, by which NetCDF 3 stores unsigned integers as signed ones."""
    if "_Unsigned" not in variable.attrs or variable.dtype.kind not in "iu":
        return variable
    return variable.to_base_variable().copy(data=_signed(variable, variable.data))


def masked(floats: xr.Variable, given: xr.Variable, what: str) -> xr.Variable:
    """Put NaN for the codes that the attributes of an unmasked raster declare to be missing."""
    for code, key in _missing_codes(given).items():
        is_code = floats == code
        floats = floats.where(~is_code)
        # Arithmetic keeps the attributes, and drops the encoding that a file gave.
        if not {"dtype", "rasterio_dtype"} & set(given.encoding):
            _warn_if_data(floats, is_code, code, f"{what} has the attribute {key}")
    return floats


def warn_if_packed(variable: xr.Variable, what: str) -> None:
    """Warn of integers whose attributes say that they are not in their own units."""
    plain = {"scale_factor": 1, "add_offset": 0}
    keys = [key for key, one in plain.items() if _numbers(variable.attrs.get(key, one)) != [one]]
    if keys and variable.dtype.kind in "iu":
        checks.warn(
            f"{what} is packed, with {' and '.join(keys)}, and results are in the packed units. "
            "Unpack it with xr.decode_cf(dataset), or open it with mask_and_scale=True."
        )


def without_flags(source: xr.Dataset, names: list[str]) -> list[str]:
    """Leave out the variables that rate the quality of others, if any others remain."""
    described = (str(v.attrs.get("ancillary_variables", "")) for v in source.variables.values())
    ancillary, flags = " ".join(described).split(), []
    for name in names:
        attrs, encoding = source[name].attrs, source[name].encoding
        stored = getattr(encoding.get("dtype"), "kind", source[name].dtype.kind)
        if (
            {"flag_values", "flag_masks", "flag_meanings"} & {*attrs}
            or str(attrs.get("standard_name")).endswith(("status_flag", "quality_flag"))
            or (name in ancillary and stored in "iub" and "scale_factor" not in encoding)
        ):
            flags.append(name)
    if not 0 < len(flags) < len(names):
        return names
    checks.warn(
        f"Skipped {flags}: they are flags, and mask nothing. Name the series with y= to include "
        "them, or to silence this."
    )
    return [name for name in names if name not in flags]


def projection_coords(source: xr.Dataset, series: xr.Variable) -> dict[Hashable, xr.Variable]:
    """Return the variables that hold a series' projection, marked so that results name them."""
    mapping = series.attrs.get("grid_mapping", series.encoding.get("grid_mapping"))
    if not isinstance(mapping, str):
        return {}
    # The long form is "crs: x y other_crs: lat lon".
    names = [word[:-1] for word in mapping.split() if word.endswith(":")] or [mapping]
    found: dict[Hashable, xr.Variable] = {}
    for name in names:
        if name not in source.variables or name in source.dims:
            return {}
        # Joining files repeats it along the time.
        found[name] = source.variables[name][(0,) * source.variables[name].ndim].copy()
        found[name].attrs[_MAPPING] = mapping
    return found


def grid_mapping(coords: Mapping[Any, xr.Variable]) -> str | None:
    """Return the `grid_mapping` of the variables that have these coordinates, if any."""
    scalars = {name: variable.attrs for name, variable in coords.items() if not variable.ndim}
    marked = [attrs[_MAPPING] for attrs in scalars.values() if _MAPPING in attrs]
    evident = [
        str(k) for k, attrs in scalars.items() if {"crs_wkt", "grid_mapping_name"} & {*attrs}
    ]
    return marked[0] if marked else evident[0] if len(evident) == 1 else None


def _signed(like: xr.Variable, data: Any) -> Any:
    sign = {"_Unsigned": str(like.attrs["_Unsigned"]).lower()}
    raw = xr.Dataset({"_": ([f"_{k}" for k in range(data.ndim)], data, sign)})
    return xr.decode_cf(raw)["_"].data


def _missing_codes(variable: xr.Variable) -> dict[float, Hashable]:
    codes: dict[float, Hashable] = {}
    for key, declared in variable.attrs.items():
        if str(key).lower().replace("_", "") not in _MISSING_KEYS or variable.dtype.kind == "b":
            continue
        numbers = np.array(_numbers(declared))
        if variable.dtype.kind == "f":  # -9999.9 is another number in single precision.
            with np.errstate(over="ignore"):
                numbers = np.append(numbers, numbers.astype(np.float32))
        elif "_Unsigned" in variable.attrs and variable.dtype.kind in "iu":
            limits = np.iinfo(variable.dtype)
            held = numbers[(limits.min <= numbers) & (numbers <= limits.max)]
            numbers = np.append(numbers, _signed(variable, held.astype(variable.dtype)))
        codes |= dict.fromkeys(numbers.tolist(), key)
    return codes


def _numbers(declared: Any) -> list[float]:
    """Return the numbers in an attribute, however it is nested."""
    if isinstance(declared, np.ndarray):
        declared = declared.tolist()
    if isinstance(declared, list | tuple):
        return [number for item in declared for number in _numbers(item)]
    try:
        return [] if pd.isna(number := float(declared)) else [number]
    except (ValueError, TypeError):
        return []


def _warn_if_data(rest: xr.Variable, is_code: xr.Variable, code: float, cause: str) -> None:
    """Say what was masked, if the code could as well be a true value."""
    is_plausible, which = abs(code) < _LEAST_SENTINEL, "all values"
    if rest.chunks is None:
        count, values = int(is_code.sum()), rest.values
        is_among = bool((values < code).any() and (values > code).any())
        is_plausible, which = count > 0 and (is_plausible or is_among), f"{count:,} value(s)"
    if is_plausible:
        checks.warn(
            f"{cause}, so {which} of {code:g} count as missing. If they are true values, as "
            "when the attribute outlived arithmetic, delete it. To silence this, mask them with "
            f".where(data != {code:g}) and delete it."
        )
