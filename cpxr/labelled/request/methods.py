"""From the `method` and `threshold` arguments to labelled searches."""

import math
import numbers
from collections import Counter
from typing import Any

from cpxr.core.models.model import Method
from cpxr.core.searches import EXACT_UP_TO, SEARCHES, search_for
from cpxr.labelled import checks

_DEFAULT_THRESHOLD = 3
_SEL = ("bs", "wbs", "lrsm", "bsmdl", "wbsmdl", "pgmdl")
_LOCAL = [
    *(Method(name, float(threshold)) for name in ("bsmdl", "wbsmdl") for threshold in range(5)),
    Method("pgmdl"),
]
METHOD_NAMES = ("auto", *SEARCHES, "sel", "local")


def choose_methods(method: Any, threshold: Any, length: int) -> dict[str, Method]:
    """Return the distinct searches by label, with the shorthands spelled out."""
    thresholds = [_threshold(value) for value in checks.listed("threshold", threshold)]
    methods: list[Method] = []
    for item in checks.listed("method", method):
        if callable(item):
            methods.append(Method("custom", function=item))
        elif checks.one_of("method", item, METHOD_NAMES) == "local":
            methods += _LOCAL
        else:
            automatic = "gmdl" if length <= EXACT_UP_TO else "seeded"
            for name in {"sel": _SEL, "auto": (automatic,)}.get(item, (item,)):
                levels = thresholds if SEARCHES[name].threshold else [0.0]
                methods += [Method(name, level) for level in levels]
    methods = [method for i, method in enumerate(methods) if method not in methods[:i]]
    if thresholds != [_DEFAULT_THRESHOLD] and not any(search_for(m).threshold for m in methods):
        checks.warn(
            "threshold has no effect: only 'bsmdl' and 'wbsmdl' use it. "
            "For fewer breaks, use max_breaks or a larger min_size."
        )
    counts, labelled = Counter(method.name for method in methods), {}
    for method in methods:
        label = method.name
        if method.function is not None:
            label = getattr(method.function, "__name__", "custom").replace("<lambda>", "custom")
        elif counts[label] > 1:
            label = f"{label}({method.threshold:.15g})"
        while label in labelled or (method.function is not None and label in SEARCHES):
            label += "'"
        labelled[label] = method
    return labelled


def check_methods(methods: dict[str, Method], length: int, fixed: bool, common: bool) -> None:
    """Refuse a search that cannot take the length, a fixed number of breaks, or a group."""
    for label, method in methods.items():
        search = search_for(method)
        if length > search.longest:
            serves = length <= SEARCHES["seeded"].longest
            raise ValueError(
                f"method={label!r} takes series of up to {search.longest:,} rows, and these have "
                f"{length:,}. " + ("Use method='seeded'." if serves else "Split or resample them.")
            )
        for argument, is_asked in {"n_breaks": fixed, "common": common}.items():
            if is_asked and not getattr(search, argument):
                able = [name for name, other in SEARCHES.items() if getattr(other, argument)]
                raise ValueError(
                    f"method={label!r} cannot take {argument}=. Drop that, or use one of {able}."
                )


def _threshold(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(f"threshold must be a log Bayes factor such as 3, not {value!r}.")
    return float(value)
