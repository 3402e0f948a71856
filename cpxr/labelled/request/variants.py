"""From `noise` and `fixed` to the variants of one regression, and their labels."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from cpxr.core.models.model import Spec
from cpxr.core.noises import NOISES
from cpxr.labelled import checks

_SIGMA = "sigma"
NOISE_NAMES = ("auto", *NOISES)


class Regression(NamedTuple):
    """Some of the terms."""

    label: str
    columns: tuple[int, ...]
    adapts: bool = False


def choose_noises(noise: Any, is_bare: bool) -> list[str]:
    """Return the noises to compare, the Gaussian first."""
    if noise is None:
        noise = "auto" if is_bare else "normal"
    names = [checks.one_of("noise", name, NOISE_NAMES) for name in checks.listed("noise", noise)]
    return [name for name in NOISES if name in names or "auto" in names]


class Fixing:
    """What the specs keep through their breaks: what was named, or each sensible choice."""

    def __init__(
        self, fixed: Any, terms: list[str], groups: dict[str, list[int]], is_bare: bool
    ) -> None:
        self._terms, self._groups, self._is_bare = terms, groups, is_bare
        self.is_auto = (fixed is None and is_bare) or (isinstance(fixed, str) and fixed == "auto")
        is_empty = fixed is None or (isinstance(fixed, list | tuple) and not fixed)
        self._named = [] if self.is_auto or is_empty else checks.listed("fixed", fixed)
        present = [name for name, columns in groups.items() if columns or is_bare]
        for name in self._named:
            if isinstance(name, str) and name in groups and name not in (*present, *terms):
                raise ValueError(
                    f"fixed names {name!r}, but the regression has no such term. "
                    f"Add it with {name}=, or drop it from fixed."
                )
            checks.one_of("fixed", name, list(dict.fromkeys([*present, _SIGMA, *terms])))

    def _choices(self, regression: Regression, is_counts: bool) -> list[list[str]]:
        if not self.is_auto:
            return [self._named]
        steady = ["season", "lags", _SIGMA]
        choices = [steady, [*steady, "trend"], [*steady, "exog"]]
        if set(regression.columns) & set(self._groups["season"]):
            choices += [["lags", _SIGMA], *[["season"]] * (not is_counts)]
        # Counts have no variance of their own, so for them the paper's choice is the one above.
        return choices if is_counts and self._is_bare else [[], *choices]

    def variants(self, regression: Regression, noise: str) -> Iterator[tuple[str, Spec]]:
        """Yield each distinct spec that has something left to break, with its label."""
        seen, is_counts = set(), NOISES[noise].is_counts
        for names in self._choices(regression, is_counts):
            parts = {name: self._columns(name, regression) for name in names}
            fixed = tuple(sorted({column for part in parts.values() for column in part}))
            spec = Spec(
                regression.columns,
                noise,
                fixed,
                one_variance=_SIGMA in names or is_counts,
                adapts=regression.adapts,
                jumps=self._is_bare and not is_counts and bool(parts.get("lags")),
            )
            if spec not in seen and (spec.breaking or not spec.one_variance):
                seen.add(spec)
                kept = [n for n, part in parts.items() if part or (n == _SIGMA and not is_counts)]
                words = [f"{noise} noise"] * (noise != "normal")
                words += [f"fixed: {', '.join(kept)}"] * bool(kept)
                yield " | ".join([regression.label, *words]), spec

    def _columns(self, name: str, regression: Regression) -> list[int]:
        is_term = name in self._terms and not self.is_auto
        columns = [self._terms.index(name)] if is_term else self._groups.get(name, [])
        return [column for column in columns if column in regression.columns]
