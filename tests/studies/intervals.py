"""How often the bare call's intervals hold an event's date and size, in persistent errors."""

import warnings

import numpy as np
import pandas as pd

import cpxr  # noqa: F401
from tests.studies.kinds import Kind, bend, fade, sticky, wandering
from tests.studies.report import main

REPLICATIONS = 100
LENGTH, ONSET = 200, 120
ERRORS = {
    "AR(0.5)": lambda r, t: sticky(r, t, 0.5),
    "AR(0.8)": lambda r, t: sticky(r, t, 0.8),
    "walk plus noise": lambda r, t: wandering(r, t, 0.2),
}
# An event's form, and its size. That of a bend is its change of slope.
EVENTS = {
    "step": (lambda t: t >= ONSET, 6.0),
    "bend": (lambda t: bend(t, ONSET), 0.4),
    "fade": (lambda t: fade(t, ONSET, 15), -8.0),
}


def study(replications=REPLICATIONS):
    warnings.simplefilter("ignore", UserWarning)
    cases = [(shape, errors) for shape in EVENTS for errors in ERRORS]
    rows = {case: _coverage(*case, replications, seed) for seed, case in enumerate(cases)}
    title = f"Coverage (%) of 95% intervals where one break is found, of {replications} series"
    yield "coverage", title, pd.DataFrame(rows).T.round(2)


def _coverage(shape, errors, replications, seed):
    form, size = EVENTS[shape]
    kind = Kind(lambda r, t: ERRORS[errors](r, t) + size * form(t), LENGTH)
    fit = kind.panel(replications, seed).cp.detect()
    fit = fit.isel(series=np.flatnonzero(fit.n_breaks == 1))
    breaks = fit.cp.breaks()
    if shape == "bend":
        sizes = fit.cp.changes().query("quantity == 'trend'")[["change", "lower", "upper"]]
    else:
        sizes = breaks[["magnitude", "magnitude_lower", "magnitude_upper"]]
    estimate, lower, upper = sizes.to_numpy(float).T
    return {
        "one break": len(breaks),
        "right shape": 100 * (breaks["shape"] == shape).mean(),
        "date": 100 * (breaks["lower"].le(ONSET) & breaks["upper"].ge(ONSET)).mean(),
        "rows": (breaks["upper"] - breaks["lower"] + 1).median(),
        # A break with no change of slope to report counts as a miss.
        "size": 100 * np.count_nonzero((lower <= size) & (size <= upper)) / len(breaks),
        "median / truth": np.nanmedian(estimate) / size,
    }


if __name__ == "__main__":
    main(study, __doc__, replications=REPLICATIONS)
