"""`event`: one break for each series, as a map takes it."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from cpxr.core.answers.changes import Choice, events
from cpxr.core.models.model import Model
from cpxr.labelled import checks
from cpxr.labelled.answers.breaks import break_operands, break_rows
from cpxr.labelled.fit.reopened import Fit
from cpxr.labelled.fit.saving import savable
from cpxr.labelled.quarters import written
from cpxr.labelled.running.blocks import Operand, Result, map_panel
from cpxr.labelled.time.lookup import rows_of
from cpxr.labelled.time.stamps import dated, decimal_years, stamps

_SIGNS = {None: 0, "up": 1, "down": -1}


def event(
    dataset: xr.Dataset,
    which: str = "largest",
    direction: str | None = None,
    start: Any = None,
    end: Any = None,
) -> xr.Dataset:
    """Pick one break of each series, with its date, size and probability.

    Parameters
    ----------
    which : {"largest", "first", "last"}
        The largest is by the absolute value of the magnitude.
    direction : {"up", "down"}, optional
        Consider only rises of the level, or only falls.
    start, end : label, optional
        Consider only the breaks in this period. Both ends count, and ``"2012"`` is the whole year.

    Returns
    -------
    xarray.Dataset
        Over the panel: ``position``, the date under the name of the time dimension, ``magnitude``
        and ``probability``, as in `breaks`, and NaN where a series has no such break. Dates also
        come as ``decimal_year``, which ``.plot()`` can draw; under a cftime calendar both are
        decimal years. Lazy if the fit is.

    Examples
    --------
    >>> import cpxr
    >>> fall = cpxr.datasets.nile().cp.detect("volume", trend="c").cp.event(direction="down")
    >>> int(fall.year), round(float(fall.magnitude))
    (1899, -248)
    """
    fit = Fit(dataset)
    axis = fit.axis
    choice = Choice(
        checks.one_of("which", which, ("largest", "first", "last")),
        _SIGNS[checks.one_of("direction", direction, _SIGNS)],
        0 if start is None else rows_of(axis, start, "start")[0],
        len(axis) if end is None else rows_of(axis, end, "end")[1],
    )
    if choice.start >= choice.stop:
        first, last = (written(axis.labels, at, axis.year_end) for at in (0, -1))
        raise ValueError(
            f"No row lies between start={start!r} and end={end!r}. "
            f"The data run from {first} to {last}."
        )
    found = fit.map(
        partial(events, fit.model, choice), dict.fromkeys(("position", "magnitude"), Result({}))
    )
    labels = {"stamp": stamps(axis)}
    if axis.kind in ("dates", "cftime"):
        labels["decimal_year"] = decimal_years(axis)
    operands = [Operand(found["position"], ()), *break_operands(fit)]
    results = dict.fromkeys([*labels, "probability"], Result({}))
    found |= map_panel(partial(_described, fit.model, labels), operands, results)
    date = dated(axis, found.pop("stamp"))
    date.attrs["long_name"] = f"Date of the {which} break"
    found["magnitude"].attrs = {**fit.units, "long_name": "Change of level"}
    found["position"].attrs["long_name"] = "Position of the new regime's first row"
    found["probability"].attrs["long_name"] = "Probability that the break exists"
    return savable(fit.result(found).assign({fit.dim: date.transpose(*fit.panel)}))


def _described(
    model: Model, labels: dict[str, np.ndarray], position: np.ndarray, *arrays: np.ndarray
) -> dict[str, np.ndarray]:
    tables = break_rows(model, 0.95, *arrays)["rows"]
    found = {name: np.full(len(position), np.nan) for name in (*labels, "probability")}
    for cell in np.flatnonzero(~np.isnan(position)):
        for name, values in labels.items():
            found[name][cell] = values[int(position[cell])]
        [rows] = tables[cell]
        found["probability"][cell] = rows[rows[:, 0].searchsorted(position[cell]), 3]
    return found
