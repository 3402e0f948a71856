"""A large panel: the break probability by series and time."""

import math
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm

from cpxr.labelled.fit.reopened import Fit
from cpxr.views import naming
from cpxr.views.plots import panel, style
from cpxr.views.plots.canvas import Canvas, Grid
from cpxr.views.plots.timeline import Timeline

# A cell must be a pixel or more each way, or sharp breaks would drop out of the picture.
_COLUMNS, _ROWS = 240, 300
_NAMED_ROWS = 60
_SHADES = ["#ffffff", "#fbd9b0", style.INTERVAL, style.BREAK, "#4a1204"]


def draw(fit: Fit, ax: Any) -> Any:
    """Draw the heat map. A lazy panel is reduced chunk by chunk."""
    timeline, count = Timeline.of(fit), fit.dataset["status"].size
    starts, together = timeline.bins(_COLUMNS), math.ceil(count / _ROWS)
    has_posterior = "break_probability" in fit.dataset
    cells = _cells(fit, "break_probability" if has_posterior else "is_break", starts, together)
    found = xr.Dataset({"cells": cells, "status": fit.dataset["status"].variable}).compute()
    values = found["cells"].values

    height = np.clip(0.14 * count + 0.6, 2, 9) if count <= _NAMED_ROWS else 4.6
    canvas = Canvas(ax, Grid(1, 1, (8.5, height)))
    ax = canvas.result()
    shades = LinearSegmentedColormap.from_list("breaks", _SHADES).with_extremes(bad=style.SKIPPED)
    top = 1 if together == 1 else max(np.nan_to_num(values).max(), 0.01)
    mesh = ax.pcolormesh(
        timeline.edges()[[*starts, -1]],
        np.minimum(np.arange(len(values) + 1) * together, count) - 0.5,
        values,
        cmap=shades,
        norm=PowerNorm(0.5, 0, top),
        rasterized=True,
    )
    label = "Break probability" if has_posterior else "Estimated break"
    if len(starts) < len(timeline.x):
        label += f", summed over {len(timeline.x) / len(starts):.0f} dates"
    if together > 1:
        label += f"\n(mean of {together:,} series)"
    bar = ax.figure.colorbar(mesh, ax=ax, fraction=0.04, pad=0.02, aspect=30)
    bar.set_label(label, fontsize="small")
    bar.outline.set_visible(False)
    bar.ax.tick_params(labelsize="small", length=2)
    ax.set_ylim(count - 0.5, -0.5)
    _name_series(ax, fit)
    timeline.along(ax)
    style.title(ax, naming.heading(fit.settings.name, fit.panel, fit.dataset), f"{count:,} series")
    message = panel.skipped(found)
    canvas.note(f"Grey: {message}" if message and together == 1 else message)
    return ax


def _cells(fit: Fit, name: str, starts: np.ndarray, together: int) -> xr.Variable:
    values = fit.dataset[name].variable.astype(float).where(fit.dataset["status"].variable == 0)
    sums = xr.apply_ufunc(
        lambda block: np.minimum(np.add.reduceat(block, starts, axis=-1), 1),
        values.chunk({fit.dim: -1}) if values.chunks else values,
        input_core_dims=[[fit.dim]],
        output_core_dims=[["_column"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"_column": len(starts)}},
    ).transpose(*fit.panel, ...)
    rows = xr.DataArray(sums.data.reshape(-1, len(starts)), dims=("_row", "_column"))
    totals, counts = (
        part.coarsen(_row=together, boundary="pad").sum() for part in (rows, rows.notnull() * 1.0)
    )
    return (totals / counts.where(counts > 0)).variable


def _name_series(ax: Axes, fit: Fit) -> None:
    dataset, count = fit.dataset, fit.dataset["status"].size
    room = int(ax.bbox.height / ax.figure.dpi * 72 / (0.72 * mpl.rcParams["font.size"]))
    shown = room if count <= _NAMED_ROWS else min(room // 2, 12)
    rows = np.arange(0, count, math.ceil(count / max(shown, 1)))
    columns = fit.panel_labels(rows)
    columns = {k: v for k, v in columns.items() if dataset.sizes.get(k) != 1} or columns
    names = [", ".join(map(naming.short, labels)) for labels in zip(*columns.values(), strict=True)]
    if len(rows) > room * 0.7:
        ax.tick_params(axis="y", labelsize="x-small")
    style.name_rows(ax, list(rows[: len(names)]), names)
    style.y_label(ax, ", ".join(map(str, columns)), 50)
