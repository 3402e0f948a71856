"""Fits of format 3 and their watches, as commit 2778564 saved them, with its answers.

Run as a script with that release on the path, this writes the files. Never write them with another.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import cpxr  # noqa: F401

FIXTURES = Path(__file__).parents[1] / "fixtures"
FITTED, WATCHED, LENGTH = 160, 163, 180  # rows: of the fit, with the watch's, and in all
PARTS = ["level", "cycle", "regression"]
CALLS = {
    "exposure": {"exposure": "size"},
    "trials": {"trials": "size"},
    "rain": {},
    "common": {"shapes": ["step", "fade"], "common": "site", "exog": "x", "weights": "size"},
    "period": {"shapes": "step", "season": "auto"},
}


def data(name):
    """Return series that change at row 80, and again soon after the fit's last row."""
    rng, row = np.random.default_rng(3), np.arange(LENGTH)
    regime = np.searchsorted([80, WATCHED + 1], row, side="right")
    size, x = rng.integers(200, 600, LENGTH), rng.normal(size=LENGTH)
    noise, level = rng.normal(size=(3, LENGTH)), np.array([0.0, 12, -10])[regime]
    is_wet = rng.random((2, LENGTH)) < 0.6
    y = {
        "exposure": rng.poisson(size * np.array([0.02, 0.1, 0.4])[regime], (2, LENGTH)),
        "trials": rng.binomial(size, np.array([0.2, 0.5, 0.1])[regime], (2, LENGTH)),
        "rain": is_wet * rng.gamma(3, np.array([1.0, 10, 150])[regime], (2, LENGTH)),
        "common": level * [[1], [-1], [0.5]] + 2 * x + rng.normal(size=LENGTH) + 0.4 * noise,
        "period": level + 5 * np.sin(2 * np.pi * row / 17.3) + noise[:2],
    }[name].astype(float)
    y[1, [5, 6, 120]] = np.nan
    variables = {"y": (("site", "time"), y), "size": ("time", size), "x": ("time", x)}
    time = pd.date_range("2020", periods=LENGTH, freq="D")
    return xr.Dataset(variables, {"time": time, "site": list("abc")[: len(y)]})


def computed(fit):
    """Return the answers of a fit's methods that are on record."""
    exog = {"x": 0.5} if "exog" in fit else None
    event = fit.cp.event()
    return xr.Dataset(
        {
            "position": event.position,
            "probability": event.probability,
            "magnitude": event.magnitude,
            "parts": fit.cp.components()[PARTS].to_dataarray("part"),
            "forecast": fit.cp.forecast(3, exog).forecast.reset_coords(drop=True),
        }
    )


def load(name):
    """Return the groups of a file."""
    with xr.open_datatree(FIXTURES / f"format_3_{name}.nc") as file:
        return {group: file[group].to_dataset().load() for group in file.children}


def write(name):
    new = data(name)
    fit = new.isel(time=slice(FITTED)).cp.detect("y", **CALLS[name])
    watch = fit.cp.monitor(new.isel(time=slice(WATCHED)))
    later = watch.cp.monitor(new)[["probability", "alarm"]]
    groups = {"fit": fit, "answers": computed(fit), "watch": watch, "new": new, "later": later}
    xr.DataTree.from_dict(groups).to_netcdf(FIXTURES / f"format_3_{name}.nc")


if __name__ == "__main__":
    for name in CALLS:
        write(name)
