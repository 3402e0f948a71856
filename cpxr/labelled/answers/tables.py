"""The breaks and the regimes of a fit, as DataFrames."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.core.answers.summaries import RegimeRows, break_intervals, is_pinned, regime_rows
from cpxr.core.detection.stored import Stored, restore
from cpxr.core.models.model import Model
from cpxr.labelled import checks
from cpxr.labelled.fit.reopened import Fit, warn_of_skipped
from cpxr.labelled.running.blocks import Operand, Result, map_panel

# A table for each series. The extra dimension stops dask from unpacking a lone one.
_TABLES = {"rows": Result({"_table": 1}, object)}


def breaks(dataset: xr.Dataset, prob: float = 0.95) -> pd.DataFrame:
    """List the breaks, with credible intervals. A lazy fit is computed.

    Parameters
    ----------
    prob : float
        The probability of each interval, given that the break exists.

    Returns
    -------
    pandas.DataFrame
        A row a break: the panel's labels, the date, its ``position``, the dates ``lower`` and
        ``upper``, and the ``probability`` of a break between the midpoints to its neighbours.
        The last three are missing under ``posterior=None``. Skipped series raise a warning, as do
        breaks that the default ``min_size`` may have moved.

    Examples
    --------
    >>> import cpxr
    >>> cpxr.datasets.nile().cp.detect("volume", trend="c").cp.breaks().round(2)
       year  position  lower  upper  probability
    0  1899        28   1897   1900          1.0
    """
    fit, prob = Fit(dataset), checks.probability(prob)
    variables = fit.dataset.variables
    operands = [Operand(variables["best_spec"], ())]
    operands += [Operand(variables[name], [fit.dim]) for name in ("is_break", "fitted")]
    if "break_probability" in variables:
        operands.append(Operand(variables["break_probability"], [fit.dim]))
        operands.append(Operand(_chance_of_none(fit.dataset), ()))
    [found] = map_panel(partial(_break_rows, fit.model, prob), operands, _TABLES).values()
    cells, rows, status = _collect(fit, found)
    warn_of_skipped(status)
    rows = np.concatenate([np.empty((0, 5)), *rows])
    if fit.settings.min_size is None and rows[:, 4].any():
        checks.warn(
            f"{rows[:, 4].sum():,.0f} of {len(rows):,} breaks are as near to an end as the default "
            "min_size allows, and may truly be nearer. Compare with a smaller min_size."
        )
    position, labels = rows[:, 0].astype(np.int64), fit.axis.labels
    columns = {**fit.panel_labels(cells), fit.dim: labels[position], "position": position}
    for name, edge in {"lower": rows[:, 1], "upper": rows[:, 2]}.items():
        is_known = ~np.isnan(edge)
        columns[name] = pd.Series(labels[np.nan_to_num(edge).astype(np.int64)]).where(is_known)
    return pd.DataFrame(columns | {"probability": rows[:, 3]})


def _chance_of_none(dataset: xr.Dataset) -> xr.Variable:
    counts = dataset.get("n_breaks_probability")
    if counts is None or "m" not in counts.dims:
        return xr.Variable((), 0.0)
    return counts.reindex(m=[0], fill_value=0.0).variable.squeeze("m")


def _break_rows(model: Model, level: float, *arrays: np.ndarray) -> dict[str, np.ndarray]:
    """Give each break its position, interval, probability, and whether `min_size` may bind."""
    best_spec, flags, fitted, *posterior = arrays
    result, is_break = np.full(len(flags), None), flags == 1
    for cell in np.flatnonzero(is_break.any(axis=1)):
        positions, used = np.flatnonzero(is_break[cell]), ~np.isnan(fitted[cell])
        size = model.shortest_regime(model.specs[int(best_spec[cell])], used.sum())
        result[cell] = rows = np.full((len(positions), 5), np.nan)
        rows[:, 0], rows[:, 4] = positions, is_pinned(positions, used, size)
        if posterior:
            probability, none = (array[cell] for array in posterior)
            rows[:, 1:4] = break_intervals(probability, is_break[cell], used, level, size)
            rows[:, 3] = np.minimum(rows[:, 3], 1 - none)
    return {"rows": result[..., None]}


def regimes(dataset: xr.Dataset) -> pd.DataFrame:
    """List the regimes of the best candidate, with their regressions. A lazy fit is computed.

    Returns
    -------
    pandas.DataFrame
        A row a regime: the panel's labels, its number, its first and last date, its ``n`` rows,
        each term's coefficient and standard error (``const``, ``const_se``, ...), ``sigma``, and
        the ``spec`` and ``method`` that won. Standard errors take the breaks as known. A term
        that is left out, or that the others explain, has coefficient 0 and no standard error.

    Examples
    --------
    >>> import cpxr
    >>> cpxr.datasets.nile().cp.detect("volume", trend="c").cp.regimes().round()
       regime  start   end   n   const  const_se  sigma   spec method
    0       0   1871  1898  28  1098.0      26.0  133.0  const   gmdl
    1       1   1899  1970  72   850.0      15.0  124.0  const   gmdl
    """
    fit = Fit(dataset)
    terms, labels = fit.settings.terms, fit.axis.labels
    [found] = fit.map(partial(_regime_rows, fit.model), _TABLES).values()
    cells, rows, status = _collect(fit, found)
    warn_of_skipped(status)
    table = np.concatenate([np.empty((0, 7 + 2 * len(terms))), *rows])
    number, start, end, n, spec, method = table[:, :6].astype(np.int64).T
    columns: dict[Hashable, Any] = {**fit.panel_labels(cells), "regime": number}
    columns |= {"start": labels[start], "end": labels[end], "n": n}
    names = [*terms, *(f"{term}_se" for term in terms), "sigma"]
    for name, values in zip(names, table[:, 6:].T, strict=True):
        while name in columns:  # A term may be called like a panel dimension.
            name += "_"
        columns[name] = values
    columns["spec"] = fit.dataset["spec"].values[spec]
    return pd.DataFrame(columns | {"method": fit.dataset["method"].values[method]})


def _regime_rows(model: Model, *arrays: Any) -> dict[str, np.ndarray]:
    stored = Stored(*arrays)
    result = np.full(stored.y.shape[:2], None)
    for group, contest in restore(stored, model):
        for series, rows in regime_rows(contest.estimate()).items():
            result[group, series] = _as_array(rows, contest.best)
    return {"rows": result[..., None]}


def _as_array(rows: RegimeRows, best: tuple[int, int]) -> np.ndarray:
    count = len(rows.n)
    return np.column_stack([np.arange(count), *rows[:3], np.tile(best, (count, 1)), *rows[3:]])


def _collect(fit: Fit, found: xr.Variable) -> tuple[np.ndarray, Any, np.ndarray]:
    """Compute an array of tables or None. Return each row's series, the tables and the status."""
    both = xr.Dataset({"rows": found, "status": fit.dataset["status"].variable}).compute()
    tables = both["rows"].transpose(*fit.panel, ...).values.ravel()
    cells = np.flatnonzero([isinstance(table, np.ndarray) for table in tables])
    counts = np.array([len(table) for table in tables[cells]], np.int64)
    return np.repeat(cells, counts), tables[cells], both["status"].values
