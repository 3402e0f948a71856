"""`detect`: from labelled series to a fit."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from cpxr.core.detection import detect as core
from cpxr.core.models.model import Status
from cpxr.labelled.fit.layout import assemble
from cpxr.labelled.reading.inputs import Inputs
from cpxr.labelled.request.arguments import check_names, takes_arguments
from cpxr.labelled.request.settings import Settings, read_request, too_short
from cpxr.labelled.running.blocks import Result, map_panel
from cpxr.labelled.running.groups import GROUP, cell_unit, input_operands
from cpxr.labelled.time.timeaxis import TimeAxis


@takes_arguments
def detect(obj: Any, y: Hashable | Sequence[Hashable] | None = None, **options: Any) -> xr.Dataset:
    """Find when the coefficients and the variance of a regression changed, in every series.

    Name any of `exog`, `lags`, `trend` and `season` to get that regression, with an intercept
    unless ``trend="n"``. Name none, and each series gets the best of 0, 1 or 2 lags, with or
    without a trend, and with or without a yearly season where the dates allow one.

    Parameters
    ----------
    obj : xarray.Dataset, xarray.DataArray, pandas.Series, pandas.DataFrame or array
        The data. Rows with a NaN count as absent.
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
    function, unit = partial(core.detect, model=model), cell_unit(settings.common)
    found = map_panel(function, operands, results, settings.is_thread_safe, unit)
    status = found["status"]
    if status.size == 1 and status.chunks is None and status.values.item() == Status.too_short:
        present = inputs.y.notnull()
        if inputs.exog is not None:
            present &= inputs.exog.notnull().all("regressor")
        raise ValueError(too_short(settings, model, max(int(present.sum()) - settings.n_lags, 0)))
    return found
