"""The explorer's map: a cube's events, filled in by a thread of its own. A click picks a cell."""

import threading
import time
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import ipywidgets as w
import matplotlib as mpl
import numpy as np

from cpxr.labelled import checks
from cpxr.views import naming
from cpxr.views.explorer import markup
from cpxr.views.explorer.chart import LAYOUT, PLAIN_NUMBERS, Chart, numbers, text, ticks
from cpxr.views.explorer.survey import Layer, Survey, thinned
from cpxr.views.plots import style
from cpxr.views.plots.geography import in_one_piece
from cpxr.views.plots.maps import is_spatial
from cpxr.views.plots.timeline import Timeline

_REDRAW_SECONDS = 0.7
_BAR = {"orientation": "h", "thickness": 9, "len": 0.8, "outlinewidth": 0, "ypad": 2}
# What the colours can show: a field of the survey, for the largest change of a quantity.
_SHOWN = {
    "date of the largest break": ("position", "level"),
    "change of level": ("magnitude", "level"),
    "date of the largest change of trend": ("position", "trend"),
    "change of trend": ("magnitude", "trend"),
    "change of the cycle's amplitude": ("magnitude", "amplitude"),
    "change of the noise (sigma)": ("magnitude", "sigma"),
    "number of breaks": ("n_breaks", "level"),
    "nothing: fit only the chosen cell": ("", "level"),
}


class Atlas:
    """A large cube is shown by every so many cells, and a zoom brings in more."""

    def __init__(self, pick: Callable[[Mapping[Hashable, int]], None]) -> None:
        self._pick, self._lock = pick, threading.RLock()
        self._menu = w.Dropdown(options=list(_SHOWN), tooltip="What the colours show")
        self._menu.observe(lambda _: self._start(), "value")
        self._chart = Chart({"click": self._click, "zoom": self._zoom}, has_library=False)
        self._note = w.HTML()
        parts = [markup.row("Map of", self._menu), self._chart, self._note]
        self.widget = w.VBox(parts).add_class("cpxr-map")
        self._layer: Any = None
        self._windows: list[Any] = [None, None]
        self._stop = threading.Event()
        self.thread = threading.Thread()

    def show(self, layer: Layer | None, chosen: Mapping[Hashable, int]) -> None:
        """Map a layer, and ring the chosen cell."""
        with self._lock:
            old, self._layer, self._chosen = self._layer, layer, chosen
            self.widget.layout.display = None if layer else "none"
            if layer is None:
                self.stop()
            elif old and old.key == layer.key:
                self._draw()
            else:
                if not old or old.dims != layer.dims:
                    self._windows = [None, None]
                self._whole = self._survey = self._surveyed([None, None])
                self._zoom(self._windows[1], self._windows[0], is_new=True)

    def stop(self) -> None:
        """Let the thread end after the cells that it is at."""
        with self._lock:
            self._stop.set()

    def _labels(self) -> list[np.ndarray]:
        return [in_one_piece(self._layer.data[dim]).values for dim in self._layer.dims]

    def _surveyed(self, windows: list[Any]) -> Survey:
        layer, sides = self._layer, []
        for labels, window in zip(self._labels(), windows, strict=True):
            order = labels.argsort()
            first, stop = labels[order].searchsorted(sorted(window or [-np.inf, np.inf]))
            sides.append(order[max(first - 1, 0) : stop + 1])
        self._n_in_view = len(sides[0]) * len(sides[1])
        return Survey(layer, *thinned(sides[0], sides[1], layer.most_cells))

    def _zoom(self, across: Any, up: Any, is_new: bool = False) -> None:
        with self._lock:
            self._windows, whole = [up, across], self._whole
            is_complete = [len(whole.rows), len(whole.columns)] == [*map(len, self._labels())]
            survey = self._surveyed([None, None] if is_complete else self._windows)
            same = (own for own in (whole, self._survey) if _have_same_cells(own, survey))
            survey = next(same, survey)
            if is_new or survey is not self._survey:
                self._survey = survey
                self._start()

    def _click(self, across: float, up: float) -> None:
        places = zip(self._layer.dims, self._labels(), (up, across), strict=True)
        self._pick({dim: int(np.abs(labels - float(at)).argmin()) for dim, labels, at in places})

    def _start(self) -> None:
        with self._lock:
            self.stop()
            self._stop, self._error = threading.Event(), ""
            self._draw()
            field, quantity = _SHOWN[self._menu.value]
            if field:
                work = self._survey, quantity, self._stop, self.thread
                self.thread = threading.Thread(target=self._work, args=work, daemon=True)
                self.thread.start()

    def _work(
        self, survey: Survey, quantity: str, stop: threading.Event, before: threading.Thread
    ) -> None:
        if before.is_alive():
            before.join()
        drawn, error, steps = 0.0, "", survey.fill(quantity)
        try:
            with checks.quiet():  # The chosen cell's warnings are shown, and say the same.
                while not stop.is_set() and next(steps, True) is None:
                    if time.monotonic() - drawn > _REDRAW_SECONDS:
                        self._draw_unless(stop, "")
                        drawn = time.monotonic()
        except Exception as cause:
            error = markup.explained(cause)
        self._draw_unless(stop, error)

    def _draw_unless(self, stop: threading.Event, error: str) -> None:
        with self._lock:
            if not stop.is_set():
                self._error = error
                self._draw()

    def _draw(self) -> None:
        survey, (field, quantity) = self._survey, _SHOWN[self._menu.value]
        found = {name: values.copy() for name, values in survey.found(quantity).items()}
        if not field:
            found["status"][:] = np.nan
        (data, dims), (ups, acrosses) = self._layer[1:3], self._labels()
        y, x, status = ups[survey.rows], acrosses[survey.columns], found["status"]
        grid = {"type": "heatmap", "x": numbers(x), "y": numbers(y)}
        ground = {
            "z": np.where(np.isnan(status), 0, np.where(status == 0, 1, 2)).tolist(),
            "colorscale": [
                [0, "rgba(128,128,128,0.06)"],
                [0.5, style.NO_BREAK],
                [1, style.SKIPPED],
            ],
            **{"zmin": 0, "zmax": 2, "showscale": False, "hoverinfo": "text"},
            "text": _tips(survey, found, quantity, dims, y, x),
        }
        up, across = (own[self._chosen[d]] for own, d in zip((ups, acrosses), dims, strict=True))
        ring = {"symbol": "circle-open", "size": 12, "color": "#ff2fb3", "line": {"width": 2.5}}
        marks = [
            {"x": numbers([across]), "y": numbers([up]), "mode": "markers", "marker": ring},
            # An unseen diagonal keeps the whole cube within reach of a double click.
            {"x": _ends(acrosses), "y": _ends(ups), "mode": "lines", "line": {"width": 0}},
        ]
        colours = _colours(survey, found, field, quantity) if field and survey.fit else {"z": []}
        axes = [
            {"title": {"text": text(naming.axis_name(data, dim)), "font": {"size": 11}}}
            | {"showgrid": False, "zeroline": False, "automargin": True, "constrain": "domain"}
            for dim in dims
        ]
        if is_spatial(*dims) and 0.3 <= np.ptp(ups) / np.ptp(acrosses) <= 3:
            axes[0]["scaleanchor"] = "x"
        if dims[0] not in data.coords:  # Rows without labels are an image's.
            axes[0]["autorange"] = "reversed"
        layout = {"yaxis": axes[0], "xaxis": axes[1], "uirevision": text(dims), "height": 300}
        self._chart.figure = {
            "data": [
                grid | ground,
                *(own | {"hoverinfo": "skip"} for own in (grid | colours, *marks)),
            ],
            "layout": LAYOUT | layout | {"margin": {"l": 10, "r": 10, "t": 50, "b": 10}},
        }
        self._note.value = self._error or markup.block("note", self._progress(status, field))

    def _progress(self, status: np.ndarray, field: str) -> str:
        words = ["Click a cell to see its series."]
        if field and (left := np.isnan(status).sum()):
            words.append(f"Working: {status.size - left:,} of {status.size:,} cells done.")
        elif field:
            words.append("Pale: no such break." + " Grey: skipped." * bool(status.any()))
        if status.size < self._n_in_view:
            words.append(f"{status.size:,} of {self._n_in_view:,} cells are shown: zoom for more.")
        return " ".join(words)


