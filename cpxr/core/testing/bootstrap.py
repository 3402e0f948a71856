"""P-values from drawn errors, given the regression's own terms and so for its own rows."""

import hashlib
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cpxr.core.compute.compiled import Floats
from cpxr.core.testing.null import Null

_BATCH, _BATCHES = 250, 8
_ENOUGH = 100  # draws above the statistic, which give the p-value to a tenth of itself
_FEWEST = 10  # With fewer above it, the tail is extrapolated.
_WORK = 2**32  # in all batches, counted in rows times squared terms
_NUMBERS_AT_ONCE, _MOST_KEPT = 2**21, 4096

# The series of a panel often share their terms, and then their draws.
_kept: dict[Hashable, Floats] = {}


def is_long(null: Null, shortest: int) -> bool:
    """Say whether regimes are so long that a HAC statistic is distributed as a classical one."""
    return shortest >= max(min(max(50 * null.n_breaking, 150), 600), 10 * null.n_breaking)


def persistence(null: Null, errors: Floats) -> float:
    """Return the errors' first autocorrelation to one decimal, allowing for the fitted terms."""
    rest = null.residuals(errors)
    seen = float(rest[1:] @ rest[:-1]) / max(float(rest @ rest), 1e-300)
    smoothness = np.einsum("ij,ij->", null.terms[:, 1:], null.terms[:, :-1])
    corrected = (seen * null.length + (1 + 2 * max(seen, 0)) * smoothness) / max(null.freedom, 1)
    return float(np.clip(round(corrected, 1), -0.9, 0.9)) + 0.0


@dataclass
class Bootstrap:
    """A statistic's distribution under Gaussian errors with this autocorrelation."""

    null: Null
    statistic: Callable[[Floats], Floats]  # of residuals on (draw, row)
    name: Hashable  # all that the statistic depends on besides the null
    persistence: float
    seed: int

    def draws(self) -> Floats:
        """Return all draws, on the first axis."""
        return np.concatenate([self._batch(at) for at in range(self._n_batches)])

    def pvalue(self, observed: float, n_tested: int, freedom: int) -> float:
        """Draw only until the p-value is known well enough (Besag and Clifford 1991)."""
        draws = np.empty(0)
        for at in range(self._n_batches):
            draws = np.append(draws, self._batch(at))
            if np.count_nonzero(draws >= observed) >= _ENOUGH:
                break
        return share_above(draws, observed, n_tested, freedom)

    @property
    def _n_batches(self) -> int:
        work = _BATCH * self.null.length * (len(self.null.terms) + 4) ** 2
        return min(max(_WORK // work, 2), _BATCHES)

    @cached_property
    def _key(self) -> Hashable:
        digest = hashlib.sha256(self.null.terms.tobytes()).digest()
        return digest, self.null.length, *self.null[1:], self.name, self.persistence, self.seed

    def _batch(self, number: int) -> Floats:
        if (found := _kept.get((self._key, number))) is None:
            # The key keeps these numbers apart from data that were drawn with the same seed.
            rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(1998, number)))
            n_pieces = min(_BATCH * self.null.length // _NUMBERS_AT_ONCE + 1, _BATCH)
            pieces = np.array_split(range(_BATCH), n_pieces)
            found = np.concatenate([self.statistic(self._errors(len(p), rng)) for p in pieces])
            if len(_kept) >= _MOST_KEPT:
                _kept.clear()
            _kept[self._key, number] = found
        return found

    def _errors(self, count: int, rng: np.random.Generator) -> Floats:
        from scipy.signal import lfilter

        errors = rng.standard_normal((count, self.null.length))
        if self.persistence:
            errors[:, 0] /= math.sqrt(1 - self.persistence**2)
            errors = lfilter([1], [1, -self.persistence], errors)
        return self.null.residuals(errors)


def share_above(draws: Floats, observed: float, n_tested: int, freedom: int) -> float:
    """Return the share of draws at or above a statistic on the chi-squared scale.

    Beyond nearly all of them, it falls as a power of the F distribution's tail. The top tenth of
    the draws give the power, which is at most 1.
    """
    from scipy.special import fdtrc

    if (count := int(np.count_nonzero(draws >= observed))) >= _FEWEST:
        return (count + 1) / (len(draws) + 1)
    top = np.sort(draws)[-(len(draws) // 10) :]
    tails = np.log(
        np.maximum(fdtrc(n_tested, freedom, np.append(top, observed) / n_tested), 1e-300)
    )
    power = 1 / max(tails[0] - tails[1:-1].mean(), 1.0)
    return (_FEWEST + 1) / (len(draws) + 1) * math.exp(power * (tails[-1] - tails[-1 - _FEWEST]))
