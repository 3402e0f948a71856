"""The event model as one dense Gaussian, written without the state; and ways into its engine."""

from functools import cache
from types import FunctionType

import numpy as np
import xarray as xr
from scipy import stats

from cpxr.core.events import errors as e
from cpxr.core.events import layout as at
from cpxr.core.events import priors, shapes
from cpxr.core.events.layout import Solution
from cpxr.core.events.likelihoods import likelihoods
from cpxr.core.events.problem import Scale
from cpxr.core.events.search.accounts import search
from cpxr.core.models.stack import stacked
from cpxr.core.models.survey import Data, surveyed
from cpxr.labelled.request.request import read_request
from cpxr.labelled.time.timeaxis import TimeAxis

# The record's names with bland numbers, so that fitting the priors again moves no test.
BLAND = priors.PRIORS._replace(
    chances=dict.fromkeys(priors.PRIORS.chances, 0.3) | {"another shape": 0.1},
    shares={name: dict.fromkeys(own, 1 / len(own)) for name, own in priors.PRIORS.shares.items()},
    weights=dict.fromkeys(priors.PRIORS.weights, 1.5),
)
ODDS = priors.odds_of(BLAND)


@cache
def interpreted(routine):
    """Return a routine without lanes as plain Python, so that calling it needs no kernel."""
    function = routine.py_func
    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        if hasattr(names.get(name), "py_func"):
            names[name] = interpreted(names[name])
    return FunctionType(function.__code__, names)


def block_of(y, time=None, exog=None, weights=None, **options):
    """Return the event model's block for one series or a group, and its model."""
    y = np.atleast_2d(y).astype(float)
    coords = {"time": np.arange(y.shape[1]) if time is None else time}
    if exog is not None:
        options["exog"] = xr.DataArray(exog, coords, name="x")
    options = {"shapes": "auto"} | ({} if "noise" in options else {"scale": "linear"}) | options
    inputs, settings = read_request(xr.DataArray(y[0], coords), None, options)
    model = settings.model(TimeAxis.of(inputs.y["time"]))
    x, ones = 0.0 if exog is None else exog, np.ones((1, *y.shape))
    data = Data(y[None], (x * ones)[..., None], ones if weights is None else weights * ones)
    stack, scale = stacked(data, surveyed(data, model), model.terms), Scale(model.specs[0], model)
    [(likelihood, _)] = likelihoods(stack, scale)
    return likelihood.block(stack, scale), model


def problem_of(*arrays, **options):
    """Return the problem of `block_of`, under the bland priors."""
    return block_of(*arrays, **options)[0].problem(0)._replace(odds=ODDS)


def refitted(problem, solution):
    """Return the best errors and waves at some breaks. No search passes an infinite bar."""
    return search(problem, solution, np.inf)[0].solution


def breaks_of(events):
    """Return breaks from events (row, {shape: class}, duration)."""
    breaks = np.zeros((len(events), shapes.N_FIELDS), np.int64)
    for own, (row, classes, duration) in zip(breaks, events, strict=True):
        own[shapes.ROW], own[shapes.DURATION] = row, duration
        for name, size in classes.items():
            own[shapes.SHAPES[name]] = size
    return breaks


def solution_of(problem, events=(), coef=None, **rungs):
    """Return a solution from events, and rungs by trait."""
    chosen = e.PLAIN.copy()
    chosen[[getattr(e, name.upper()) for name in rungs]] = list(rungs.values())
    coef = np.zeros(problem.waves.shape[1]) if coef is None else coef
    return Solution(breaks_of(events), chosen[None], coef[None], 0.0)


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
                size = 3 * 4.0 ** (event[shape] - 3)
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
    turns = np.triu(time - (time - table[:, at.ELAPSED])[:, None])
    mean = mean + traits[e.WANDER] ** 2 * turns.T @ (table[:, at.GAP, None] * turns)
    noise = np.diag((1 - gain) / table[:, at.WEIGHT])
    return mean, drift + noise, flat.shape[1] * np.log(wide) / 2


def evidence(table, extent, solution):
    """Return the log marginal likelihood, which is a multivariate t."""
    mean, errors, rebate = covariances(table, extent, solution)
    centre = e.values_of(solution.rungs[0])[e.SCALE] ** 2
    law = stats.multivariate_t(shape=centre * (mean + errors), df=e.PRIOR_ROWS)
    return law.logpdf(table[:, at.REST]) + rebate
