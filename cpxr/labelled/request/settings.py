"""The settings of a fit: stored as JSON, and turned into the core's model."""

import json
import zlib
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from cpxr.core.models.model import PRIORS, Method, Model, Spec, Terms
from cpxr.labelled.request.cycles import FREE, Cycle
from cpxr.labelled.time.timeaxis import TimeAxis


def _as_tuples(values: list[Any]) -> list[Any]:
    return [tuple(value) if isinstance(value, list) else value for value in values]


@dataclass(frozen=True)
class Settings:
    """The fields are the keys of the attribute `cpxr_settings`, and so part of the format."""

    dim: str
    length: int
    name: str | None
    terms: list[str]
    regressors: list[str]
    specs: dict[str, Spec]
    n_lags: int
    cycles: list[Cycle]
    methods: dict[str, Method]
    min_size: int | float | None
    max_breaks: int | None
    n_breaks: int | None
    posterior: str | None
    prior: str
    common: str | None
    seed: int
    known_breaks: list[int] | None = None  # positions
    correlated: bool | None = False
    weights: str | None = None  # their name
    is_automatic: bool = False
    is_bare: bool = False
    surcharges: bool = True
    priors: int = 0  # the version of the event model's

    @property
    def is_thread_safe(self) -> bool:
        """Whether the searches are all ours. Nothing is known of a user's function."""
        return all(method.function is None for method in self.methods.values())

    @property
    def has_events(self) -> bool:
        """Whether the event model is among the specs."""
        return any(spec.is_events for spec in self.specs.values())

    @property
    def per(self) -> str:
        """What the weights stand for, if the series are rates: "exposure" or "trials"."""
        return next(iter(self.specs.values())).per

    def to_json(self) -> str:
        """Return the settings as text. A user's function is left out: its breaks are stored."""
        record = {field.name: getattr(self, field.name) for field in fields(self)}
        record["methods"] = {label: method[:2] for label, method in self.methods.items()}
        # A regression is written as it always was, which keeps the checksums of older fits.
        record["specs"] = {
            label: spec if spec.is_events else spec[: Spec._fields.index("shapes")]
            for label, spec in self.specs.items()
        }
        if not self.priors:
            del record["priors"]
        return json.dumps(record)

    def checksum(self) -> int:
        """Return a number that differs between fits that cannot be joined into one."""
        return zlib.crc32(replace(self, name=None).to_json().encode()) >> 1

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Settings":
        """Read what `to_json` wrote, once it is parsed."""
        if record.get("priors", 0) > PRIORS:
            raise ValueError(
                f"This was made under version {record['priors']} of the priors, and this version "
                f"of cpxr knows those up to {PRIORS}. Upgrade cpxr to open it."
            )
        specs = {
            label: Spec._make(_as_tuples([*spec, *Spec(())[len(spec) :]]))
            for label, spec in record["specs"].items()
        }
        methods = {label: Method(*method) for label, method in record["methods"].items()}
        cycles = [Cycle(*cycle) for cycle in record["cycles"]]
        record = record | {"specs": specs, "methods": methods, "cycles": cycles}
        return cls(**record)

    def terms_on(self, axis: TimeAxis, prunes: bool = True) -> Terms:
        """Return the terms on an axis. `prunes` zeroes a wave that its labels cannot show."""
        waves = [np.empty((0, len(axis))), *(cycle.waves(axis, prunes) for cycle in self.cycles)]
        own = self.terms[: len(self.terms) - len(self.regressors)]
        n_free = sum(len(cycle.harmonics) for cycle in self.cycles if cycle.season == FREE)
        calendar = self.cycles[:-1] if n_free else []
        return Terms(
            has_const="const" in own,
            elapsed=axis.elapsed() if "trend" in own else None,
            n_lags=self.n_lags,
            waves=np.concatenate(waves),
            n_regressors=len(self.regressors),
            cycles=tuple(map(len, waves[1:])),
            turns=tuple(turns for c in self.cycles for turns in [c.turns(axis)] * len(c.terms)),
            n_free=n_free,
            frequencies=tuple(each for cycle in calendar for each in cycle.frequencies(axis)),
        )

    def model(self, axis: TimeAxis) -> Model:
        """Return the model on this axis, which may be the fit's own, extended."""
        return Model(
            terms=self.terms_on(axis),
            specs=tuple(self.specs.values()),
            methods=tuple(self.methods.values()),
            min_size=self.min_size,
            fewest=self.n_breaks or 0,
            most=self.max_breaks if self.n_breaks is None else self.n_breaks,
            posterior=self.posterior,
            prior=self.prior,
            seed=self.seed,
            known=None if self.known_breaks is None else tuple(self.known_breaks),
            correlated=self.correlated,
            is_automatic=self.is_automatic,
            is_bare=self.is_bare,
            surcharges=self.surcharges,
            priors=self.priors,
        )
