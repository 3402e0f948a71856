"""A cube: maps of the number of breaks, of their dates, and of their sizes."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize
from matplotlib.ticker import MaxNLocator

from cpxr.labelled.answers.event import picked
from cpxr.labelled.answers.significant import why_untestable
from cpxr.labelled.fit.formats import free_name
from cpxr.labelled.fit.reopened import Fit
from cpxr.labelled.monitoring.watch import Watch
from cpxr.views import naming
from cpxr.views.plots import panel, style
from cpxr.views.plots.canvas import Canvas, Grid
from cpxr.views.plots.geography import (
    Geography,
    check_whole,
    in_one_piece,
    is_mapping,
    is_projected,
)
from cpxr.views.plots.timeline import Timeline

_MOST_LAYERS = 6
_MOST_DOTS = 120  # along a side. Smaller cells would vanish under their dots.
_LUMA = np.array([0.3, 0.59, 0.11])  # how bright red, green and blue look
_OF_BOTH = ("xlim", "ylim", "xticks", "yticks")
_SHAPE_OF_BAR = ("orientation", "location", "shrink", "fraction", "aspect", "pad")
_ACROSS = ("x", "lon", "long", "longitude", "rlon", "easting", "col", "column")
_UP = ("y", "lat", "latitude", "rlat", "northing", "row")


def sides(obj: Any, panel: Iterable[Hashable]) -> tuple[Hashable, Hashable] | None:
    """Return the vertical and the horizontal dimension of a panel, if it has two of numbers."""
    dims = [d for d in panel if obj.sizes[d] > 1 and obj[d].dtype.kind in "iuf"]
    if len(dims) < 2:
        return None
    across = next((d for d in dims if str(d).lower() in _ACROSS), None)
    up = next((d for d in dims if str(d).lower() in _UP), None)
    others = [d for d in dims if d not in (up, across)]
    across = others.pop() if across is None else across
    return others.pop() if up is None else up, across


def is_spatial(up: Hashable, across: Hashable) -> bool:
    """Say whether both sides are distances, so that a map should keep its shape."""
    return str(up).lower() in _UP and str(across).lower() in _ACROSS


def plane(dataset: xr.Dataset) -> tuple[Hashable, Hashable] | None:
    """Return the `sides`, if the panel is a few maps."""
    if (dims := sides(dataset, dataset["status"].dims)) is None:
        return None
    layers = dataset["status"].size // (dataset.sizes[dims[0]] * dataset.sizes[dims[1]])
    return dims if layers <= _MOST_LAYERS else None


class Look(NamedTuple):
    """What the user asked of the maps. `options` are those of xarray's `pcolormesh`."""

    ax: Any = None
    figsize: tuple[float, float] | None = None
    subplot_kws: Mapping[str, Any] | None = None
    coastlines: bool | str = False
    options: Mapping[str, Any] = {}


