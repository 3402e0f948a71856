"""The explorer: controls on one side, and the fit that they describe on the other."""

import asyncio
import threading
from collections.abc import Hashable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import ipywidgets as w
import pandas as pd
import xarray as xr

from cpxr.views import naming
from cpxr.views.explorer import markup
from cpxr.views.explorer.catalogue import Catalogue
from cpxr.views.explorer.controls import Controls
from cpxr.views.explorer.origin import Origin
from cpxr.views.explorer.pickers import Picker
from cpxr.views.explorer.tabs import Tabs

# The explorers that each cell of a notebook shows, and the run of the cell that showed them.
_SHOWN: dict[str, tuple[str, list["Explorer"]]] = {}


class Explorer:
    """What `obj.cp.explore()` returns. A notebook shows it as a widget."""

    def __init__(self, obj: Any, y: Any, options: Mapping[str, Any], origin: Origin) -> None:
        self._catalogue = catalogue = Catalogue(obj, y, options, origin)
        self._fit: xr.Dataset | None = None
        self._loaded: tuple[Any, Any] = (None, None)
        self._pending: Any = None  # a request, its member on show, and the future of its data
        self._reader, self._lock = ThreadPoolExecutor(1), threading.RLock()
        self._code, self._is_held = "", False
        self._build(catalogue.first, {}, catalogue.given)

    @property
    def fit(self) -> xr.Dataset | None:
        """The current result, or None while the choices are invalid."""
        self._finish(self._pending)
        return self._fit

    @property
    def code(self) -> str:
        """The line of Python that gives `fit`, or the error on show."""
        return self._code

    def __repr__(self) -> str:
        return f"<cpxr explorer, live in a running notebook: {self._code}>"

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        if self._box.comm is None:
            positions = {dim: picker.position for dim, picker in self._pickers.items()}
            self._build(self._variable.position, positions, self._controls.chosen)
        if self._series is None:
            self._add_charts()
        _replace_earlier(self)
        return {**self._box._repr_mimebundle_(**options), "text/plain": repr(self)}

    def _build(self, variable: int, positions: Mapping[Hashable, int], given: Any) -> None:
        catalogue, obj = self._catalogue, self._catalogue.labelled
        self._series: Any = None
        self._atlas: Any = None
        with self._held():
            self._variable = self._picker("variable", pd.Index(catalogue.names, dtype=object))
            self._variable.position = variable
            dims = dict.fromkeys(dim for panel in catalogue.panels.values() for dim in panel)
            self._pickers = {}
            for dim in dims:
                is_circle = naming.geographic(obj[dim]) == "longitude"
                self._pickers[dim] = self._picker(dim, obj.get_index(dim), is_circle)
                self._pickers[dim].position = positions.get(dim, 0)
            self._controls = Controls(given, catalogue.names, catalogue.numeric, self._update)
            self._choosers, self._messages, self._listing = w.VBox(), w.HTML(), w.HTML()
            self._tabs, self._charts = Tabs(self._busy), w.HBox().add_class("cpxr-charts")
            controls = [] if catalogue.is_fit else self._controls.widgets
            side = w.VBox([self._choosers, *controls, w.HTML(markup.STYLE)])
            main = w.VBox([self._messages, self._charts, self._tabs.widget, self._listing])
            self._box = w.HBox([side.add_class("cpxr-side"), main.add_class("cpxr-main")])
            self._box.add_class("cpxr")

    def _add_charts(self) -> None:
        """Draw the series and begin the map, which is work only worth doing for a viewer."""
        from cpxr.views.explorer.atlas import Atlas
        from cpxr.views.explorer.series import SeriesChart

        self._series, self._atlas = SeriesChart(), Atlas(self._pick)
        self._charts.children = [self._atlas.widget, self._series.widget]
        self._series.show(self._tabs.fit)
        self._show_map()

    def _close(self) -> None:
        self._atlas.stop()
        pickers = [picker.widget for picker in (self._variable, *self._pickers.values())]
        markup.close([self._box, *pickers, *self._controls.widgets])

    def _picker(self, dim: Hashable, labels: pd.Index, is_circle: bool = False) -> Picker:
        return Picker(dim, labels, self._update, self._complain, is_circle)

    def _complain(self, text: str) -> None:
        self._messages.value = markup.block("error", text)

    def _pick(self, positions: Mapping[Hashable, int]) -> None:
        with self._held():
            for dim, at in positions.items():
                self._pickers[dim].position = at

    @contextmanager
    def _held(self) -> Iterator[None]:
        """Update once, after several changes."""
        self._is_held = True
        try:
            yield
        finally:
            self._is_held = False
        self._update()

    @contextmanager
    def _busy(self) -> Iterator[None]:
        self._box.add_class("cpxr-busy")
        try:
            yield
        finally:
            if self._pending is None:
                self._box.remove_class("cpxr-busy")

    def _choice(self) -> tuple[Hashable, dict[Hashable, int], dict[str, Any]]:
        name = self._catalogue.names[self._variable.position]
        positions = {dim: self._pickers[dim].position for dim in self._catalogue.panels[name]}
        return name, positions, self._controls.options(name)

    def _show_map(self) -> None:
        if self._atlas is not None:
            name, positions, options = self._choice()
            self._atlas.show(self._catalogue.layer(name, positions, options), positions)

    def _update(self) -> None:
        if self._is_held:
            return
        with self._lock, self._busy():
            name, positions, options = self._choice()
            shown = [self._variable] * (name is not None) + [self._pickers[d] for d in positions]
            self._choosers.children = [picker.widget for picker in shown]
            if self._pending is not None:
                self._pending[2].cancel()
            self._fit, self._code, self._pending = None, "", None
            with markup.reported(self._messages):
                request, member = self._catalogue.request(name, positions, options)
                self._code = request.code
                self._read(request, member)
            self._listing.value = markup.block("code", self._code) if self._code else ""
            if self._pending is None:
                self._show({})
            elif self._pending[2].done():
                self._finish(self._pending)
            self._show_map()

    def _read(self, request: Any, member: Mapping[Hashable, int]) -> None:
        """Begin to read the series. Lazy data may be slow, so a notebook goes on meanwhile."""
        loop, reading = None, Future[Any]()
        with suppress(RuntimeError):
            loop = asyncio.get_running_loop()
        if request.data_key == self._loaded[0]:
            reading.set_result(self._loaded[1])
        elif loop is None or not request.is_lazy:
            reading.set_result(request.load())
        else:
            reading = self._reader.submit(request.load)
        self._pending = pending = (request, member, reading)
        if loop is not None and not reading.done():
            reading.add_done_callback(lambda _: loop.call_soon_threadsafe(self._finish, pending))

    def _finish(self, pending: Any) -> None:
        """Fit what was read and show it, unless another choice has been made since."""
        with self._lock:
            if pending is None or pending is not self._pending:
                return
            with self._busy():
                request, member, reading = pending
                with markup.reported(self._messages):
                    self._loaded = (request.data_key, reading.result())
                    self._fit = request.run(self._loaded[1])
                self._pending = None
                self._show(member)

    def _show(self, member: Mapping[Hashable, int]) -> None:
        one = None if self._fit is None else self._fit.isel(member)
        if self._series is not None:
            self._series.show(one)
        self._tabs.show(one)


def _replace_earlier(explorer: Explorer) -> None:
    """Close what an earlier run of this cell showed, unless another cell shows it too."""
    from IPython import get_ipython

    kernel = getattr(get_ipython(), "kernel", None)
    message = kernel.get_parent() if hasattr(kernel, "get_parent") else {}  # type: ignore[union-attr]
    metadata = message.get("metadata", {})
    if (cell := metadata.get("cellId", metadata.get("colab", {}).get("cell_id"))) is None:
        return
    run, (last_run, earlier) = message["header"]["msg_id"], _SHOWN.get(cell, ("", []))
    _SHOWN[cell] = run, [*earlier * (run == last_run), explorer]
    for old in earlier:
        if not any(old in shown for _, shown in _SHOWN.values()):
            old._close()
