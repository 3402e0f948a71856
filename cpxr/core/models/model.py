"""What is asked of every series: the regressions, the searches and the posterior."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Flags, Floats
from cpxr.core.noises import NOISES

PRIORS = 1  # The version of the event model's priors that new fits are made under.
ROWS_PER_TERM = 10
_ROWS_PER_TERM_UNDER_ONE_VARIANCE = 3
_SPARE_ROWS = 3  # for the event model's slope and its noise


class Status(IntEnum):
    """Why a series has no answer. Saved fits hold these numbers."""

    ok = 0
    no_data = 1
    too_short = 2
    constant = 3
    infinite = 4
    not_counts = 5
    not_positive = 6


@dataclass(frozen=True, eq=False)
class Terms:
    """Every column that some spec uses, in the order: const, trend, lags, waves, regressors."""

    has_const: bool
    elapsed: Floats | None  # (time,), if there is a trend
    n_lags: int
    waves: Floats  # (wave, time)
    n_regressors: int
    cycles: tuple[int, ...] = ()  # How many of the waves each cycle has: a pair a harmonic.
    turns: tuple[float, ...] = ()  # How often the time goes round each wave's cycle.
    # The last cycle may be free: it has this many harmonics, of a period that each group finds.
    n_free: int = 0
    period: float = np.nan
    frequencies: tuple[float, ...] = ()  # of the other waves, in the trend's unit of time

    def with_period(self, period: float) -> "Terms":
        """Return the terms with a free cycle."""
        if np.isnan(period) or self.elapsed is None:
            return self
        waves, size = self.waves.copy(), 2 * self.n_free
        [waves[-size:]] = self.free_waves(np.array([period]))
        turns = (*self.turns[:-size], *[self.elapsed[-1] / period] * size)
        return replace(self, waves=waves, turns=turns, period=period)

    def free_waves(self, periods: Floats) -> Floats:
        """Return them on (period, wave, time). Harmonics that the rows cannot show are 0."""
        assert self.elapsed is not None
        shown = (periods / np.median(np.diff(self.elapsed)) / 2 * 1.02).clip(1)[:, None]
        waves = fourier_waves(self.elapsed / periods[:, None], range(1, self.n_free + 1))
        return waves * (np.arange(2 * self.n_free) // 2 + 1 <= shown)[..., None]

    @cached_property
    def free_columns(self) -> range:
        """Where the free cycle's waves stand."""
        return range(self.wave_columns.stop - 2 * self.n_free, self.wave_columns.stop)

    @cached_property
    def lag_columns(self) -> slice:
        """Where the lags stand."""
        first = self.has_const + (self.elapsed is not None)
        return slice(first, first + self.n_lags)

    @cached_property
    def wave_columns(self) -> slice:
        """Where the waves stand. The regressors follow them."""
        return slice(self.lag_columns.stop, self.lag_columns.stop + len(self.waves))

    @cached_property
    def size(self) -> int:
        """The number of columns."""
        return self.wave_columns.stop + self.n_regressors


class Method(NamedTuple):
    """A search by its name in the table, or a user's function."""

    name: str
    threshold: float = 0.0
    function: Callable[..., Any] | None = None


