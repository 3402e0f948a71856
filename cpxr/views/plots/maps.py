"""A cube: maps of the number of breaks, of their dates, and of their sizes."""

from collections.abc import Hashable, Iterator
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize
from matplotlib.ticker import MaxNLocator

from cpxr.labelled.fit.formats import free_name
from cpxr.labelled.fit.reopened import Fit
from cpxr.labelled.monitoring.watch import Watch
from cpxr.views import naming
from cpxr.views.plots import panel, style
from cpxr.views.plots.canvas import Canvas, Grid
from cpxr.views.plots.timeline import Timeline

_MOST_LAYERS = 6
_ACROSS = ("x", "lon", "long", "longitude", "rlon", "easting", "col", "column")
_UP = ("y", "lat", "latitude", "rlat", "northing", "row")


def plane(dataset: xr.Dataset) -> tuple[Hashable, Hashable] | None:
    """Return the vertical and the horizontal dimension, if the panel is a few maps."""
    dims = [
        d for d in dataset["status"].dims if dataset.sizes[d] > 1 and dataset[d].dtype.kind in "iuf"
    ]
    if len(dims) < 2:
        return None
    across = next((d for d in dims if str(d).lower() in _ACROSS), None)
    up = next((d for d in dims if str(d).lower() in _UP), None)
    others = [d for d in dims if d not in (up, across)]
    across = others.pop() if across is None else across
    up = others.pop() if up is None else up
    layers = dataset["status"].size // (dataset.sizes[up] * dataset.sizes[across])
    return (up, across) if layers <= _MOST_LAYERS else None


class Maps:
    """Two maps for each layer of a cube. `found` has its status and what is to be drawn."""

    def __init__(self, found: xr.Dataset, ax: Any) -> None:
        if (dims := plane(found)) is None:
            raise ValueError(
                f"Maps need two panel dimensions of numbers and at most {_MOST_LAYERS} layers, and "
                f"this panel is {dict(found['status'].sizes)}. Select or unstack until it has "
                'them, or use kind="heatmap".'
            )
        self._dims = dims
        self._found = found = found.compute().sortby([dim for dim in dims if dim in found.coords])
        others = [dim for dim in found["status"].dims if dim not in dims]
        self._places = [
            dict(zip(others, place, strict=True))
            for place in np.ndindex(*(found.sizes[dim] for dim in others))
        ]
        shape = np.ptp(found[dims[0]].values) / (np.ptp(found[dims[1]].values) or 1)
        is_spatial = str(dims[0]).lower() in _UP and str(dims[1]).lower() in _ACROSS
        self._is_true, count = is_spatial and 0.3 <= shape <= 3, 2 * len(self._places)
        if is_spatial and shape < 0.3:
            grid = Grid(count, 1, (9, 1.9))
        else:
            inches = (
                (min(2.9 / shape + 1.1, 5), min(3.9 * shape + 1, 4.2))
                if self._is_true
                else (5, 3.2)
            )
            grid = Grid(count, 2, inches, layout="compressed")
        self._canvas = Canvas(ax, grid)

    def layers(self) -> Iterator[tuple[dict[Hashable, int], xr.Dataset, Axes, Axes]]:
        """Yield each layer's indexer, its values, and its two axes."""
        for place, (left, right) in zip(
            self._places, self._canvas.axes.reshape(-1, 2), strict=True
        ):
            yield place, self._found.isel(place).transpose(*self._dims), left, right
            for each in (left, right):
                each.set_aspect("equal" if self._is_true else "auto")
                _frame(each, self._found, self._dims)
            if self._canvas.grid.columns == 1:
                left.set_xlabel("")

    def result(self, pale: str) -> Any:
        """Add the footnote, and return the axes."""
        message = panel.footnote(self._found)
        self._canvas.note(f"Pale: {pale}. Grey: {message}" if message else f"Pale: {pale}.")
        return self._canvas.result()


def draw(fit: Fit, ax: Any) -> Any:
    """Draw the number of breaks and one date. A lazy cube is reduced chunk by chunk."""
    maps, timeline = Maps(_summary(fit), ax), Timeline.of(fit)
    which = "most certain" if "break_probability" in fit.dataset else "first"
    for place, layer, left, right in maps.layers():
        counts = layer["n_breaks"].where(layer["status"] == 0)
        _counts(left, counts)
        _dates(right, layer["position"].where(counts > 0), layer["status"], timeline)
        style.title(left, "Number of breaks", over=naming.named(fit, fit.dataset, place))
        style.title(right, f"Date of the {which} break")
    return maps.result("no break")


def draw_event(fit: Fit, ax: Any, which: str, direction: str | None, start: Any, end: Any) -> Any:
    """Draw the date and the magnitude of one break of each series."""
    event = fit.dataset.cp.event(which, direction, start, end)
    magnitude = event[free_name("magnitude", {*event.coords, *event.dims, fit.dim})]
    found = fit.dataset[["status"]].reset_coords(drop=True)
    found = found.assign(position=event["position"].variable, cpxr_size=magnitude.variable)
    what = {None: "break", "up": "rise", "down": "fall"}[direction]
    maps = Maps(found, ax)
    dates_and_sizes(maps, fit, Timeline.of(fit), f"Date of the {which} {what}")
    return maps.result(f"no {what}")


def dates_and_sizes(maps: Maps, owner: Fit | Watch, timeline: Timeline, title: str) -> None:
    """Draw each layer's `position` as a date, beside its `cpxr_size`."""
    for place, layer, left, right in maps.layers():
        _dates(left, layer["position"], layer["status"], timeline)
        _sizes(right, layer["cpxr_size"], layer["status"], naming.described(owner.dataset, "units"))
        style.title(left, title, over=naming.named(owner, owner.dataset, place))
        style.title(right, "Change of level")


def _sizes(ax: Axes, sizes: xr.DataArray, status: xr.DataArray, units: str) -> None:
    known = np.abs(sizes.values[np.isfinite(sizes.values)])
    limit = float(np.quantile(known, 0.98)) if known.any() else 1.0
    values = np.where(status == 0, sizes.clip(-limit, limit).fillna(-2 * limit), np.nan)
    colours = mpl.colormaps["coolwarm_r"].with_extremes(under=style.NO_BREAK, bad=style.SKIPPED)
    bar = _bar(ax, _mesh(ax, sizes, values, colours, Normalize(-limit, limit)))
    bar.set_label(style.literal(units, 30), fontsize="small")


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


def _dates(ax: Axes, positions: xr.DataArray, status: xr.DataArray, timeline: Timeline) -> None:
    has_break, x = positions.notnull().values, timeline.x
    position = positions.fillna(0).values.astype(np.int64)
    edges, shown = timeline.edges(), position[has_break]
    low, high = edges[[0, -1]]
    if shown.size and np.ptp(shown) > 10:
        low, high = edges[shown.min()], edges[shown.max() + 1]
    values = np.where(has_break, x[position], np.where(status == 0, 2 * low - high, np.nan))
    colours = mpl.colormaps["viridis"].with_extremes(under=style.NO_BREAK, bad=style.SKIPPED)
    bar = _bar(ax, _mesh(ax, positions, values, colours, Normalize(low, high)))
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
