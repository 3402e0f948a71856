"""A cube: maps of the number of breaks and of the date of the most certain one."""

from collections.abc import Hashable
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize
from matplotlib.ticker import MaxNLocator

from cpxr.labelled.fit.reopened import Fit
from cpxr.views import naming
from cpxr.views.plots import panel, style
from cpxr.views.plots.canvas import Canvas, Grid
from cpxr.views.plots.timeline import Timeline

_MOST_LAYERS = 6
_ACROSS = ("x", "lon", "long", "longitude", "rlon", "easting", "col", "column")
_UP = ("y", "lat", "latitude", "rlat", "northing", "row")


def plane(fit: Fit) -> tuple[Hashable, Hashable] | None:
    """Return the vertical and the horizontal dimension, if the panel is a few maps."""
    dataset = fit.dataset
    dims = [d for d in fit.panel if dataset.sizes[d] > 1 and dataset[d].dtype.kind in "iuf"]
    if len(dims) < 2:
        return None
    across = next((d for d in dims if str(d).lower() in _ACROSS), None)
    up = next((d for d in dims if str(d).lower() in _UP), None)
    others = [d for d in dims if d not in (up, across)]
    across = others.pop() if across is None else across
    up = others.pop() if up is None else up
    layers = dataset["status"].size // (dataset.sizes[up] * dataset.sizes[across])
    return (up, across) if layers <= _MOST_LAYERS else None


def draw(fit: Fit, ax: Any) -> Any:
    """Draw two maps for each layer of the cube. A lazy one is reduced chunk by chunk."""
    dims = plane(fit)
    if dims is None:
        raise ValueError(
            f"Maps need two panel dimensions of numbers and at most {_MOST_LAYERS} layers, and "
            f"this panel is {dict(fit.dataset['status'].sizes)}. Select or unstack until it has "
            'them, or use kind="heatmap".'
        )
    timeline, found = Timeline(fit), _summary(fit).compute()
    found = found.sortby([dim for dim in dims if dim in found.coords])
    others = [dim for dim in fit.panel if dim not in dims]
    layers = [
        dict(zip(others, place, strict=True))
        for place in np.ndindex(*(found.sizes[dim] for dim in others))
    ]
    shape = np.ptp(found[dims[0]].values) / (np.ptp(found[dims[1]].values) or 1)
    is_spatial = str(dims[0]).lower() in _UP and str(dims[1]).lower() in _ACROSS
    is_true = is_spatial and 0.3 <= shape <= 3
    if is_spatial and shape < 0.3:
        canvas = Canvas(ax, Grid(2 * len(layers), 1, (9, 1.9)))
    else:
        inches = (min(2.9 / shape + 1.1, 5), min(3.9 * shape + 1, 4.2)) if is_true else (5, 3.2)
        canvas = Canvas(ax, Grid(2 * len(layers), 2, inches, layout="compressed"))

    which = "most certain" if "break_probability" in fit.dataset else "first"
    for place, (left, right) in zip(layers, canvas.axes.reshape(-1, 2), strict=True):
        layer = found.isel(place).transpose(*dims)
        counts = layer["n_breaks"].where(layer["status"] == 0)
        _counts(left, counts)
        _dates(right, counts, timeline, layer["position"].values)
        style.title(left, "Number of breaks", over=naming.named(fit, fit.dataset, place))
        style.title(right, f"Date of the {which} break")
        for each in (left, right):
            each.set_aspect("equal" if is_true else "auto")
            _frame(each, found, dims)
        if canvas.grid.columns == 1:
            left.set_xlabel("")
    message = panel.footnote(found)
    canvas.note(f"Pale: no break. Grey: {message}" if message else "Pale: no break.")
    return canvas.result()


def _summary(fit: Fit) -> xr.Dataset:
    dataset = fit.dataset
    score = (dataset["is_break"].variable == 1) * 1.0
    if "break_probability" in dataset:
        score = score * (1 + dataset["break_probability"].variable.fillna(0))
    position = score.argmax(fit.dim, skipna=False)
    return dataset[["n_breaks", "status"]].reset_coords(drop=True).assign(position=position)


def _counts(ax: Axes, counts: xr.DataArray) -> None:
    most = max(int(counts.fillna(0).max()), 1)
    shades = mpl.colormaps["YlOrBr"](np.linspace(0.35, 1, max(most, 3))[:most])
    colours = ListedColormap([style.NO_BREAK, *shades]).with_extremes(bad=style.SKIPPED)
    norm = BoundaryNorm(np.arange(most + 2) - 0.5, most + 1)
    bar = _bar(ax, _mesh(ax, counts, counts.values, colours, norm))
    bar.locator = MaxNLocator(7, integer=True)


def _dates(ax: Axes, counts: xr.DataArray, timeline: Timeline, position: np.ndarray) -> None:
    has_break, x = counts.values > 0, timeline.x
    edges, shown = timeline.edges(), position[has_break]
    low, high = edges[[0, -1]]
    if shown.size and np.ptp(shown) > 10:
        low, high = edges[shown.min()], edges[shown.max() + 1]
    values = np.where(has_break, x[position], np.where(counts.values == 0, 2 * low - high, np.nan))
    colours = mpl.colormaps["viridis"].with_extremes(under=style.NO_BREAK, bad=style.SKIPPED)
    bar = _bar(ax, _mesh(ax, counts, values, colours, Normalize(low, high)))
    timeline.mark(bar.ax.yaxis, 6)
    bar.set_label(style.literal(timeline.units, 30), fontsize="small")


def _mesh(ax: Axes, like: xr.DataArray, values: np.ndarray, colours: Any, norm: Any) -> Any:
    up, across = (like[dim].values for dim in like.dims)
    return ax.pcolormesh(
        across, up, values, cmap=colours, norm=norm, shading="nearest", rasterized=True
    )


def _bar(ax: Axes, mesh: Any) -> Any:
    aspect = max(25 * ax.bbox.height / ax.bbox.width, 10)
    bar = ax.figure.colorbar(mesh, ax=ax, fraction=0.07, pad=0.025, aspect=aspect)
    bar.outline.set(edgecolor=style.QUIET, linewidth=0.4)
    bar.ax.tick_params(labelsize="small", length=2)
    bar.minorticks_off()
    return bar


def _frame(ax: Axes, found: xr.Dataset, dims: tuple[Hashable, Hashable]) -> None:
    ax.spines[:].set_visible(True)
    for axis, dim in zip((ax.yaxis, ax.xaxis), dims, strict=True):
        axis.set_label_text(style.literal(naming.axis_name(found, dim), 40), fontsize="small")
        is_whole = found[dim].dtype.kind != "f"
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=is_whole))
    if dims[0] not in found.coords:  # Rows without labels are an image's, counted from the top.
        ax.yaxis.set_inverted(True)
