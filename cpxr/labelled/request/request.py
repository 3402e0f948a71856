"""From a call to its data and settings, with the arguments checked against each other."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.core.models.model import PRIORS, Method, Model
from cpxr.core.searches import SEARCHES, search_for
from cpxr.labelled import checks
from cpxr.labelled.quarters import written
from cpxr.labelled.reading.inputs import Inputs, gather
from cpxr.labelled.request.arguments import PER, Arguments, read_arguments
from cpxr.labelled.request.methods import check_methods, choose_methods
from cpxr.labelled.request.settings import Settings
from cpxr.labelled.request.specs import LONGEST_ITERATED, MOST_CANDIDATES, Specs, choose_specs
from cpxr.labelled.time.lookup import rows_of
from cpxr.labelled.time.timeaxis import TimeAxis

_LARGEST_CORRELATED = 50_000_000  # numbers in a group
_USUAL_TRIMMING = 0.15


def read_request(obj: Any, y: Any, options: Mapping[str, Any]) -> tuple[Inputs, Settings]:
    """Return the data of a call and its settings."""
    asked = read_arguments(options)
    given = [name for name in (*PER, "weights") if getattr(asked, name) is not None]
    if len(given) > 1:
        raise ValueError(f"{given[0]}= and {given[1]}= both say how precise each row is. Drop one.")
    weights = getattr(asked, asked.per or "weights")
    inputs = gather(obj, y, asked.dim, asked.exog, asked.common, weights, asked.per)
    return inputs, read_settings(inputs, asked)


def read_settings(inputs: Inputs, asked: Arguments) -> Settings:
    """Check `detect`'s arguments against each other and the labels, computing nothing."""
    axis = TimeAxis.of(inputs.y[inputs.dim])
    regressors = [] if inputs.exog is None else [str(r) for r in inputs.exog["regressor"].values]
    specs = choose_specs(axis, regressors, asked)
    methods = choose_methods(asked.method, asked.threshold, len(axis))
    check_methods(methods, len(axis), bool(asked.n_breaks), asked.common is not None)
    has_one_optimum = len(methods) == 1 and all(search_for(m).optimises for m in methods.values())
    known, common = _known_breaks(axis, asked), _common(asked.common, inputs)
    weights = inputs.weights
    settings = Settings(
        dim=inputs.dim,
        length=len(axis),
        name=None if inputs.y.name is None else str(inputs.y.name),
        terms=specs.terms,
        regressors=regressors,
        specs=specs.by_label,
        n_lags=specs.n_lags,
        cycles=specs.cycles,
        methods=methods if known is None else {"known": Method("known")},
        min_size=asked.min_size,
        max_breaks=asked.max_breaks,
        n_breaks=asked.n_breaks if known is None else len(known),
        posterior=asked.posterior,
        prior=asked.prior,
        common=common,
        seed=asked.seed,
        known_breaks=known,
        correlated=_correlated(asked, specs, inputs),
        weights=None if weights is None else str(weights.name or asked.per or "row_weight"),
        is_automatic=specs.is_automatic and has_one_optimum,
        is_bare=specs.is_bare,
        priors=PRIORS if any(spec.is_events for spec in specs.by_label.values()) else 0,
    )
    _check_min_size(settings)
    _check_combinations(settings)
    model = settings.model(axis)
    _check_known_regimes(settings, model, axis)
    _check_length(settings, model, inputs.doubt)
    return settings


def _known_breaks(axis: TimeAxis, asked: Arguments) -> list[int] | None:
    if (labels := asked.known_breaks) is None:
        return None
    labels = labels.values if isinstance(labels, xr.DataArray) else labels
    labels = labels[()] if isinstance(labels, np.ndarray) else labels
    positions = []
    for label in labels if pd.api.types.is_list_like(labels) else [labels]:
        position, _ = rows_of(axis, label, "known_breaks")
        if not 0 < position < len(axis):
            first, last = (
                written(axis.labels, at, axis.year_end) for at in (min(1, len(axis) - 1), -1)
            )
            raise ValueError(
                f"known_breaks has {label!r}, which is outside the data: a new regime can begin "
                f"from {first} to {last}. Give labels along {axis.name!r}, not positions."
            )
        positions.append(position)
    if len(set(positions)) < len(positions):
        raise ValueError("known_breaks has two labels that mean the same row. Drop one.")
    if asked.n_breaks not in (None, len(positions)) or (asked.max_breaks or np.inf) < len(
        positions
    ):
        raise ValueError("known_breaks gives the number of breaks. Drop n_breaks and max_breaks.")
    return sorted(positions)


def _check_known_regimes(settings: Settings, model: Model, axis: TimeAxis) -> None:
    if not settings.known_breaks:
        return
    bounds = [settings.n_lags, *settings.known_breaks, settings.length]
    needed = model.shortest_regime(model.smallest_spec, settings.length - settings.n_lags)
    for start, stop in pairwise(bounds):
        if stop - start < needed:
            end = written(axis.labels, stop - 1, axis.year_end)
            raise ValueError(
                f"known_breaks makes the regime that ends at {end} too short: it "
                f"has {max(stop - start, 0)} usable row(s), and needs {needed}. Move or drop a "
                "break, let fewer terms break with fixed=, or lower min_size."
            )


