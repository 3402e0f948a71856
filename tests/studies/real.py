"""The bare call on real series whose changes were labelled by their publishers."""

import os
import warnings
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
SATELLITE = ("fires", "forest", "cleared")
TRACES = 25
# A peer's package, its call, and the sets that it is made for.
PEERS = {
    "S-CCD": ("pyxccd", rivals.sccd, SATELLITE),
    "COLD": ("pyxccd", rivals.cold, SATELLITE),
    "Rbeast": ("Rbeast", rivals.beast, SATELLITE),
    "PELT": ("ruptures_rs", rivals.pelt, ("latency", "valves", "vapour")),
}


class Record(NamedTuple):
    y: np.ndarray
    time: pd.DatetimeIndex
    labels: np.ndarray  # the first row after each change


def study(traces=TRACES, peers=0):
    """Take the first `traces` series of latency. With `peers`, add those that are installed."""
    warnings.simplefilter("ignore", UserWarning)
    folder = Path(os.environ["CPXR_DATA"], "labelled")
    sets = {name: read(folder / f"{name}.csv.gz") for name in MARGINS if name != "cleared"}
    sets |= {"cleared": clear(sets["forest"]), "latency": sets["latency"][:traces]}
    yield "cpxr", "The bare call", _table(_bare_call, sets, MARGINS)
    for peer, (package, call, names) in PEERS.items():
        if peers and find_spec(package):
            yield peer, peer, _table(call, sets, names)


def read(path):
    table = pd.read_csv(path, parse_dates=["time"], dtype={"series": str})
    return [
        Record(
            rows["value"].to_numpy(),
            pd.DatetimeIndex(rows["time"]),
            rows["label"].to_numpy().nonzero()[0],
        )
        for _, rows in table.groupby("series")
    ]


def clear(forest):
    """Lower each pixel by 30% from a random row, so that a method cannot win by finding nothing."""
    rng, cleared = np.random.default_rng(0), []
    for y, time, _ in forest:
        row = rng.integers(60, len(y) - 30)
        cleared.append(Record(np.r_[y[:row], 0.7 * y[row:]], time, np.array([row])))
    return cleared


def n_found(labels, breaks, margin):
    """Count the labels that have a break within the margin. A break serves one label."""
    unused = sorted(breaks)
    for label in labels:
        gaps = np.abs(np.subtract(unused, label))
        if unused and gaps.min() <= margin:
            del unused[gaps.argmin()]
    return len(breaks) - len(unused)


def score(records, answers, margin):
    """F1 is the mean over series. It is 1 for a series with no label and no break."""
    counts = pd.DataFrame(
        [
            (len(record.labels), n_found(record.labels, breaks, margin), len(breaks))
            for record, breaks in zip(records, answers, strict=True)
        ],
        columns=["labels", "found", "breaks"],
    )
    f1 = (2 * counts["found"] / (counts["labels"] + counts["breaks"])).fillna(1)
    return {"series": len(counts), **counts.sum(), "F1": f1.mean()}


def _bare_call(y, time):
    fit = cpxr.detect(xr.DataArray(y, {"time": time.to_numpy()}), posterior=None)
    return np.flatnonzero(fit.is_break)


def _table(call, sets, names):
    rows = {
        name: score(sets[name], [call(y, time) for y, time, _ in sets[name]], MARGINS[name])
        for name in names
    }
    return pd.DataFrame.from_dict(rows, "index")


if __name__ == "__main__":
    main(study, __doc__, traces=TRACES, peers=0)
