"""The coefficients and the variance with their uncertainty: through time, and after a break."""

from functools import partial

import xarray as xr

from cpxr.core.answers.future import FEWEST_BREAKS, next_regimes
from cpxr.core.answers.parameters import parameter_paths
from cpxr.labelled import checks
from cpxr.labelled.fit.reopened import Fit
from cpxr.labelled.fit.saving import savable
from cpxr.labelled.running.blocks import Result
from cpxr.labelled.time.coordinates import text_coordinate

_BANDS = {"estimate": "Posterior mean", "lower": "Lower bound", "upper": "Upper bound"}


def parameters(dataset: xr.Dataset, prob: float = 0.95) -> xr.Dataset:
    """Trace the coefficients and the variance through time, with credible bands.

    The paths are averaged over break places and candidates, by 4,000 independent draws from the
    fit's seed. A term counts as 0 under a spec that leaves it out.

    Parameters
    ----------
    prob : float
        The probability between the bands, at each time.

    Returns
    -------
    xarray.Dataset
        ``estimate``, ``lower`` and ``upper`` over the panel, time and ``term``, whose last label
        is ``sigma2``. Lazy if the fit is.

    Examples
    --------
    >>> import cpxr
    >>> paths = cpxr.datasets.nile().cp.detect("volume", trend="c").cp.parameters()
    >>> paths.estimate.sel(term="const", year=[1880, 1930]).values.round(-1)
    array([1100.,  850.])
    """
    fit, prob = Fit(dataset), checks.probability(prob)
    sizes = {fit.dim: len(fit.axis), "_term": len(fit.settings.terms) + 1}
    found = fit.map(partial(parameter_paths, fit.model, prob), dict.fromkeys(_BANDS, Result(sizes)))
    return savable(_bands(fit, found, prob).assign_coords({fit.dim: fit.dataset[fit.dim].variable}))


def next_regime(dataset: xr.Dataset, prob: float = 0.95) -> xr.Dataset:
    """Describe the regime that would follow a break after the sample.

    Its coefficients are independent normals with the mean and the spread of the past regimes',
    kept stationary. Its variance is inverse gamma around their pooled variance.

    Parameters
    ----------
    prob : float
        The probability of each interval.

    Returns
    -------
    xarray.Dataset
        ``estimate``, ``lower`` and ``upper`` over the panel and ``term``, whose last label is
        ``sigma2``. With fewer than three breaks they are NaN, and ``learned`` is False.

    Examples
    --------
    >>> import cpxr
    >>> bool(cpxr.datasets.nile().cp.detect("volume").cp.next_regime().learned)
    False
    """
    fit, prob = Fit(dataset), checks.probability(prob)
    results = dict.fromkeys(_BANDS, Result({"_term": len(fit.settings.terms) + 1}))
    found = fit.map(partial(next_regimes, fit.model, prob), results | {"learned": Result({}, bool)})
    found["learned"].attrs["long_name"] = f"Whether there are {FEWEST_BREAKS} breaks to learn from"
    return _bands(fit, found, prob)


def _bands(fit: Fit, found: dict[str, xr.Variable], prob: float) -> xr.Dataset:
    for name, long_name in _BANDS.items():
        found[name].attrs["long_name"] = long_name
    result = xr.Dataset(found, fit.panel_coords(), {"prob": prob}).rename_dims(_term="term")
    return savable(result.assign_coords(term=text_coordinate([*fit.settings.terms, "sigma2"])))
