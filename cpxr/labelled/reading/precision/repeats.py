"""Average a table's rows that share a time, and weigh each mean by their number."""

from collections.abc import Collection

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.labelled import checks
from cpxr.labelled.reading import frames, keys
from cpxr.labelled.time.coordinates import kind_of, time_labels

# The dimension that holds a time's rows until they are averaged, and then their weights' name.
REPEATS = "cpxr_repeats"
_COUNT = "repeats"


def numbered(
    frame: pd.DataFrame, dim: str | None, used: Collection[str], has_y: bool
) -> pd.DataFrame:
    """Number the rows of each time in a last level of the index, if they can be averaged."""
    index = frame.index
    is_whole = not frame.empty and index.to_frame(index=False).notna().all(axis=None)
    if index.is_unique or frames.counts_rows(index) or not is_whole:
        return frame
    at, dim = frames.time_of(frame, dim)
    with checks.quiet():
        labels, _ = time_labels(index.get_level_values(at).unique(), dim)
    if kind_of(labels) == "text":  # Only its rows' order says what such a label means.
        return frame
    repeats = index[index.duplicated()].unique()
    checks.warn(
        f"{dim!r} has {len(repeats):,} repeated time(s), the first being {repeats[0]}. Their rows "
        "were averaged, and weighted by their number. If they belong to several series, add a "
        "column that names those."
    )
    if not has_y:  # Counters show only while the rows are in one run.
        flat = xr.Dataset(
            {k: ("_", v.to_numpy()) for k, v in frame.select_dtypes("number").items()}
        )
        names = [str(name) for name in flat if name not in used]
        frame = frame.drop(columns=list({*names} - {*keys.without_keys(flat, names)}))
    numbers = frame.groupby(level=list(range(index.nlevels)), observed=True).cumcount()
    frame = frame.rename_axis([dim if k == at else name for k, name in enumerate(index.names)])
    return frame.set_index(pd.Index(numbers.to_numpy(), name=REPEATS), append=True)


def averaged(
    y: xr.DataArray, exog: xr.DataArray | None, weights: xr.DataArray | None
) -> tuple[xr.DataArray, xr.DataArray | None, xr.DataArray]:
    """Return the weighted means of the usable rows, and the sums of their weights."""
    each = y.variable.notnull() * (1.0 if weights is None else weights.variable.fillna(0))
    if exog is not None:
        each = each * exog.variable.notnull().all("regressor")
    total = each.sum(REPEATS)

    def mean(array: xr.DataArray) -> xr.DataArray:
        values = (each * array.variable.where(each > 0, 0)).sum(REPEATS, skipna=False)
        coords = array.isel({REPEATS: 0}, drop=True).coords
        return xr.DataArray(values / total.where(total > 0), coords, None, array.name, array.attrs)

    if exog is not None and REPEATS in exog.dims:
        exog = mean(exog)
    return mean(y), exog, xr.DataArray(total, name=REPEATS if weights is None else weights.name)


def as_means(table: xr.Dataset) -> xr.Dataset:
    """Return a table's means, with the number of rows behind each as a coordinate."""
    present = xr.concat([column.notnull() for column in table.values()], "_")
    numbers = [name for name, column in table.items() if column.dtype.kind in "biuf"]
    present = present[[name in numbers for name in table]] if numbers else present
    means = {
        name: column.mean(REPEATS, keep_attrs=True)
        if name in numbers
        else column.reduce(_listed, REPEATS)
        for name, column in table.items()
    }
    name = _COUNT + "_" * (_COUNT in table.variables)
    checks.warn(f"The coordinate {name!r} counts those rows. Pass weights={name!r} to use it.")
    return xr.Dataset(means, {name: present.any("_").sum(REPEATS)})


def _listed(cells: np.ndarray, axis: int) -> np.ndarray:
    """Join the different texts of each time, so that none is lost."""
    cells = np.moveaxis(cells, axis, -1)
    texts = [
        ", ".join(dict.fromkeys(map(str, row[pd.notna(row)]))) or np.nan
        for row in cells.reshape(-1, cells.shape[-1])
    ]
    return np.array(texts, object).reshape(cells.shape[:-1])
