"""The controls for `detect`'s arguments."""

import ast
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import ipywidgets as w

from cpxr.labelled.request.arguments import DEFAULTS
from cpxr.labelled.request.methods import METHOD_NAMES
from cpxr.views.explorer.expression import Expression, literal
from cpxr.views.explorer.markup import heading, row

_MENUS: dict[str, dict[str, Any]] = {
    "trend": {
        "default": None,
        "c: intercept": "c",
        "ct: intercept, trend": "ct",
        "n: neither": "n",
        "compare c and ct": ["c", "ct"],
    },
    "season": {"default": None, "year": "year", "week": "week", "day": "day"},
    "prior": {"uniform": "uniform", "binomial": "binomial"},
    "posterior": {"auto": "auto", "full": "full", "conditional": "conditional", "none": None},
    "subsets": {"no": False, "compare all": True},
}
_HINTS = {
    "lags": "such as 2, or 0, 1, 2",
    "min_size": "10 rows a term",
    "max_breaks": "no cap",
    "n_breaks": "estimated",
}
_SELDOM_USED = ("max_breaks", "n_breaks", "posterior", "harmonics", "subsets", "seed")


class Controls:
    """An argument stays exactly as it was given until its own control is used."""

    def __init__(
        self,
        given: Mapping[str, Expression],
        variables: Sequence[Hashable],
        changed: Callable[[], None],
    ) -> None:
        self._chosen = {name: Expression.constant(value) for name, value in DEFAULTS.items()}
        self._chosen |= given
        self._changed = changed
        regression = [self._row(name) for name in ("lags", "trend", "season")]
        if len(variables) > 1 or self._chosen["exog"].value is not None:
            regression.append(self._regressors(variables))
        more = w.Accordion([w.VBox([self._row(n) for n in _SELDOM_USED])], titles=["More"])
        self.widgets = [
            *(heading("Methods"), self._methods(), heading("Regression"), *regression),
            *(heading("Breaks"), *map(self._row, ("threshold", "min_size", "prior")), more),
        ]

    def options(self, y: Any) -> dict[str, Expression]:
        """Return the arguments that are not defaults. A variable is not its own regressor."""
        chosen = dict(self._chosen)
        exog = chosen["exog"].items()
        others = [item for item in exog if not (isinstance(item.value, str) and item.value == y)]
        if len(others) < len(exog):
            chosen["exog"] = Expression.listing(others) if others else Expression.constant(None)
        return {name: value for name, value in chosen.items() if str(value) != repr(DEFAULTS[name])}

    def _set(self, name: str, value: Expression) -> None:
        self._chosen[name] = value
        self._changed()

    def _row(self, name: str) -> w.Widget:
        return row(name, self._menu(name) if name in _MENUS else self._box(name))

    def _menu(self, name: str) -> w.Dropdown:
        start = self._chosen[name]
        choices = {label: Expression.constant(value) for label, value in _MENUS[name].items()}
        label = next((k for k, v in choices.items() if str(v) == str(start)), str(start))
        choices[label] = start
        menu = w.Dropdown(options=list(choices), value=label)
        menu.observe(lambda change: self._set(name, choices[change.new]), "value")
        return menu

    def _box(self, name: str) -> w.Text:
        start = self._chosen[name]
        text = "" if start.value is None else ", ".join(map(str, start.items()))
        box = w.Text(text, placeholder=_HINTS.get(name, str(DEFAULTS[name])))
        box.continuous_update = False
        box.observe(lambda change: self._set(name, _read(change.new, DEFAULTS[name])), "value")
        return box

    def _methods(self) -> w.Widget:
        start = self._chosen["method"].items()
        choices = _with_given(METHOD_NAMES, start)
        chosen = {_label(item, choices): item for item in start}

        def toggle(change: Any) -> None:
            label = change.owner.description
            if change.new:
                chosen[label] = choices[label]
            else:
                del chosen[label]
            items = list(chosen.values())
            self._set("method", items[0] if len(items) == 1 else Expression.listing(items))

        buttons = [w.ToggleButton(label in chosen, description=label) for label in choices]
        for button in buttons:
            button.observe(toggle, "value")
        return w.Box(buttons).add_class("cpxr-methods")

    def _regressors(self, variables: Sequence[Hashable]) -> w.Widget:
        start = [item for item in self._chosen["exog"].items() if item.value is not None]
        choices = _with_given([str(name) for name in variables if name is not None], start)
        menu = w.SelectMultiple(
            options=["(none)", *choices],
            value=[_label(item, choices) for item in start],
            rows=min(len(choices) + 1, 4),
            tooltip="Ctrl-click or ⌘-click for several",
        )

        def choose(change: Any) -> None:
            items = [choices[label] for label in change.new if label in choices]
            if len(items) > 1:
                self._set("exog", Expression.listing(items))
            else:
                self._set("exog", items[0] if items else Expression.constant(None))

        menu.observe(choose, "value")
        return row("exog", menu)


def _with_given(names: Sequence[str], given: list[Expression]) -> dict[str, Expression]:
    """Return the choices by label: the names, and whatever else the user started with."""
    choices = {name: Expression.constant(name) for name in names}
    for item in given:
        if isinstance(item.value, str):
            choices[item.value] = item
        else:
            label = getattr(item.value, "__name__", str(item)).replace("<lambda>", "custom")
            while label in choices:
                label += "'"
            choices[label] = item
    return choices


def _label(item: Expression, choices: Mapping[str, Expression]) -> str:
    if isinstance(item.value, str):
        return item.value
    return next(label for label, choice in choices.items() if choice is item)


def _read(text: str, default: Any) -> Expression:
    """Read typed numbers. Other text goes to `detect` as it is, which says what is wrong."""
    if not text.strip():
        return Expression.constant(default)
    try:
        found = literal(ast.literal_eval(text.strip()))
    except (ValueError, SyntaxError, TypeError):
        found = None
    return found or Expression.constant(text)
