"""What the user's own code calls the things that it passed to `explore`."""

import ast
import inspect
import linecache
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from types import FrameType
from typing import Any

from cpxr.views.explorer.expression import Expression, literal


@dataclass(frozen=True)
class Origin:
    """The text of the call, by argument, and the names that the user can reach."""

    nodes: Mapping[str | None, ast.expr]
    names: Mapping[str, Any]

    @classmethod
    def of_call(cls, data: ast.expr, call: ast.Call, names: Mapping[str, Any]) -> "Origin":
        """Read a call of `explore` on the expression `data`."""
        return cls({"data": data, **{k.arg: k.value for k in call.keywords}}, names)

    @classmethod
    def of_caller(cls) -> "Origin":
        """Read the nearest call from outside cpxr."""
        frame = inspect.currentframe()
        while frame is not None and _is_ours(frame):
            frame = frame.f_back
        if frame is None:
            return cls({}, {})
        # Only globals outlive a function that calls `explore`.
        names = frame.f_globals
        match _running_call(frame):
            case ast.Call(ast.Attribute(ast.Attribute(data, "cp"), "explore")) as call:
                return cls.of_call(data, call, names)
            case ast.Call(ast.Attribute(_, "explore") | ast.Name("explore"), [data, *_]) as call:
                return cls.of_call(data, call, names)
        return cls({}, names)

    def argument(self, name: str, value: Any) -> Expression:
        """Return an argument with its text. One that cannot be traced is called `your_<name>`."""
        node = self.nodes.get(name)
        if node is None and None in self.nodes and name != "data":  # Passed with **.
            node = ast.Subscript(self.nodes[None], ast.Constant(name))
        return self._traced(value, node or ast.Name(f"your_{name}"))

    def _traced(self, value: Any, node: ast.expr) -> Expression:
        if (plain := literal(value)) is not None:
            return plain
        if isinstance(value, list | tuple) and not all(isinstance(v, Real) for v in value):
            return Expression.listing([self._item(value, k, node) for k in range(len(value))])
        known = [name for name, other in self.names.items() if other is value and name[0] != "_"]
        if known and not (isinstance(node, ast.Name) and node.id in known):
            node = ast.Name(known[0])
        return Expression(value, node)

    def _item(self, values: Any, at: int, node: ast.expr) -> Expression:
        match node:
            case ast.List(items) | ast.Tuple(items) if not any(
                isinstance(item, ast.Starred) for item in items
            ):
                return self._traced(values[at], items[at])
        return self._traced(values[at], ast.Subscript(node, ast.Constant(at)))


def _is_ours(frame: FrameType) -> bool:
    return Path(frame.f_code.co_filename).is_relative_to(Path(__file__).parents[2])


def _running_call(frame: FrameType) -> ast.Call | None:
    """Find the call in the frame's source, which a plain interpreter does not keep."""
    span = inspect.getframeinfo(frame, context=0).positions
    try:
        tree = ast.parse("".join(linecache.getlines(frame.f_code.co_filename)))
    except (SyntaxError, ValueError):
        return None
    end = span and (span.end_lineno, span.end_col_offset)
    calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    return next((call for call in calls if (call.end_lineno, call.end_col_offset) == end), None)
