"""Values that carry the Python that makes them, so that a result and its code cannot part."""

import ast
import keyword
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

_LONGEST_LIST = 30
_OPTIONS_OF_SEL = ("indexers", "method", "tolerance", "drop", "missing_dims", "self")


@dataclass(frozen=True, eq=False)
class Expression:
    """A value and its syntax tree. Labels enter the tree as constants, never as code."""

    value: Any
    node: ast.expr

    @classmethod
    def constant(cls, value: Any) -> "Expression":
        """Return a value that is made of numbers and text."""
        return literal(value) or cls(value, ast.Constant(value))

    @classmethod
    def listing(cls, items: Sequence["Expression"]) -> "Expression":
        """Return a list of expressions."""
        return cls([item.value for item in items], ast.List([item.node for item in items]))

    def items(self) -> list["Expression"]:
        """Undo `listing`. Anything else is a single item."""
        if isinstance(self.node, ast.List) and len(self.node.elts) == len(self.value):
            return [Expression(*pair) for pair in zip(self.value, self.node.elts, strict=True)]
        return [self]

    def select(self, how: str, indexers: Mapping[Any, Any]) -> "Expression":
        """Apply `sel` or `isel`."""
        if not indexers:
            return self
        nodes = {dim: self.constant(value).node for dim, value in indexers.items()}
        if all(map(_is_keyword_argument, indexers)):
            node = method_call(self.node, how, [], nodes)
        else:
            mapping = ast.Dict([ast.Constant(dim) for dim in nodes], list(nodes.values()))
            node = method_call(self.node, how, [mapping], {})
        return Expression(getattr(self.value, how)(indexers), node)

    def __str__(self) -> str:
        return ast.unparse(self.node)


def literal(value: Any) -> Expression | None:
    """Write out numbers, text and lists of them, if short or text. Anything else gives None."""
    if isinstance(value, np.number | np.str_ | np.bool_) and not isinstance(value, np.timedelta64):
        value = value.item()
    if value is None or type(value) in (bool, int, float, str):
        return Expression(value, ast.Constant(value))
    is_vector = isinstance(value, np.ndarray | pd.Index) and value.ndim == 1
    if (is_vector or isinstance(value, list | tuple | range | Set)) and (
        len(value) <= _LONGEST_LIST or all(isinstance(item, str) for item in value)
    ):
        items = [found for item in value if (found := literal(item))]
        return Expression.listing(items) if len(items) == len(value) else None
    return None


def method_call(
    owner: ast.expr, name: str, args: list[ast.expr], keywords: Mapping[str, ast.expr]
) -> ast.Call:
    """Return the tree of `owner.name(*args, **keywords)`."""
    return ast.Call(ast.Attribute(owner, name), args, [ast.keyword(*k) for k in keywords.items()])


def _is_keyword_argument(name: Any) -> bool:
    is_name = isinstance(name, str) and name.isascii() and name.isidentifier()
    return is_name and not keyword.iskeyword(name) and name not in _OPTIONS_OF_SEL
