"""What is asked of every series: the regressions, the searches and the posterior."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats

_ROWS_PER_REGRESSOR = 10


class Status(IntEnum):
    """Why a series has no answer. Saved fits hold these numbers."""

    ok = 0
    no_data = 1
    too_short = 2
    constant = 3
    infinite = 4


class Terms(NamedTuple):
    """Every column that some spec uses, in the order: const, trend, lags, waves, regressors."""

    has_const: bool
    elapsed: Floats | None  # (time,), if there is a trend
    n_lags: int
    waves: Floats  # (wave, time)
    n_regressors: int

    @property
    def lag_columns(self) -> slice:
        """Where the lags stand."""
        first = self.has_const + (self.elapsed is not None)
        return slice(first, first + self.n_lags)

    @property
    def wave_columns(self) -> slice:
        """Where the waves stand. The regressors follow them."""
        return slice(self.lag_columns.stop, self.lag_columns.stop + len(self.waves))

    @property
    def size(self) -> int:
        """The number of columns."""
        return self.wave_columns.stop + self.n_regressors


class Method(NamedTuple):
    """A search by its name in the table, or a user's function."""

    name: str
    threshold: float = 0.0
    function: Callable[..., Any] | None = None


Spec = tuple[int, ...]  # Columns of the terms, ascending.


@dataclass(frozen=True)
class Model:
    """The candidates, which are all pairs of a spec and a method, and their shared settings."""

    terms: Terms
    specs: tuple[Spec, ...]
    methods: tuple[Method, ...]
    min_size: int | float | None = None
    fewest: int = 0  # breaks
    most: int | None = None
    posterior: str | None = "auto"
    prior: str = "uniform"
    seed: int = 0

    @property
    def smallest_spec(self) -> Spec:
        """The spec that needs the fewest rows."""
        return min(self.specs, key=len)

    def shortest_regime(self, spec: Spec, length: Any) -> Any:
        """Return `min_size` in rows, for one length of series or an array of them."""
        if isinstance(self.min_size, float):
            rows = np.floor(self.min_size * np.asarray(length) + 1e-9).astype(np.int64)
            return np.maximum(rows, len(spec) + 1)
        return self.min_size or _ROWS_PER_REGRESSOR * max(len(spec), 1)

    def most_breaks(self, length: int) -> int:
        """Return the most breaks that any series of up to `length` rows can have."""
        lengths = np.arange(length + 1)
        room = np.max(lengths // self.shortest_regime(self.smallest_spec, lengths)) - 1
        return int(max(room if self.most is None else min(room, self.most), 0))

    def has_room(self, spec: Spec, length: int) -> bool:
        """Say whether a series is long enough for the breaks that are sought."""
        if self.most == 0:
            return length > len(spec)
        return bool(length >= (max(self.fewest, 1) + 1) * self.shortest_regime(spec, length))

    def competes(self, spec: Spec, length: int) -> bool:
        """Say whether a spec is a candidate, if only as the model without breaks."""
        return self.has_room(spec, length) or (self.fewest == 0 and length > 2 * len(spec))


def fourier_waves(phase: Floats, harmonics: int) -> Floats:
    """Return sin1, cos1, sin2, ... on (wave, time), from phases counted in cycles."""
    angles = 2 * np.pi * np.arange(1, harmonics + 1)[:, None] * phase
    waves = np.stack([np.sin(angles), np.cos(angles)], axis=1)
    for pair, turns in zip(waves, np.exp(1j * angles), strict=True):
        # At two rows a cycle the pair is one wave. The other would fit only the calendar's jitter.
        if abs(np.mean(turns**2)) > 0.98 and abs(turns.mean()) < 0.5:
            pair[np.argmin((pair**2).sum(axis=1))] = 0.0
    # sin(2 pi) must be 0, or a harmonic at the sampling rate would be rounding noise made large.
    return waves.reshape(2 * harmonics, -1).round(12)