class Maps:
    """Two maps for each layer of a cube. `found` has its status and what is to be drawn."""

    def __init__(self, found: xr.Dataset, look: Look) -> None:
        if found["status"].size == 1:
            raise ValueError("Maps need a cube, and this is one series. Draw it with .cp.plot().")
        if (dims := plane(found)) is None:
            raise ValueError(
                f"Maps need two panel dimensions of numbers and at most {_MOST_LAYERS} layers, and "
                f"this panel is {dict(found['status'].sizes)}. Select or unstack until it has "
                'them, or use kind="heatmap".'
            )
        longitudes = [k for k, own in found.coords.items() if naming.geographic(own) == "longitude"]
        found = found.assign_coords({name: in_one_piece(found[name]) for name in longitudes})
        self._options = dict(look.options)
        self._limits = {key: self._options.pop(key) for key in _OF_BOTH if key in self._options}
        self._y, self._x = _named_axes(found, dims, *(self._options.pop(k, None) for k in "yx"))
        transform = self._options.pop("transform", None)
        self._geography = _geography(found, self._y, self._x, transform, look)
        self._placed, subplot_kws = {}, dict(look.subplot_kws or {})
        if self._geography:
            self._y, self._x = self._geography.y, self._geography.x
            found = found.assign_coords(self._geography.coords)
            self._placed = {"transform": self._geography.transform}
            subplot_kws.setdefault("projection", self._geography.projection())
        check_whole(found, self._y, self._x)
        self._dims = dims[::-1] if found[self._y].dims == dims[1:] else dims
        self._found = found = found.compute().sortby([dim for dim in dims if dim in found.coords])
        others = [dim for dim in found["status"].dims if dim not in dims]
        self._places = [
            dict(zip(others, place, strict=True))
            for place in np.ndindex(*(found.sizes[dim] for dim in others))
        ]
        grid = self._grid()._replace(figsize=look.figsize, subplot_kws=subplot_kws)
        self._canvas = Canvas(look.ax, grid)
        # A narrow belt would be a mere line, but a projection that the user chose is kept.
        self._is_stretched = grid.columns == 1 and look.ax is None and not look.subplot_kws

    def _grid(self) -> Grid:
        up, across = (self._found[name] for name in (self._y, self._x))
        shape = float(up.max() - up.min()) / (float(across.max() - across.min()) or 1)
        is_map = bool(self._geography) or is_spatial(self._y, self._x)
        self._is_true, count = is_map and 0.3 <= shape <= 3, 2 * len(self._places)
        if is_map and shape < 0.3:
            return Grid(count, 1, (9, 1.9))
        inches = (min(2.9 / shape + 1.1, 5.5), min(4.2 * shape + 0.8, 4.2))
        return Grid(count, 2, inches if self._is_true else (5, 3.2), layout="compressed")

    def layers(self) -> Iterator[tuple[dict[Hashable, int], xr.Dataset, Axes, Axes]]:
        """Yield each layer's indexer, its values, and its two axes."""
        for place, (left, right) in zip(
            self._places, self._canvas.axes.reshape(-1, 2), strict=True
        ):
            layer = self._found.isel(place).transpose(*self._dims)
            yield place, layer, left, right
            ground = ListedColormap([style.NO_BREAK, style.SKIPPED])
            for each in (left, right):
                self._mesh(each, layer["status"].values != 0, ground, Normalize(0, 1), zorder=0.5)
                (self._geography.frame if self._geography else self._frame)(each)
                if self._is_stretched:
                    each.set_aspect("auto")
                each.set(**self._limits)
            if self._canvas.grid.columns == 1:
                left.set_xlabel("")

    def result(self, pale: str, marks: str = "") -> Any:
        """Add the footnote, and return the axes."""
        grey = panel.footnote(self._found)
        parts = [marks, f"Pale: {pale}.", grey and f"Grey: {grey}"]
        self._canvas.note(" ".join(filter(None, parts)), may_cover=False)
        return self._canvas.result()

    def counts(self, ax: Axes, counts: xr.DataArray) -> None:
        """Draw a number of breaks in each cell."""
        most = max(int(counts.fillna(0).max()), 1)
        shades = mpl.colormaps["YlOrBr"](np.linspace(0.35, 1, max(most, 3))[:most])
        colours = ListedColormap([style.NO_BREAK, *shades])
        norm = BoundaryNorm(np.arange(most + 2) - 0.5, most + 1)
        bar = _bar(ax, self._mesh(ax, counts.values, colours, norm))
        bar.locator = MaxNLocator(7, integer=True)

    def dates(self, ax: Axes, rows: xr.DataArray, status: xr.DataArray, timeline: Timeline) -> None:
        """Draw the date of one row in each cell."""
        has_break, x = rows.notnull().values, timeline.x
        position = rows.fillna(0).values.astype(np.int64)
        edges, shown = timeline.edges(), position[has_break]
        low, high = edges[[0, -1]]
        if shown.size and np.ptp(shown) > 10:
            low, high = edges[shown.min()], edges[shown.max() + 1]
        values = np.where(has_break, x[position], np.where(status == 0, 2 * low - high, np.nan))
        colours = mpl.colormaps["viridis"].with_extremes(under=style.NO_BREAK)
        mesh = self._mesh(ax, values, colours, Normalize(low, high))
        if self._options.get("add_colorbar", True):
            bar = _bar(ax, mesh, self._options.get("cbar_kwargs"), _SHAPE_OF_BAR)
            timeline.mark(bar.ax.yaxis if bar.orientation == "vertical" else bar.ax.xaxis, 6)
            bar.set_label(style.literal(timeline.units, 30), fontsize="small")

    def sizes(
        self, ax: Axes, sizes: xr.DataArray, status: xr.DataArray, units: str, direction: str | None
    ) -> np.ndarray:
        """Draw a change in each cell, rises in red, and say which cells are dark."""
        # xarray reads the options for the colours.
        options = {"robust": True, "add_labels": False, "rasterized": True, **self._placed}
        options |= _colours(self._options, direction)
        has_bar, asked = options.pop("add_colorbar", True), options.pop("cbar_kwargs", None) or {}
        plot: Any = sizes.plot
        mesh = plot.pcolormesh(x=self._x, y=self._y, ax=ax, add_colorbar=False, **options)
        if has_bar:
            ends = np.array([sizes.min() < mesh.norm.vmin, sizes.max() > mesh.norm.vmax]) @ [1, 2]
            extend = options.get("extend") or ("neither", "min", "max", "both")[ends]
            extend = getattr(mesh.cmap, "colorbar_extend", None) or extend
            label = style.literal(units, 40)
            bar = _bar(ax, mesh, {"label": label, "extend": extend, **asked})
            for axis in (bar.ax.xaxis, bar.ax.yaxis):
                axis.label.set_fontsize("small")
        return mesh.to_rgba(sizes.values)[..., :3] @ _LUMA < 0.4

    def mark(
        self, ax: Axes, kept: xr.DataArray, has_event: xr.DataArray, is_dark: np.ndarray
    ) -> str:
        """Dot the significant events, or fade the others where cells are small. Say which."""
        if max(kept.shape) > _MOST_DOTS:
            veil = np.where(has_event & ~kept, 0.0, np.nan)
            self._mesh(ax, veil, ListedColormap([style.NO_BREAK]), Normalize(0, 1), alpha=0.75)
            return "Full colour"
        flags = (kept & has_event).values
        x, y = (kept[k].broadcast_like(kept).transpose(*kept.dims) for k in (self._x, self._y))
        cell = (
            min(ax.bbox.width / kept.shape[1], ax.bbox.height / kept.shape[0]) * 72 / ax.figure.dpi
        )
        colours = np.where(is_dark[flags], "white", style.COAST).tolist()
        look = {"s": np.clip(0.22 * cell, 0.7, 3) ** 2, "color": colours, "linewidths": 0}
        limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
        ax.scatter(x.values[flags], y.values[flags], label="significant", **look, **self._placed)
        ax.set(**limits)
        return "Dots"

    def _mesh(self, ax: Axes, values: np.ndarray, cmap: Any, norm: Any, **more: Any) -> Any:
        places = (self._found[name] for name in (self._x, self._y))
        x, y = (own.transpose(*self._dims, missing_dims="ignore").values for own in places)
        more |= {"shading": "nearest", "rasterized": True, **self._placed}
        return ax.pcolormesh(x, y, values, cmap=cmap, norm=norm, **more)

    def _frame(self, ax: Axes) -> None:
        ax.set_aspect("equal" if self._is_true else "auto")
        ax.spines[:].set_visible(True)
        for axis, name in zip((ax.yaxis, ax.xaxis), (self._y, self._x), strict=True):
            label = style.literal(naming.axis_name(self._found, name), 40)
            axis.set_label_text(label * self._options.get("add_labels", True), fontsize="small")
            is_whole = self._found[name].dtype.kind != "f"
            axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=is_whole))
        # Rows without labels are an image's, counted from the top.
        ax.yaxis.set_inverted(not self._options.get("yincrease", self._y in self._found.coords))
        ax.xaxis.set_inverted(not self._options.get("xincrease", True))


