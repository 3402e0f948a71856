"""One call of `cpxr.detect` on a pandas or NumPy object: its code, and its result."""

import ast
from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from cpxr.labelled.detect import detect
from cpxr.views.explorer.expression import Expression, method_call


class TableRequest:
    """A table's series have no labels to select by until it is read, so all are fitted."""

    def __init__(
        self,
        data: Expression,
        y: Any,
        positions: Mapping[Hashable, int],
        options: Mapping[str, Expression],
    ) -> None:
        self._data, self._y, self._positions, self._options = data, y, dict(positions), options
        args = [data.node, *([] if y is None else [Expression.constant(y).node])]
        keywords = {name: option.node for name, option in options.items()}
        self._call = method_call(ast.Name("cpxr"), "detect", args, keywords)
        self.data_key = ast.unparse(self._call)

    @property
    def code(self) -> str:
        """The request as one line of Python."""
        return str(Expression(None, self._call)) + f".isel({self._positions!r})" * bool(
            self._positions
        )

    def load(self) -> xr.Dataset:
        """Fit every series. Requests with equal `data_key` get the same."""
        return detect(self._data.value, self._y, **{k: v.value for k, v in self._options.items()})

    def run(self, loaded: xr.Dataset) -> xr.Dataset:
        """Select from what `load` returned."""
        return loaded.isel(self._positions)
