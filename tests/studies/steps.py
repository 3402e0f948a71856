"""Plain steps: how small a one the bare call sees, and how it does on the standard signals."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

import cpxr
from tests.studies import kinds, real
from tests.studies.report import main

REPLICATIONS = 200
LENGTHS = (100, 400, 1600)
QUIET = {
    "white noise": kinds.normal,
    "AR(0.5)": lambda r, t: kinds.sticky(r, t, 0.5),
    "AR(0.8)": lambda r, t: kinds.sticky(r, t, 0.8),
    "faint drift": lambda r, t: kinds.wandering(r, t, 0.05),
    "drift": lambda r, t: kinds.wandering(r, t, 0.2),
    "random walk": lambda r, t: kinds.normal(r, t).cumsum(),
}
# From Fryzlewicz (2014), "Wild Binary Segmentation": the lengths, the levels and the noise.
SIGNALS = {
    "blocks": (
        [204, 62, 41, 164, 40, 308, 82, 430, 225, 41, 61, 390],
        [0, 14.64, -3.66, 7.32, -7.32, 10.98, -4.39, 3.29, 19.03, 7.68, 15.37, 0],
        10,
    ),
    "fms": ([138, 87, 17, 57, 9, 24, 165], [-0.18, 0.08, 1.07, -0.53, 0.16, -0.69, -0.16], 0.3),
    "mix": (np.repeat(10 * np.arange(1, 8), 2), np.outer(np.arange(7, 0, -1), [1, -1]).ravel(), 4),
    "teeth": ([10] * 14, [0, 1] * 7, 0.4),
    "stairs": ([10] * 15, range(1, 16), 0.3),
}


def breaks_in(values, **options):
    fit = cpxr.detect(xr.DataArray(values, dims=("series", "time")), posterior=None, **options)
    return [np.flatnonzero(flags) for flags in fit.is_break.values]


def pelt(values):
    """Use the penalty 2 ln T, with the noise from the differences."""
    import ruptures

    scaled = values / np.median(np.abs(np.diff(values)), axis=1, keepdims=True) * 0.954
    search, penalty = ruptures.KernelCPD(min_size=2), 2 * np.log(values.shape[1])
    return [search.fit(y).predict(pen=penalty)[:-1] for y in scaled]


def power(replications, lengths=LENGTHS):
    def found(z, length):
        noise = kinds.Kind(kinds.normal, length).panel(replications, seed=z).values
        each = breaks_in(noise + 2 * z / length**0.5 * (np.arange(length) >= length // 2))
        return 100 * np.mean([(abs(rows - length // 2) <= 0.15 * length).any() for rows in each])

    return pd.DataFrame({n: {f"z = {z}": found(z, n) for z in (5, 7, 10)} for n in lengths})


def false_alarms(replications, lengths=LENGTHS):
    def rate(draw, length):
        each = breaks_in(kinds.Kind(draw, length).panel(replications).values)
        return 100 * np.mean([len(rows) > 0 for rows in each])

    return pd.DataFrame({n: {name: rate(draw, n) for name, draw in QUIET.items()} for n in lengths})


def signals(replications):
    calls = {
        "bare": breaks_in,
        "white steps": lambda values: breaks_in(values, shapes="step", errors="white"),
        "PELT": pelt,
    }
    table, rng = {}, np.random.default_rng(2014)
    for name, (lengths, levels, noise) in SIGNALS.items():
        values = rng.normal(np.repeat(levels, lengths), noise, (replications, sum(lengths)))
        truth = real.Record(None, np.cumsum(lengths)[:-1], max(3, sum(lengths) // 100))
        table[name] = {
            k: real.score([truth] * replications, call(values))["F1"] for k, call in calls.items()
        }
    return pd.DataFrame(table).T


def study(replications=REPLICATIONS):
    warnings.simplefilter("ignore", UserWarning)
    yield "power", "A step in white noise is found (%)", power(replications)
    yield "alarms", "Series without a break that get one (%)", false_alarms(replications)
    yield "signals", "F1 on the standard signals", signals(replications // 2)


if __name__ == "__main__":
    main(study, __doc__, replications=REPLICATIONS)