def _colours(asked: Mapping[str, Any], direction: str | None) -> dict[str, Any]:
    """Complete the user's options, so that rises are red and falls blue within any limits."""
    if {"center", "norm", "colors"} & set(asked):
        return dict(asked)
    ends: dict[Any, dict[str, Any]] = {None: {}, "up": {"vmin": 0}, "down": {"vmax": 0}}
    limits, levels = ends[direction], asked.get("levels", 0)
    if np.ndim(levels):
        limits = {"vmin": min(levels), "vmax": max(levels)}
    low, high = (asked.get(end, limits.get(end)) for end in ("vmin", "vmax"))
    if low is not None and low >= 0:
        return {**limits, "center": False, "cmap": "Reds", **asked}
    if high is not None and high <= 0:
        return {**limits, "center": False, "cmap": "Blues_r", **asked}
    if "levels" in asked:  # An arrow at one end alone would move white away from 0.
        limits = {**limits, "extend": "both"}
    return {**limits, "center": 0, "cmap": "RdBu_r", **asked}


def _named_axes(
    found: xr.Dataset, dims: tuple[Hashable, Hashable], y: Hashable, x: Hashable
) -> tuple[Hashable, Hashable]:
    """Return the coordinates to draw against. Given one dimension, the other is evident."""
    known = [*dims, *(k for k, own in found.coords.items() if set(own.dims) == set(dims))]
    for name in (y, x):
        if name is not None and name not in known:
            raise ValueError(f"x and y must be among {known}, not {name!r}.")
    if x == dims[0] or y == dims[1]:
        dims = dims[::-1]
    return dims[0] if y is None else y, dims[1] if x is None else x


def _geography(
    found: xr.Dataset, y: Hashable, x: Hashable, transform: Any, look: Look
) -> Geography | None:
    """Place the cells on the Earth, if the maps are cartopy's."""
    is_asked = bool(look.coastlines) or transform is not None
    if look.ax is None:
        is_asked = is_asked or "projection" in (look.subplot_kws or {})
    elif look.figsize is not None or look.subplot_kws is not None:
        raise ValueError("figsize and subplot_kws make a new figure, so they do not go with ax.")
    elif all(map(is_projected, np.array(look.ax, dtype=object).ravel())):
        is_asked = True
    elif is_asked:
        raise ValueError(
            "coastlines and transform need cartopy's axes. Leave out ax, or make it with "
            "subplot_kw={'projection': cartopy.crs.PlateCarree()}."
        )
    return Geography(found, y, x, transform, look.coastlines) if is_asked else None


