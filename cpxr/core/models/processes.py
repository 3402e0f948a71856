"""Piecewise autoregressions: the paper's six, and how any is drawn."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, kernel


class Regime(NamedTuple):
    """y[t] = const + trend * t + ar[0] * y[t - 1] + ... + sigma * noise[t]."""

    const: float = 0.0
    ar: tuple[float, ...] = ()
    trend: float = 0.0
    sigma: float = 1.0


class Process(NamedTuple):
    """Regimes, and where each but the first begins in a series of PAPER_LENGTH."""

    regimes: tuple[Regime, ...]
    breaks: tuple[int, ...]


PAPER_LENGTH = 1024
PAPER_PROCESSES = {
    "A": Process((Regime(ar=(-0.7,)),), ()),
    "B": Process(
        (Regime(ar=(0.9,)), Regime(ar=(1.69, -0.81)), Regime(ar=(1.32, -0.81))), (514, 768)
    ),
    "C": Process((Regime(ar=(0.4,)), Regime(ar=(-0.6,)), Regime(ar=(0.5,))), (400, 612)),
    "D": Process((Regime(ar=(0.75,)), Regime(ar=(-0.5,))), (50,)),
    "E": Process(
        (Regime(ar=(0.999,)), Regime(ar=(0.999,), sigma=1.5), Regime(ar=(0.999,))), (400, 750)
    ),
    "F": Process(
        (Regime(ar=(1.399, -0.4)), Regime(ar=(0.999,), sigma=1.5), Regime(ar=(0.699, 0.3))),
        (400, 750),
    ),
}


def draw(regimes: Sequence[Regime], regime_at: Ints, replications: int, seed: int) -> Floats:
    """Draw one series a row, from zero initial values; `regime_at` numbers each time's regime."""
    const, trend, sigma = np.array([(r.const, r.trend, r.sigma) for r in regimes], float).T
    ar = np.zeros((len(regimes), max(len(regime.ar) for regime in regimes)))
    for row, regime in zip(ar, regimes, strict=True):
        row[: len(regime.ar)] = regime.ar

    # Rows are filled in order, so a row does not depend on how many follow it.
    y = np.random.default_rng(seed).standard_normal((replications, regime_at.size))
    y *= sigma[regime_at]
    y += const[regime_at] + trend[regime_at] * np.arange(regime_at.size)
    _add_lags(y, ar, regime_at)
    return y


@kernel
def _add_lags(y: Floats, ar: Floats, regime_at: Ints) -> None:
    for row in range(y.shape[0]):
        for t in range(y.shape[1]):
            for lag in range(min(t, ar.shape[1])):
                y[row, t] += ar[regime_at[t], lag] * y[row, t - 1 - lag]
