"""The explorer: controls on one side, and the fit that they describe on the other."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import ipywidgets as w
import pandas as pd
import xarray as xr

from cpxr.labelled.reading.disk.paths import is_path
from cpxr.labelled.request.arguments import check_names
from cpxr.views.explorer import markup
from cpxr.views.explorer.catalogue import labelled_table, opened, panel_dimensions
from cpxr.views.explorer.controls import Controls
from cpxr.views.explorer.origin import Origin
from cpxr.views.explorer.pickers import Picker
from cpxr.views.explorer.request import Request
from cpxr.views.explorer.tablerequest import TableRequest
from cpxr.views.explorer.tabs import Tabs


class Explorer:
    """What `obj.cp.explore()` returns. A notebook shows it as a widget."""

    def __init__(self, obj: Any, y: Any, options: Mapping[str, Any], origin: Origin) -> None:
        check_names("explore", options)
        self._data = opened(obj) if is_path(obj) else origin.argument("data", obj)
        obj = self._data.value
        if isinstance(obj, xr.Dataset) and "cpxr_format" in obj.attrs:
            raise ValueError("This is a fit. Explore the data, or draw the fit with .cp.plot().")
        given = {name: origin.argument(name, value) for name, value in options.items()}
        self._request: Any = Request
        dim = options.get("dim")
        if not isinstance(obj, xr.Dataset | xr.DataArray):
            (obj, dim), self._request = labelled_table(obj, options), TableRequest
        self._panels = panel_dimensions(obj, y, dim)
        self._common = options.get("common")
        self._fit: xr.Dataset | None = None
        self._loaded: tuple[Any, Any] = (None, None)
        self._code, self._is_built = "", False

        exog = [item.value for item in given["exog"].items()] if "exog" in given else []
        regressors = [name for name in (*exog, options.get("weights")) if isinstance(name, str)]
        self._names = list(self._panels)
        self._series = [name for name in self._names if name not in regressors] or self._names
        self._variable = self._picker("variable", pd.Index(self._names, dtype=object))
        is_named = isinstance(y, Hashable) and y in self._names
        self._variable.position = self._names.index(y if is_named else self._series[0])
        dims = dict.fromkeys(dim for panel in self._panels.values() for dim in panel)
        self._pickers = {dim: self._picker(dim, obj.get_index(dim)) for dim in dims}
        self._controls = Controls(given, self._names, self._update)

        self._choosers, self._messages, self._listing = w.VBox(), w.HTML(), w.HTML()
        self._tabs = Tabs(self._busy)
        side = w.VBox([self._choosers, *self._controls.widgets, w.HTML(markup.STYLE)])
        main = w.VBox([self._messages, self._tabs.widget, self._listing])
        self._box = w.HBox([side.add_class("cpxr-side"), main.add_class("cpxr-main")])
        self._box.add_class("cpxr")
        self._is_built = True
        self._update()

    @property
    def fit(self) -> xr.Dataset | None:
        """The current result, or None while the choices are invalid."""
        return self._fit

    @property
    def code(self) -> str:
        """The line of Python that gives `fit`, or the error on show."""
        return self._code

    def __repr__(self) -> str:
        return f"<cpxr explorer, live in a running notebook: {self._code}>"

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        return {**self._box._repr_mimebundle_(**options), "text/plain": repr(self)}

    def _picker(self, dim: Hashable, labels: pd.Index) -> Picker:
        return Picker(dim, labels, self._update, self._complain)

    def _complain(self, text: str) -> None:
        self._messages.value = markup.block("error", text)

    @contextmanager
    def _busy(self) -> Iterator[None]:
        self._box.add_class("cpxr-busy")
        try:
            yield
        finally:
            self._box.remove_class("cpxr-busy")

    def _update(self) -> None:
        if not self._is_built:
            return
        name = self._names[self._variable.position]
        pickers = {dim: self._pickers[dim] for dim in self._panels[name]}
        shown = [self._variable] * (name is not None) + list(pickers.values())
        self._choosers.children = [picker.widget for picker in shown]
        positions = {dim: picker.position for dim, picker in pickers.items()}
        # Series that share their breaks are fitted together, and one of them is drawn.
        member = {dim: positions.pop(dim) for dim in pickers if dim == self._common}
        y: Any = name
        if self._common == "variable" and not member and name is not None:
            y = self._series if name in self._series else [*self._series, name]
            member = {"variable": y.index(name)}
        with self._busy():
            with markup.reported(self._messages):
                self._refit(y, name, positions)
            self._listing.value = markup.block("code", self._code) if self._code else ""
            self._tabs.show(None if self._fit is None else self._fit.isel(member))

    def _refit(self, y: Any, name: Hashable, positions: Mapping[Hashable, int]) -> None:
        self._fit, self._code = None, ""
        request = self._request(self._data, y, positions, self._controls.options(name))
        self._code = request.code
        if request.data_key != self._loaded[0]:
            self._loaded = (request.data_key, request.load())
        self._fit = request.run(self._loaded[1])
