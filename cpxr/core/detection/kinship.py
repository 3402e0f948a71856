"""Which specs are one choice apart: in a part of the regression, the noise, or what is fixed."""

from collections import defaultdict
from functools import lru_cache
from typing import Any, NamedTuple

from cpxr.core.models.model import Model, Spec


class Kin(NamedTuple):
    """A spec's neighbours, by their places in the model."""

    styles: list[int]  # The same regression and noise, with something else fixed.
    noises: list[int]
    regressions: list[int]


class Kinship:
    """Neighbours are worked out when they are first asked for."""

    def __init__(self, specs: tuple[Spec, ...], parts: tuple[range, ...]) -> None:
        self._specs, self._parts = specs, parts
        self._seeds: dict[tuple[bool, bool], list[list[int]]] = {}
        self._traits: list[tuple[Any, ...]] = [
            (spec.noise, *(tuple(c for c in spec.columns if c in part) for part in parts))
            for spec in specs
        ]
        self._known: dict[int, Kin] = {}

    def seeds(self, is_bare: bool, has_waves: bool) -> list[list[int]]:
        """Return, for each regression to start from, its specs from the shortest regimes up.

        The bare call starts from those without lags, with the cycles if there are any.
        """
        if (is_bare, has_waves) not in self._seeds:
            by_columns, trend = defaultdict(list), self._parts[0][1:]
            for i, (spec, (_, _, lags, waves, _)) in enumerate(
                zip(self._specs, self._traits, strict=True)
            ):
                if not is_bare or (not lags and bool(waves) == spec.adapts == has_waves):
                    is_held = any(column in spec.fixed for column in trend)
                    rank = is_held, len(spec.breaking) + (not spec.one_variance), i
                    by_columns[spec.columns].append(rank)
            ranked = [[i for *_, i in sorted(ranks)] for ranks in by_columns.values()]
            self._seeds[is_bare, has_waves] = ranked
        return self._seeds[is_bare, has_waves]

    def of(self, i: int) -> Kin:
        """Return a spec's neighbours. Of those that differ only in style, the most like it."""
        if i not in self._known:
            alike, own = defaultdict(list), self._traits[i]
            for j, traits in enumerate(self._traits):
                if j != i and sum(a != b for a, b in zip(own, traits, strict=True)) <= 1:
                    alike[traits].append(j)
            kin = Kin(alike.pop(own, []), [], [])
            for traits, others in alike.items():
                distances = [_distance(self._specs[i], self._specs[j]) for j in others]
                nearest = [j for j, d in zip(others, distances, strict=True) if d == min(distances)]
                (kin.regressions if traits[0] == own[0] else kin.noises).extend(nearest)
            self._known[i] = kin
        return self._known[i]


def _distance(one: Spec, other: Spec) -> float:
    both = set(one.columns) & set(other.columns)
    differs = bool(both & (set(one.fixed) ^ set(other.fixed)))
    # Of two ways to add a cycle, the one that fixes it is the nearer.
    is_wider = len(other.breaking) > len(one.breaking) + 2
    return (one.one_variance != other.one_variance) + differs + is_wider / 2


_kinship = lru_cache(maxsize=8)(Kinship)


def kinship(model: Model) -> Kinship:
    """Return the neighbours among a model's specs."""
    terms = model.terms
    edges = (
        0,
        terms.lag_columns.start,
        terms.lag_columns.stop,
        terms.wave_columns.stop,
        terms.size,
    )
    return _kinship(model.specs, tuple(map(range, edges, edges[1:])))
