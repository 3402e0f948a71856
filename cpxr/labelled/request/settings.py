"""The settings of a fit: checked once, stored as JSON, and turned into the core's model."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from cpxr.core.models.model import Method, Model, Terms, fourier_waves
from cpxr.core.searches import SEARCHES
from cpxr.labelled import checks
from cpxr.labelled.reading.inputs import Inputs, gather
from cpxr.labelled.request.arguments import Arguments, read_arguments
from cpxr.labelled.request.methods import check_methods, choose_methods
from cpxr.labelled.request.specs import MOST_CANDIDATES, choose_specs
from cpxr.labelled.time.timeaxis import TimeAxis


@dataclass(frozen=True)
class Settings:
    """The fields are the keys of the attribute `cpxr_settings`, and so part of the format."""

    dim: str
    length: int
    name: str | None
    terms: list[str]
    regressors: list[str]
    specs: dict[str, list[int]]
    n_lags: int
    season: str | float | None
    harmonics: int
    methods: dict[str, Method]
    min_size: int | float | None
    max_breaks: int | None
    n_breaks: int | None
    posterior: str | None
    prior: str
    common: str | None
    seed: int

    @property
    def is_thread_safe(self) -> bool:
        """Whether the searches are all ours. Nothing is known of a user's function."""
        return all(method.function is None for method in self.methods.values())

    def to_json(self) -> str:
        """Return the settings as text. A user's function is left out: its breaks are stored."""
        record = {field.name: getattr(self, field.name) for field in fields(self)}
        record["methods"] = {label: method[:2] for label, method in self.methods.items()}
        return json.dumps(record)

    def checksum(self) -> int:
        """Return a number that differs between fits that cannot be joined into one."""
        return zlib.crc32(replace(self, name=None).to_json().encode()) >> 1

    @classmethod
    def from_json(cls, text: str) -> "Settings":
        """Read what `to_json` wrote."""
        record = json.loads(text)
        record["methods"] = {label: Method(*method) for label, method in record["methods"].items()}
        return cls(**record)

    def model(self, axis: TimeAxis) -> Model:
        """Return the model on this axis, which may be the fit's own, extended."""
        waves = np.empty((0, len(axis)))
        if self.season is not None:
            waves = fourier_waves(axis.cycles(self.season), self.harmonics)
        own = self.terms[: len(self.terms) - len(self.regressors)]
        elapsed = axis.elapsed() if "trend" in own else None
        return Model(
            terms=Terms("const" in own, elapsed, self.n_lags, waves, len(self.regressors)),
            specs=tuple(map(tuple, self.specs.values())),
            methods=tuple(self.methods.values()),
            min_size=self.min_size,
            fewest=self.n_breaks or 0,
            most=self.max_breaks if self.n_breaks is None else self.n_breaks,
            posterior=self.posterior,
            prior=self.prior,
            seed=self.seed,
        )


def read_request(obj: Any, y: Any, options: Mapping[str, Any]) -> tuple[Inputs, Settings]:
    """Return the data of a call and its settings."""
    asked = read_arguments(options)
    inputs = gather(obj, y, asked.dim, asked.exog, asked.common)
    return inputs, read_settings(inputs, asked)


def read_settings(inputs: Inputs, asked: Arguments) -> Settings:
    """Check `detect`'s arguments against each other and the labels, computing nothing."""
    axis = TimeAxis.of(inputs.y[inputs.dim])
    regressors = [] if inputs.exog is None else [str(r) for r in inputs.exog["regressor"].values]
    specs = choose_specs(axis, regressors, asked)
    settings = Settings(
        dim=inputs.dim,
        length=len(axis),
        name=None if inputs.y.name is None else str(inputs.y.name),
        terms=specs.terms,
        regressors=regressors,
        specs=specs.columns,
        n_lags=specs.n_lags,
        season=specs.season,
        harmonics=specs.harmonics,
        methods=choose_methods(asked.method, asked.threshold, len(axis)),
        min_size=asked.min_size,
        max_breaks=asked.max_breaks,
        n_breaks=asked.n_breaks,
        posterior=asked.posterior,
        prior=asked.prior,
        common=_common(asked.common, inputs),
        seed=asked.seed,
    )
    _check_min_size(asked.min_size, max(map(len, specs.columns.values())))
    check_methods(settings.methods, len(axis), bool(asked.n_breaks), asked.common is not None)
    _check_combinations(settings)
    _check_length(settings, settings.model(axis), inputs.doubt)
    return settings


def _check_min_size(value: float | None, n_terms: int) -> None:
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
    if model.most == 0:
        return f"{has}, and {len(smallest)} term(s) need more. Use a smaller regression."
    n_regimes, size = max(model.fewest, 1) + 1, model.shortest_regime(smallest, rows)
    fix = "Use a longer series or a smaller regression."
    if rows // n_regimes > len(smallest):
        fix = f"Use min_size={rows // n_regimes} or less" + ", or fewer n_breaks" * (n_regimes > 2)
        fix += ", with a small regression such as trend='c'." if len(model.specs) > 1 else "."
    return f"{has}, too short for {n_regimes} regimes of at least {size}. {fix}"


def _check_length(settings: Settings, model: Model, doubt: str) -> None:
    rows = max(settings.length - settings.n_lags, 0)
    cramped = [spec for spec in model.specs if not model.has_room(spec, rows)]
    if len(cramped) == len(model.specs):
        problem = too_short(settings, model, rows)
        raise ValueError(f"The series are too short. {doubt}" if doubt else problem)
    if cramped and model.most != 0:
        size = rows // (max(model.fewest, 1) + 1) // 2
        fix = f"Pass a smaller min_size, such as {size}, to let them"
        if size <= max(map(len, cramped)):
            fix = "Name a regression, such as trend='c', with a smaller min_size, to let it"
        checks.warn(
            f"With {rows} rows, {len(cramped)} of the {len(model.specs)} specs have no room for "
            f"the breaks sought: a regime needs 10 rows a term. {fix} break."
        )
