"""`detect`: from labelled series to a fit."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from cpxr.core.detection import detect as core
from cpxr.core.detection.outline import OUTLINED
from cpxr.core.models.model import Model, Status
from cpxr.labelled.fit.layout import assemble
from cpxr.labelled.reading.floats import place
from cpxr.labelled.reading.inputs import Inputs
from cpxr.labelled.request.arguments import check_names, takes_arguments
from cpxr.labelled.request.request import read_request, too_short
from cpxr.labelled.request.settings import Settings
from cpxr.labelled.running.blocks import Operand, Result, map_panel
from cpxr.labelled.running.groups import GROUP, cell_unit, input_operands
from cpxr.labelled.time.timeaxis import TimeAxis

_BATCH_VALUES = 15_000  # With this many in a piece, its Python costs little beside its kernels.


@takes_arguments
def detect(obj: Any, y: Hashable | Sequence[Hashable] | None = None, **options: Any) -> xr.Dataset:
    """Find when each series changed, what changed, and by how much.

    The bare call, with no regression and no method named, is automatic. It looks for events of
    every shape, in errors that may persist and have outliers, with the daily, weekly and yearly
    cycles that each series shows, on the linear and the log scale. That event model competes with
    the paper's regressions on up to 2 lags and a trend, and with a model of counts.

    Name `shapes` to get the event model alone. Without it, name any of `exog`, `lags`, `trend` and
    `season` to get just that regression, with an intercept unless ``trend="n"``, Gaussian noise and
    nothing fixed.

    Parameters
    ----------
    obj : xarray.Dataset, xarray.DataArray, pandas.Series, pandas.DataFrame, array or path
        The data, or a file that `cpxr.read` takes. Rows with a NaN count as absent.
    y : str or list of str, optional
        The variables to fit. A list, or by default all numeric ones, is stacked on ``variable``.
    **options

    Returns
    -------
    xarray.Dataset
        The fit, lazy if the data are. A break is labelled by the first observation of the new
        regime. A series that cannot be fitted has a nonzero ``status``.

    Examples
    --------
    >>> import cpxr
    >>> fit = cpxr.detect(cpxr.datasets.nile(), "volume", trend="c")
    >>> fit.year[fit.is_break].values
    array([1899])
    """
    check_names("detect", options)
    inputs, settings = read_request(obj, y, options)
    return assemble(_run(inputs, settings), inputs, settings)


def _run(inputs: Inputs, settings: Settings) -> dict[str, xr.Variable]:
    model = settings.model(TimeAxis.of(inputs.y[inputs.dim]))
    operands = input_operands(inputs, settings.common)
    sizes = core.axis_sizes(model, operands[0].variable.sizes[GROUP], settings.length)
    dims = {"series": GROUP, "time": inputs.dim}
    results = {
        name: Result({dims.get(axis, axis): sizes[axis] for axis in axes}, np.array(missing).dtype)
        for name, (axes, missing) in core.outputs(model).items()
    }
    # In a lazy fit the largest variables are tasks of their own, so that a map never builds them.
    is_lazy = any(operand.variable.chunks for operand in operands)
    later = {name: results.pop(name) for name in OUTLINED if is_lazy}
    function, unit = partial(core.detect, model, tuple(results)), cell_unit(settings.common)
    if later:
        results["outline"] = Result({"_outline": 1}, object)
        results["place"] = Result({"_outline": 1}, np.int64)
    threads = settings.is_thread_safe
    batch = _BATCH_VALUES // max(sizes["series"] * sizes["time"], 1)
    found = map_panel(
        function, operands, results, threads, unit, [*later.values()], "search", batch
    )
    if later:
        outlines = [Operand(found[name], ["_outline"]) for name in ("outline", "place")]
        for name, result in later.items():
            write = partial(core.written_out, name, sizes)
            found |= map_panel(write, outlines, {name: result}, task=name)
    elif found["status"].size == 1:
        _refuse_a_lone_failure(found["status"].values.item(), inputs, settings, model)
    return {name: found[name] for name in core.outputs(model)}


def _refuse_a_lone_failure(status: int, inputs: Inputs, settings: Settings, model: Model) -> None:
    present = inputs.y.variable.notnull()
    if inputs.exog is not None:
        present = present & inputs.exog.variable.notnull().all("regressor")
    if inputs.weights is not None:
        present = present & (inputs.weights.variable > 0)
    if status == Status.too_short:
        raise ValueError(too_short(settings, model, max(int(present.sum()) - settings.n_lags, 0)))
    if status == Status.not_positive:
        y = inputs.y.variable
        bad = (present & (y <= 0)).transpose(*y.dims).values
        raise ValueError(
            f"scale='log' is for positive values, but the series is {y.values[bad][0]:g} at "
            f"{place(inputs.y, y, bad)}. Mask such rows with .where(data > 0), or use "
            "scale='auto', which treats a few as outliers."
        )
    if status == Status.not_counts:
        y = inputs.y.variable
        bad = (present & ((y < 0) | (abs(y - y.round()) >= 1e-5))).transpose(*y.dims).values
        raise ValueError(
            f"noise='poisson' is for counts, but the series is negative or fractional at "
            f"{place(inputs.y, y, bad)} ({y.values[bad][0]:g}). Pass the counts themselves, not a "
            "rate or a transform, or use noise='t'."
        )