def _bar(ax: Axes, mesh: Any, asked: Any = None, only: Any = None) -> Any:
    """Add a colour bar, with the options that were `asked` for, or `only` some of them."""
    asked = {key: value for key, value in (asked or {}).items() if only is None or key in only}
    options = {
        "fraction": 0.07,
        "pad": 0.025,
        "aspect": max(25 * ax.bbox.height / ax.bbox.width, 10),
    }
    is_placed = {"orientation", "location"} & set(asked)
    bar = ax.figure.colorbar(mesh, ax=ax, **({} if is_placed else options) | asked)
    bar.outline.set(edgecolor=style.QUIET, linewidth=0.4)
    bar.ax.tick_params(labelsize="small", length=2)
    bar.minorticks_off()
    return bar


def status_of(dataset: xr.Dataset) -> xr.Dataset:
    """Return the status, with the coordinates that a map may need."""
    found = dataset[["status"]]
    others = [k for k, own in found.coords.items() if own.ndim < 2 and not is_mapping(own)]
    return found.reset_coords([k for k in others if k not in found.xindexes], drop=True)


def draw(fit: Fit, ax: Any) -> Any:
    """Draw the number of breaks and one date. A lazy cube is reduced chunk by chunk."""
    maps, timeline = Maps(_summary(fit), Look(ax)), Timeline.of(fit)
    which = "most certain" if "break_probability" in fit.dataset else "first"
    for place, layer, left, right in maps.layers():
        counts = layer["n_breaks"].where(layer["status"] == 0)
        maps.counts(left, counts)
        maps.dates(right, layer["position"].where(counts > 0), layer["status"], timeline)
        style.title(left, "Number of breaks", over=naming.named(fit, fit.dataset, place))
        style.title(right, f"Date of the {which} break")
    return maps.result("no break")


def _summary(fit: Fit) -> xr.Dataset:
    dataset = fit.dataset
    score = (dataset["is_break"].variable == 1) * 1.0
    if "break_probability" in dataset:
        score = score * (1 + dataset["break_probability"].variable.fillna(0))
    position = score.argmax(fit.dim, skipna=False)
    return status_of(dataset).assign(n_breaks=dataset["n_breaks"].variable, position=position)


def draw_event(fit: Fit, choice: Mapping[str, Any], fdr: float | None, look: Look) -> Any:
    """Draw the date and the magnitude of one break of each series. `choice` is for `event`."""
    event = picked(fit, **choice)
    size = event[free_name("magnitude", {*event.coords, *event.dims, fit.dim})].variable
    found = status_of(fit.dataset).assign(position=event["position"].variable, cpxr_size=size)
    if fdr is not None and not why_untestable(fit):
        found["cpxr_kept"] = fit.dataset.cp.significant(fdr).variable
    quantity, direction = choice["quantity"], choice["direction"]
    what = {None: "change", "up": "rise", "down": "fall"}[direction]
    what = what.replace("change", "break") if quantity == "level" else f"{what} of {quantity}"
    maps, title = Maps(found, look), f"Date of the {choice['which']} {what}"
    how = dates_and_sizes(maps, fit, Timeline.of(fit), title, quantity, direction)
    marks = f"{how}: a significant break, at a false discovery rate of {100 * (fdr or 0):g}%."
    if fdr is not None and not how:
        marks = f"Significance is unknown, as {why_untestable(fit).partition('. ')[0]}."
    return maps.result(f"no {what}", "" if fdr is None else marks)


def dates_and_sizes(
    maps: Maps,
    owner: Fit | Watch,
    timeline: Timeline,
    title: str,
    quantity: str = "level",
    direction: str | None = None,
) -> str:
    """Draw each layer's `position` as a date, beside its `cpxr_size`. Say how it was marked."""
    how = ""
    for place, layer, left, right in maps.layers():
        sizes, status = layer["cpxr_size"], layer["status"]
        units = naming.units_of_change(owner.dataset.isel(place), sizes, quantity)
        maps.dates(left, layer["position"], status, timeline)
        is_dark = maps.sizes(right, sizes, status, units, direction)
        if "cpxr_kept" in layer:
            how = maps.mark(right, layer["cpxr_kept"], layer["position"].notnull(), is_dark)
        style.title(left, title, over=naming.named(owner, owner.dataset, place))
        style.title(right, f"Change of {quantity}")
    return how
