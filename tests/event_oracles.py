"""The event model as one dense Gaussian, written without the state."""

import numpy as np
import xarray as xr
from scipy import stats

from cpxr.core.events import errors as e
from cpxr.core.events import layout as at
from cpxr.core.events import shapes
from cpxr.core.events.layout import Solution
from cpxr.core.events.problem import scaled_problem
from cpxr.core.models.design import Data, designs
from cpxr.labelled.request.request import read_request
from cpxr.labelled.time.timeaxis import TimeAxis


def problem_of(y, time=None, exog=None, weights=None, **options):
    """Return the event model's problem for one series."""
    coords = {"time": np.arange(len(y)) if time is None else time}
    if exog is not None:
        options["exog"] = xr.DataArray(exog, coords, name="x")
    options = {"shapes": "auto", "scale": "linear"} | options
    inputs, settings = read_request(xr.DataArray(y, coords), None, options)
    model = settings.model(TimeAxis.of(inputs.y["time"]))
    x = np.zeros(len(y)) if exog is None else exog
    weights = np.ones(len(y)) if weights is None else weights
    data = Data(y[None, None], x[None, None, :, None], weights[None, None])
    [design] = designs(data, model)
    return scaled_problem(design, model.specs[0], model, 1).problem


def solution_of(problem, events=(), coef=None, **rungs):
    """Return a solution from events (row, {shape: class}, duration), and rungs by trait."""
    breaks = np.zeros((len(events), shapes.N_FIELDS), np.int64)
    for own, (row, classes, duration) in zip(breaks, events, strict=True):
        own[shapes.ROW], own[shapes.DURATION] = row, duration
        own[[shapes.SHAPES[name] for name in classes]] = list(classes.values())
    chosen = e.PLAIN.copy()
    chosen[[getattr(e, name.upper()) for name in rungs]] = list(rungs.values())
    coef = np.zeros(problem.waves.shape[1]) if coef is None else coef
    return Solution(breaks, chosen[None], coef[None], 0.0)


def event_columns(table, breaks):
    """Return what each unknown size adds to each row, at one prior deviation."""
    time, steps = table[:, at.ELAPSED].cumsum(), table[:, at.GAP].cumsum()
    length, columns = len(table), []
    for j, event in enumerate(breaks):
        row, duration = event[shapes.ROW], event[shapes.DURATION]
        after, since = np.arange(length) >= row, np.maximum(steps - steps[row], 0)
        # The next event with a duration stops this one where it is.
        ends = [later[shapes.ROW] for later in breaks[j + 1 :] if later[shapes.DURATION]]
        since = np.minimum(since, since[ends[0]]) if ends else since
        forms = {
            shapes.STEP: [np.arange(length) < ends[0] if duration == shapes.HOLDS else 1.0],
            shapes.RAMP: [np.minimum((since + 1) / max(duration, 1), 1)],
            shapes.BEND: [time - time[row - 1]],
            shapes.FADE: [0.5 ** (since / max(duration, 1))],
            shapes.CYCLE: list((table[:, -at.N_CYCLE_STATES :] / [1, 3, 3]).T),
        }
        if duration == shapes.RETURNS:
            del forms[shapes.STEP]
        for shape, own in forms.items():
            if event[shape]:
                size = 3 * 4.0 ** (event[shape] - 1)
                size *= {shapes.BEND: 8 / length, shapes.CYCLE: 0.5}.get(shape, 1)
                columns += [size * after * form for form in own]
    return np.reshape(columns, (-1, length)).T


def covariances(table, extent, solution):
    """Return those of the mean and of the errors as multiples of sigma squared, and the rebate."""
    traits, time = e.values_of(solution.rungs[0]), table[:, at.ELAPSED].cumsum()
    centre, phi, gain = traits[e.SCALE] ** 2, traits[e.PERSISTENCE], traits[e.GAIN]
    wide = 100 + 4 * extent**2 / centre
    flat = np.column_stack([time**0, table[:, at.LOADS : -at.N_CYCLE_STATES]])
    events = event_columns(table, solution.breaks)
    slope = traits[e.TREND] * extent / time[-1]
    mean = wide * flat @ flat.T + slope**2 / centre * np.outer(time, time) + events @ events.T
    steps = table[:, at.GAP].cumsum() if traits[e.BY_TIME] else np.arange(len(time)) + 1.0
    shock = gain - phi**2 * gain * (1 - gain)
    if phi == 1:
        drift = shock * np.minimum.outer(steps, steps)
    else:
        drift = shock / (1 - phi**2) * phi ** np.abs(np.subtract.outer(steps, steps))
    noise = np.diag((1 - gain) / table[:, at.WEIGHT])
    return mean, drift + noise, flat.shape[1] * np.log(wide) / 2


def evidence(table, extent, solution):
    """Return the log marginal likelihood, which is a multivariate t."""
    mean, errors, rebate = covariances(table, extent, solution)
    centre = e.values_of(solution.rungs[0])[e.SCALE] ** 2
    law = stats.multivariate_t(shape=centre * (mean + errors), df=e.PRIOR_ROWS)
    return law.logpdf(table[:, at.REST]) + rebate