@lru_cache(maxsize=4096)
def _without(columns: tuple[int, ...], others: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(column for column in columns if column not in others)


class Spec(NamedTuple):
    """A regression, its noise, and what it keeps through every break."""

    columns: tuple[int, ...]  # of the terms, ascending
    noise: str = "normal"
    fixed: tuple[int, ...] = ()  # some of the columns
    one_variance: bool = False
    adapts: bool = False  # Of its waves, it keeps those that the series supports.
    jumps: bool = False  # A new regime's level may come at once, not through its lags.
    shapes: tuple[str, ...] = ()  # With any, this is the event model, and the rest applies.
    errors: str = "auto"  # or "white", or "persistent"
    trend: str = "auto"  # or "c", or "ct": whether the first regime has a slope
    is_log: bool = False
    per: str = ""  # Under "exposure" or "trials", the weights are those and the series is a rate.

    @property
    def is_events(self) -> bool:
        """Whether this is the event model."""
        return bool(self.shapes)

    @property
    def is_counts(self) -> bool:
        """Whether the variance follows from the mean."""
        return NOISES[self.noise].is_counts

    @property
    def takes_logs(self) -> bool:
        """Whether the series' own logarithms are fitted. Counts have only their mean's."""
        return self.is_log and not self.is_counts

    @property
    def breaking(self) -> tuple[int, ...]:
        """The columns whose coefficients change."""
        return _without(self.columns, self.fixed)

    @property
    def is_exact(self) -> bool:
        """Whether the criterion is a sum of least-squares fits, as in the paper."""
        return self.noise == "normal" and not self.fixed and not self.one_variance

    def among(self, has_term: Sequence[bool] | Flags) -> "Spec":
        """Return the spec with the waves that one series supports."""
        if not self.adapts:
            return self
        columns, fixed = ([c for c in own if has_term[c]] for own in (self.columns, self.fixed))
        return self._replace(columns=tuple(columns), fixed=tuple(fixed))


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
    known: tuple[int, ...] | None = None  # The breaks' positions in time, if they are given.
    correlated: bool | None = False
    is_automatic: bool = False  # Specs that are far behind need no search.
    is_bare: bool = False  # Not even the regression was named.
    surcharges: bool = True  # Short regimes pay more. Fits of format 1 were made without.
    priors: int = 0  # Their version: 0 in fits of formats 1 to 3, and without the event model.

    @cached_property
    def smallest_spec(self) -> Spec:
        """The spec that needs the fewest rows."""
        return min(self.specs, key=lambda spec: (self.shortest_regime(spec, 0), len(spec.columns)))

    @cached_property
    def is_papers(self) -> bool:
        """Whether every spec is of the paper's kind."""
        return all(spec.is_exact for spec in self.specs)

    @cached_property
    def needs_counts(self) -> bool:
        """Whether every spec is for counts."""
        return all(spec.is_counts for spec in self.specs)

    @cached_property
    def per(self) -> str:
        """What the counts are per, if the series are rates."""
        return self.specs[0].per

    @cached_property
    def event_specs(self) -> tuple[int, ...]:
        """The numbers of the event model's specs, one for each scale."""
        return tuple(i for i, spec in enumerate(self.specs) if spec.is_events)

    @cached_property
    def regression_specs(self) -> tuple[int, ...]:
        """The numbers of the regressions to try. Beside the event model, those are the paper's."""
        if not self.event_specs:
            return tuple(range(len(self.specs)))
        each = enumerate(self.specs)
        return tuple(i for i, s in each if s.is_exact and not (s.adapts or s.is_events))

    @cached_property
    def needs_positives(self) -> bool:
        """Whether every spec takes the logarithm of the series itself."""
        return all(spec.takes_logs for spec in self.specs)

    def is_least_squares(self, spec: Spec) -> bool:
        """Say whether a spec asks for a given number of steps or of bends, in plain noise."""
        is_plain = spec.errors == "white" and spec.noise == "normal"
        return is_plain and spec.shapes in (("step",), ("bend",)) and self.fewest == self.most != 0

    def shortest_regime(self, spec: Spec, length: Any) -> Any:
        """Return `min_size` in rows, for one length of series or an array of them."""
        n_terms = 0 if spec.is_events else len(spec.columns) - len(spec.fixed)
        if spec.is_events and not isinstance(self.min_size, float):
            rows = 2 if self.known is not None else _ROWS_PER_TERM_UNDER_ONE_VARIANCE
            return self.min_size or (1 if self.is_least_squares(spec) else rows)
        if isinstance(self.min_size, float):
            rows = np.floor(self.min_size * np.asarray(length) + 1e-9).astype(np.int64)
            return np.maximum(rows, n_terms + 1)
        if self.min_size or self.known is not None:
            return max(self.min_size or 0, n_terms + 1, 2)
        each = _ROWS_PER_TERM_UNDER_ONE_VARIANCE if spec.one_variance else ROWS_PER_TERM
        rows, first = each * max(n_terms, 1), self.terms.wave_columns.start
        if spec.adapts and (waves := [c - first for c in spec.breaking if c >= first]):
            # Within less than a full turn, a new cycle could not be told from a new level.
            turns = min(self.terms.turns[wave] for wave in waves)
            return np.maximum(rows, np.int64(length / turns))
        return rows

    def most_breaks(self, length: int) -> int:
        """Return the most breaks that any series of up to `length` rows can have."""
        lengths = np.arange(length + 1)
        room = np.max(lengths // self.shortest_regime(self.smallest_spec, lengths)) - 1
        return int(max(room if self.most is None else min(room, self.most), 0))

    def has_room(self, spec: Spec, length: Any) -> Any:
        """Say whether a series is long enough for the breaks that are sought, or each of many."""
        n_regimes = max(self.fewest, self.most != 0) + 1
        if spec.is_events:
            n_waves = len(self.terms.waves) * (not spec.adapts)
            needed = n_regimes + len(spec.fixed) + n_waves + _SPARE_ROWS
        elif self.most == 0:
            return length > len(spec.columns)
        else:
            needed = n_regimes * (len(spec.breaking) + 1) + len(spec.fixed)
        return (length >= needed) & (length >= n_regimes * self.shortest_regime(spec, length))

    def competes(self, spec: Spec, length: Any) -> Any:
        """Say whether a spec is a candidate, if only as the model without breaks."""
        return self.has_room(spec, length) | (self.fewest == 0) & (length > 2 * len(spec.columns))


def fourier_waves(phase: Floats, harmonics: Sequence[int], prunes: bool = True) -> Floats:
    """Return each harmonic's sine and cosine on (..., wave, time), from phases in cycles."""
    angles = 2 * np.pi * np.array(harmonics)[:, None] * phase[..., None, :]
    waves = np.stack([np.sin(angles), np.cos(angles)], axis=-2)
    if prunes:
        # At two rows a cycle the pair is one wave. The other would fit only the calendar's jitter.
        turns = waves[..., 1, :] + 1j * waves[..., 0, :]
        is_one = (abs(np.mean(turns**2, axis=-1)) > 0.98) & (abs(turns.mean(axis=-1)) < 0.5)
        is_weaker = (waves**2).sum(axis=-1).argmin(axis=-1, keepdims=True) == np.arange(2)
        waves[is_one[..., None] & is_weaker] = 0.0
    # sin(2 pi) must be 0, or a harmonic at the sampling rate would be rounding noise made large.
    return waves.reshape(*phase.shape[:-1], 2 * len(harmonics), phase.shape[-1]).round(12)
