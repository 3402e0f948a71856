"""One call of `detect` on one series: its code, and its result."""

import ast
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from cpxr.views.explorer.expression import Expression, method_call

Positions = Mapping[Hashable, int]


class Request:
    """The data cut down to the given positions, and the arguments for `detect`."""

    def __init__(
        self, data: Expression, y: Any, positions: Positions, options: Mapping[str, Expression]
    ) -> None:
        self._y, self._options = y, dict(options)
        exog = options["exog"].items() if "exog" in options else []
        exog += [options["weights"]] if "weights" in options else []
        exog = [part for item in exog for part in _arrays(item)]
        # A dimension that a regressor has is kept, with one label, for `detect` to align on.
        self._kept = [dim for dim in positions if any(dim in _dims(x.value) for x in exog)]
        by_label: dict[Hashable, Any] = {}
        by_position: dict[Hashable, Any] = {}
        for dim, at in positions.items():
            label = _plain_label(data.value, dim, at)
            indexers, key = (by_position, at) if label is None else (by_label, label)
            indexers[dim] = [key] if dim in self._kept else key
        self._data = data.select("sel", by_label).select("isel", by_position)
        for name in {"exog", "weights"} & set(options) if self._kept else ():
            self._options[name] = _cut(options[name], data.value, positions)
        self._is_lazy = any(_is_lazy(item.value) for item in (data, *exog))
        named = [*(y if isinstance(y, list) else [y]), *(item.value for item in exog)]
        named += [options["dim"].value] if "dim" in options else []
        self._names = {str(name) for name in named if isinstance(name, str | int)}
        self.data_key = (str(self._data), self._names)

    @property
    def code(self) -> str:
        """The request as one line of Python."""
        args = [] if self._y is None else [Expression.constant(self._y).node]
        keywords = {name: option.node for name, option in self._options.items()}
        node = method_call(ast.Attribute(self._data.node, "cp"), "detect", args, keywords)
        if self._kept:
            node = method_call(node, "squeeze", [Expression.constant(self._kept).node], {})
        return ast.unparse(method_call(node, "compute", [], {}) if self._is_lazy else node)

    def load(self) -> xr.Dataset | xr.DataArray:
        """Read the series and its regressors. Requests with equal `data_key` read the same."""
        data = self._data.value
        if isinstance(data, xr.Dataset):
            data = data.drop_vars([k for k in data.data_vars if str(k) not in self._names])
        return data.compute()

    def run(self, loaded: xr.Dataset | xr.DataArray) -> xr.Dataset:
        """Fit what `load` returned."""
        options = {name: option.value for name, option in self._options.items()}
        fit = loaded.cp.detect(self._y, **options)
        return (fit.squeeze(self._kept) if self._kept else fit).compute()


def _plain_label(obj: xr.Dataset | xr.DataArray, dim: Hashable, at: int) -> Any:
    """Return the label if code can spell it and `sel` finds just that one, else None."""
    index = obj.indexes.get(dim)
    if index is None or not index.is_unique:
        return None
    label = index[at]
    if isinstance(label, float | np.floating):
        is_plain = index.dtype.kind == "f" and np.isfinite(label)
        return float(str(label)) if is_plain else None  # A float32 keeps its short spelling.
    return label if isinstance(label, str | int | np.integer) else None


def _arrays(item: Expression) -> list[Expression]:
    if not isinstance(item.value, dict):
        return [item]
    return [Expression(v, ast.Subscript(item.node, ast.Constant(k))) for k, v in item.value.items()]


def _dims(regressor: Any) -> list[Hashable]:
    if isinstance(regressor, xr.Dataset | xr.DataArray):
        return list(regressor.dims)
    return list(getattr(getattr(regressor, "index", None), "names", []))


def _is_lazy(value: Any) -> bool:
    return isinstance(value, xr.Dataset | xr.DataArray) and value.__dask_graph__() is not None


def _cut(exog: Expression, obj: xr.Dataset | xr.DataArray, positions: Positions) -> Expression:
    """Select regressors along the dimensions that lack labels to align on."""
    if exog.items() != [exog]:
        return Expression.listing([_cut(item, obj, positions) for item in exog.items()])
    if isinstance(exog.value, dict):
        parts = Expression.listing([_cut(item, obj, positions) for item in _arrays(exog)])
        node = ast.Dict([ast.Constant(k) for k in exog.value], [p.node for p in parts.items()])
        return Expression(dict(zip(exog.value, parts.value, strict=True)), node)
    if not isinstance(exog.value, xr.Dataset | xr.DataArray):
        return exog
    indexers = {}
    for dim in filter(exog.value.dims.__contains__, positions):
        own, theirs = exog.value.indexes.get(dim), obj.indexes.get(dim)
        if own is None or theirs is None or not own.is_unique:
            if exog.value.sizes[dim] != obj.sizes[dim]:
                raise ValueError(
                    f"exog has length {exog.value.sizes[dim]} along {dim!r} and the data have "
                    f"{obj.sizes[dim]}. Give both the same length, or labels."
                )
            indexers[dim] = [positions[dim]]
    return exog.select("isel", indexers)