def _ends(labels: np.ndarray) -> list[float]:
    return numbers([labels.min(), labels.max()])


def _have_same_cells(a: Survey, b: Survey) -> bool:
    return np.array_equal(a.rows, b.rows) and np.array_equal(a.columns, b.columns)


def _colours(
    survey: Any, found: dict[str, np.ndarray], field: str, quantity: str
) -> dict[str, Any]:
    """Return the values, their scale and its bar, as `plot.event` has them."""
    values, bar = found[field], dict[str, Any](_BAR | PLAIN_NUMBERS)
    values = np.where(values > 0, values, np.nan) if field == "n_breaks" else values
    known = values[np.isfinite(values)]
    if not known.size:
        return {"z": []}
    if field == "position":
        timeline, name = Timeline.of(survey.fit), "viridis"
        low, high = timeline.edges()[[int(known.min()), int(known.max()) + 1]]
        values = np.where(np.isnan(values), np.nan, timeline.x[np.nan_to_num(values).astype(int)])
        bar |= ticks(timeline, low, high, 4)
    elif field == "magnitude":
        name, high = "RdBu_r", np.quantile(np.abs(known), 0.98) or np.abs(known).max() or 1
        units = naming.units_of_change(survey.fit.dataset, survey.sizes[quantity], quantity)
        low, bar["title"] = -high, {"text": text(units), "side": "top", "font": {"size": 11}}
    else:
        name, low, high, bar["dtick"] = "YlOrBr", 0, known.max(), 1 + known.max() // 8
    steps = np.linspace(0, 1, 17).tolist()
    scale = [[step, mpl.colors.to_hex(mpl.colormaps[name](step))] for step in steps]
    limits = {"zmin": float(low), "zmax": float(high)}
    return {"z": numbers(values), "colorscale": scale, "colorbar": bar, **limits}


def _tips(
    survey: Survey, found: dict[str, np.ndarray], quantity: str, dims: Any, y: Any, x: Any
) -> list[list[str]]:
    """Return what pointing at each cell says."""
    rows = np.unique(found["position"][~np.isnan(found["position"])]).astype(int)
    dates = Timeline.of(survey.fit).written(rows) if survey.fit else []
    date_of = dict(zip(rows.tolist(), map(text, dates), strict=False))
    names = [
        [text(f"{dim} {naming.short(label)}") for label in labels]
        for dim, labels in zip(dims, (y, x), strict=True)
    ]

    def tip(i: int, j: int) -> str:
        status, count, row, size, chance = (values[i, j] for values in found.values())
        lines = [f"{names[0][i]}, {names[1][j]}"]
        if not np.isnan(status):
            lines.append("skipped" if status else f"breaks: {count:.0f}")
        if status == 0 and row in date_of:
            lines.append(f"{date_of[row]}: {quantity} {size:+.3g}")
            lines += [] if np.isnan(chance) else [f"probability: {chance:.2f}"]
        return "<br>".join(lines)

    return [[tip(i, j) for j in range(len(x))] for i in range(len(y))]
