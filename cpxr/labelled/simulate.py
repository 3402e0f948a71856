"""Simulated series, labelled with their true breaks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cpxr.core.compute.compiled import Ints
from cpxr.core.models.processes import PAPER_LENGTH, PAPER_PROCESSES, Regime, draw
from cpxr.labelled.checks import whole_number


def simulate(
    process: str | Sequence[Mapping[str, Any]] = "B",
    *,
    length: int = 1024,
    replications: int | None = None,
    breaks: ArrayLike | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Simulate a piecewise autoregression with known breaks.

    Within a regime, ``y[t] = const + trend * t + ar[0] * y[t - 1] + ... + sigma * noise[t]``.
    The noise is standard normal, ``t`` counts from 0 at the start of the series, and values
    before the start are zero.

    Parameters
    ----------
    process : str or list of dict
        ``"A"`` to ``"F"``: a process of Ardia, Dufays and Ordás Criado, "Linking Frequentist and
        Bayesian Change-Point Methods". Or one dict a regime, with keys among ``const`` (0 if left
        out), ``ar`` (no lags), ``trend`` (0) and ``sigma`` (1).
    length : int
        Observations in a series. The breaks of A to F scale with it.
    replications : int, optional
        Independent series, along ``replication``. Each is the same however many are drawn.
        The default is the first alone, without that dimension.
    breaks : sequence of int, optional
        The 0-based position of the first observation of each regime after the first.
        Required with your own regimes; with A to F, it replaces the paper's.
    seed : int
        The same seed gives the same series.

    Returns
    -------
    xarray.Dataset
        The variable ``y``, with the coordinates ``true_break`` and ``true_regime`` on ``time``.

    Examples
    --------
    >>> ds = simulate("B", replications=3)
    >>> ds.y.shape
    (3, 1024)
    >>> ds.time[ds.true_break].values.tolist()
    [514, 768]
    >>> simulate([{"const": 1, "sigma": 0}, {"ar": [0.5], "sigma": 0}], breaks=[2], length=4).y.data
    array([1.  , 1.  , 0.5 , 0.25])
    """
    length = whole_number("length", length, least=1)
    seed = whole_number("seed", seed, least=0)
    rows = 1 if replications is None else whole_number("replications", replications, least=1)
    regimes = _regimes(process)
    if breaks is None:
        breaks = _scaled_breaks(process, length) if isinstance(process, str) else []

    time = np.arange(length)
    true_break = np.zeros(length, dtype=bool)
    true_break[_positions(breaks, len(regimes), length)] = True
    true_regime = np.cumsum(true_break, dtype=np.int64)
    y = draw(regimes, true_regime, rows, seed)
    if not np.isfinite(y).all():
        raise ValueError("The series overflows. Use smaller `ar` coefficients or shorter regimes.")

    name = f"process {process}" if isinstance(process, str) else "series"
    panel = xr.Dataset(
        {"y": (("replication", "time"), y, {"long_name": f"Simulated {name}"})},
        coords={
            "replication": np.arange(rows),
            "time": time,
            "true_break": ("time", true_break),
            "true_regime": ("time", true_regime),
        },
    )
    return panel.isel(replication=0, drop=True) if replications is None else panel


def _regimes(process: Any) -> Sequence[Regime]:
    if isinstance(process, str):
        if process in PAPER_PROCESSES:
            return PAPER_PROCESSES[process].regimes
    elif isinstance(process, Sequence) and process and all(isinstance(r, Mapping) for r in process):
        return [_regime(settings) for settings in process]
    raise ValueError(
        f"`process` must be one of {', '.join(PAPER_PROCESSES)} or a list with one dict a regime, "
        f"such as [{{'const': 0}}, {{'const': 2, 'ar': [0.5]}}], not {process!r}."
    )


def _regime(settings: Mapping[str, Any]) -> Regime:
    fields: dict[str, Any] = {}
    for key, value in settings.items():
        if key not in Regime._fields:
            raise ValueError(f"A regime has no {key!r}. Use {', '.join(Regime._fields)}.")
        numbers = np.asarray(value)
        wanted, ndim = ("a list of finite numbers", 1) if key == "ar" else ("a finite number", 0)
        if numbers.dtype.kind not in "iuf" or numbers.ndim > ndim or not np.isfinite(numbers).all():
            raise ValueError(f"A regime's {key!r} must be {wanted}, not {value!r}.")
        fields[key] = tuple(numbers.ravel()) if key == "ar" else float(numbers)
    regime = Regime(**fields)
    if regime.sigma < 0:
        raise ValueError(f"A regime's 'sigma' must be 0 or more, not {regime.sigma}.")
    return regime


def _scaled_breaks(name: str, length: int) -> list[int]:
    breaks = [round(position * length / PAPER_LENGTH) for position in PAPER_PROCESSES[name].breaks]
    if (np.diff([0, *breaks, length]) <= 0).any():
        raise ValueError(f"length={length} leaves a regime of process {name} empty. Use more.")
    return breaks


def _positions(breaks: ArrayLike, n_regimes: int, length: int) -> Ints:
    given = np.atleast_1d(breaks)
    if given.shape != (n_regimes - 1,):
        raise ValueError(
            f"`breaks` must list one position fewer than there are regimes: {n_regimes - 1} here, "
            f"not {given.tolist()}."
        )
    if given.dtype.kind not in "iuf" or (given != np.floor(given)).any():
        raise ValueError(f"`breaks` must be whole positions, not {given.tolist()}.")
    if (np.diff([0, *given.tolist(), length]) <= 0).any():
        raise ValueError(
            f"`breaks` must increase and lie from 1 to length - 1 = {length - 1}, "
            f"not {given.tolist()}."
        )
    return given.astype(np.int64)
