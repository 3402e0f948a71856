"""The bare call on real series whose changes were labelled by their publishers."""

import os
import warnings
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import cpxr
from tests.studies import rivals
from tests.studies.report import main

# How many rows a break may be from its label.
MARGINS = {"fires": 3, "forest": 3, "cleared": 3, "latency": 5, "valves": 60, "vapour": 30}
MARGINS |= {"karyotypes": 2, "orbits": 5, "turbines": 10}
SATELLITE = ("fires", "forest", "cleared")
TRACES = 25
# A peer's package, its call, and the sets that it is made for.
PEERS = {
    "S-CCD": ("pyxccd", rivals.sccd, SATELLITE),
    "COLD": ("pyxccd", rivals.cold, SATELLITE),
    "Rbeast": ("Rbeast", rivals.beast, SATELLITE),
    "PELT": ("ruptures_rs", rivals.pelt, [name for name in MARGINS if name not in SATELLITE]),
}


class Record(NamedTuple):
    series: xr.DataArray
    labels: np.ndarray  # the first row after each change
    margin: int


def study(traces=TRACES, peers=0):
    """Take the first `traces` series of latency. With `peers`, add those that are installed."""
    warnings.simplefilter("ignore", UserWarning)
    sets = read_sets(traces)
    yield "cpxr", "The bare call", table(bare_call, sets)
    for peer, (package, call, names) in PEERS.items():
        if peers and find_spec(package):
            own = {name: sets[name] for name in names}
            yield (
                peer,
                peer,
                table(lambda y, call=call: call(y.values, y.get_index("time")), own, 1),
            )


def read_sets(traces=TRACES):
    folder = Path(os.environ["CPXR_DATA"], "labelled")
    sets = {name: read(folder, name) for name in MARGINS if name != "cleared"}
    sets |= {"cleared": clear(sets["forest"]), "latency": sets["latency"][:traces]}
    return {name: sets[name] for name in MARGINS}


def read(folder, name):
    rows = pd.read_csv(folder / f"{name}.csv.gz", dtype={"series": str})
    if rows["time"].dtype.kind != "i":
        rows["time"] = pd.to_datetime(rows["time"])
    return [
        Record(
            xr.DataArray(own["value"].to_numpy(), {"time": own["time"].to_numpy()}),
            np.flatnonzero(own["label"]),
            MARGINS[name],
        )
        for _, own in rows.groupby("series")
    ]


def clear(forest):
    """Lower each pixel by 30% from a random row, so that a method cannot win by finding nothing."""
    rng, cleared = np.random.default_rng(0), []
    for y, _, margin in forest:
        row = rng.integers(60, len(y) - 30)
        cleared.append(
            Record(y * np.where(np.arange(len(y)) < row, 1, 0.7), np.array([row]), margin)
        )
    return cleared


def n_found(labels, breaks, margin):
    """Count the labels that have a break within the margin. A break serves one label."""
    unused = sorted(breaks)
    for label in labels:
        gaps = np.abs(np.subtract(unused, label))
        if unused and gaps.min() <= margin:
            del unused[gaps.argmin()]
    return len(breaks) - len(unused)


def score(records, answers):
    """F1 is the mean over series. It is 1 for a series with no label and no break."""
    counts = pd.DataFrame(
        [
            (len(record.labels), n_found(record.labels, breaks, record.margin), len(breaks))
            for record, breaks in zip(records, answers, strict=True)
        ],
        columns=["labels", "found", "breaks"],
    )
    f1 = (2 * counts["found"] / (counts["labels"] + counts["breaks"])).fillna(1)
    return {"series": len(counts), **counts.sum(), "F1": f1.mean()}


def bare_call(series):
    return np.flatnonzero(cpxr.detect(series, posterior=None).is_break)


def table(call, sets, threads=2):
    with ThreadPoolExecutor(threads) as pool:
        rows = {
            name: score(records, list(pool.map(call, [record.series for record in records])))
            for name, records in sets.items()
        }
    return pd.DataFrame.from_dict(rows, "index")


if __name__ == "__main__":
    main(study, __doc__, traces=TRACES, peers=0)
