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
        self._specs = specs
        self._traits: list[tuple[Any, ...]] = [
            (spec.noise, *(tuple(c for c in spec.columns if c in part) for part in parts))
            for spec in specs
        ]
        self._known: dict[int, Kin] = {}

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
