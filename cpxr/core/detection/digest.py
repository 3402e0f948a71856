"""A few numbers that show whether a fit still has its data. They are part of the format.

The first is a hash of the rows that are present, in single precision. The others are sums over the
times and over the waves. Those are compared loosely, since rounded labels give nearly the same.
"""

import numpy as np
from numpy.typing import NDArray

from cpxr.core.compute.compiled import Flags, Floats, Ints
from cpxr.core.models.model import Terms
from cpxr.core.models.survey import Data, rows_present

_N_SUMS = 3  # One alone would stay the same by chance too often.
DIGEST_SIZE = 1 + 2 * _N_SUMS
_OF_A_STEP, _OF_A_WAVE = 0.05, 0.01


def digest(data: Data, terms: Terms) -> Floats:
    """Return each group's digest, on (group, number)."""
    result = np.empty((len(data.y), DIGEST_SIZE))
    result[:, 0], result[:, 1:] = _hash(data, terms), _sums(terms, data.y.shape[-1])
    return result


def matches(stored: Floats, data: Data, terms: Terms) -> Flags:
    """Say which groups have the data that their stored digest was made from."""
    step = 0.0 if terms.elapsed is None else np.ptp(terms.elapsed) / len(terms.elapsed)
    found = digest(data, terms)
    margin = np.repeat([_OF_A_STEP * step, _OF_A_WAVE], _N_SUMS) + 1e-6 * abs(found[:, 1:])
    is_near = abs(found[:, 1:] - stored[:, 1:]) <= margin
    return (found[:, 0] == stored[:, 0]) & is_near.all(axis=1)


def _hash(data: Data, terms: Terms) -> Ints:
    """Return 24 bits for each group, which single precision holds exactly."""
    data = data._replace(exog=data.exog[..., : terms.n_regressors])
    with np.errstate(all="ignore"):
        columns = [data.y[..., None], data.weights[..., None], data.exog]
        values = np.concatenate(columns, axis=-1, dtype=np.float32)
    # An absent row may hold any NaN, and a zero may have either sign.
    values[~rows_present(data)[..., None] | (values == 0)] = 0.0
    places = _mixed(np.arange(np.prod(values.shape[1:]), dtype=np.uint64))
    words = _mixed(values.view(np.uint32) + places.reshape(values.shape[1:]))
    return (words.sum(axis=(1, 2, 3)) >> 40).astype(np.int64)


def _sums(terms: Terms, length: int) -> Floats:
    """Return sums with random signs, which move about as far as a typical row does."""
    bits = _mixed(np.arange(_N_SUMS * length, dtype=np.uint64)) >> 63
    signs = (2.0 * bits.reshape(_N_SUMS, length) - 1) / np.sqrt(length)
    elapsed = 0.0 if terms.elapsed is None else terms.elapsed
    waves = terms.waves.sum(axis=0) / np.sqrt(max(len(terms.waves), 1))
    return np.concatenate([(signs * own).sum(axis=1) for own in (elapsed, waves)])


def _mixed(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Scramble words as SplitMix64 does. NumPy's generators may change between its releases."""
    words = words + 0x9E3779B97F4A7C15
    words = (words ^ (words >> 30)) * 0xBF58476D1CE4E5B9
    words = (words ^ (words >> 27)) * 0x94D049BB133111EB
    return (words ^ (words >> 31)).astype(np.uint64, copy=False)