def _correlated(asked: Arguments, specs: Specs, inputs: Inputs) -> bool | None:
    if asked.common is None:
        if asked.correlated:
            raise ValueError("correlated=True is for series that share breaks. Name common=.")
        return False
    if all(spec.is_counts for spec in specs.by_label.values()):
        if asked.correlated:
            raise ValueError(
                "Counts cannot be rid of a shared factor. Use noise='t', or correlated=False."
            )
        return False
    size = inputs.y.sizes[asked.common] * inputs.y.sizes[inputs.dim]
    if size > _LARGEST_CORRELATED and asked.correlated is not False:
        problem = f"Correlation is allowed for in groups of up to {_LARGEST_CORRELATED:,} values"
        if asked.correlated:
            raise ValueError(f"{problem}, and this has {size:,}. Use fewer series or rows.")
        checks.warn(f"{problem}, so these are taken as independent. Say so with correlated=False.")
        return False
    return asked.correlated


def _terms_in_a_regime(settings: Settings) -> int:
    # An automatic call gives its larger specs as many rows as they need.
    choose = min if settings.is_automatic else max
    sizes = [len(spec.breaking) for spec in settings.specs.values() if not spec.is_events]
    return choose(sizes, default=0)


def _check_min_size(settings: Settings) -> None:
    value, n_terms = settings.min_size, _terms_in_a_regime(settings)
    if isinstance(value, int) and value <= n_terms:
        raise ValueError(
            f"min_size={value} is too small: a regression with {n_terms} term(s) would fit such a "
            f"regime exactly. Use at least {n_terms + 1}, or name a smaller regression."
        )


def _common(common: Any, inputs: Inputs) -> str | None:
    panel = list(inputs.y.dims[:-1])
    if common is not None and (not isinstance(common, str) or common not in panel):
        choice = f"Choose one of {panel}." if panel else "There is only one series: leave it out."
        raise ValueError(f"common={common!r} is not a panel dimension. {choice}")
    return common


def _check_combinations(settings: Settings) -> None:
    if settings.max_breaks is not None and (settings.n_breaks or 0) > settings.max_breaks:
        raise ValueError("n_breaks is above max_breaks. Give only one of them.")
    if settings.posterior == "full" and settings.prior == "binomial":
        raise ValueError(
            "The binomial prior is for a given number of breaks. "
            "Use posterior='conditional', or prior='uniform'."
        )
    if settings.posterior == "full" and settings.length > SEARCHES["gmdl"].longest:
        raise ValueError(
            f"posterior='full' takes series of up to {SEARCHES['gmdl'].longest:,} rows, and these "
            f"have {settings.length:,}. Use posterior='conditional'."
        )
    is_exact = all(spec.is_exact for spec in settings.specs.values())
    if settings.length > LONGEST_ITERATED and not is_exact:
        raise ValueError(
            f"noise= and fixed= take series of up to {LONGEST_ITERATED:,} rows, and these have "
            f"{settings.length:,}. Resample or split them, or leave both out."
        )
    if (count := len(settings.specs) * len(settings.methods)) > MOST_CANDIDATES:
        raise ValueError(
            f"{len(settings.specs):,} specs by {len(settings.methods)} methods make {count:,} "
            f"candidates, and the limit is {MOST_CANDIDATES:,}. Use method='gmdl', which no other "
            "method beats, or fewer specs."
        )


def too_short(settings: Settings, model: Model, rows: int) -> str:
    """Explain why a series with this many usable rows has no answer."""
    smallest = model.smallest_spec
    has = f"The series has {rows} usable row(s) along {settings.dim!r}"
    has += f" after {settings.n_lags} lag(s)" * (settings.n_lags > 0)
    if settings.known_breaks:
        return f"{has}, which leave too few in a regime of known_breaks. Move or drop a break."
    if model.most == 0:
        return f"{has}, and {len(smallest.columns)} term(s) need more. Use a smaller regression."
    n_regimes, size = max(model.fewest, 1) + 1, model.shortest_regime(smallest, rows)
    fix = _shorter_regimes(settings, model, rows, n_regimes)
    return f"{has}, too short for {n_regimes} regimes of at least {size}. {fix}"


def _shorter_regimes(settings: Settings, model: Model, rows: int, n_regimes: int) -> str:
    """Offer a `min_size` that fits and leaves the dates room to move, if there is one."""
    least, most = max(_terms_in_a_regime(settings), 1) + 1, rows // n_regimes
    size = max(least, min(int(_USUAL_TRIMMING * rows), most // 2))
    if size > most or not any(replace(model, min_size=size).has_room(s, rows) for s in model.specs):
        return "Use a longer series, a smaller regression, or fixed= to let fewer terms break."
    return (
        f"Use detect(..., min_size={size}){', or fewer n_breaks' * (n_regimes > 2)}. That gives no "
        "more false breaks, because short regimes are penalised more. The largest that fits is "
        f"min_size={most}."
    )


def _check_length(settings: Settings, model: Model, doubt: str) -> None:
    rows = max(settings.length - settings.n_lags, 0)
    cramped = [spec for spec in model.specs if not model.has_room(spec, rows)]
    if len(cramped) == len(model.specs):
        problem = too_short(settings, model, rows)
        raise ValueError(f"The series are too short. {doubt}" if doubt else problem)
    if cramped and model.most != 0 and not model.is_automatic and model.known is None:
        size = rows // (max(model.fewest, 1) + 1) // 2
        fix = f"Pass a smaller min_size, such as {size}, to let them"
        if size <= max(len(spec.breaking) for spec in cramped):
            fix = "Name a regression, such as trend='c', with a smaller min_size, to let it"
        checks.warn(
            f"With {rows} rows, {len(cramped)} of the {len(model.specs)} specs have no room for "
            f"the breaks sought: a regime needs 10 rows a term. {fix} break."
        )
