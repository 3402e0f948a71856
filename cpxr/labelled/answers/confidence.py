"""The model confidence set of several backtests, computed by arch."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from cpxr.core.compute.compiled import Floats
from cpxr.labelled import checks
from cpxr.labelled.fit.saving import savable

_LOSSES = {"squared": np.square, "absolute": np.abs}
# The bootstrap of a shorter record says next to nothing about its variance.
_MIN_DATES = 10
_SAME_LOSS = 1e-9


def confidence_set(
    backtests: Mapping[str, xr.Dataset],
    *,
    loss: str = "squared",
    prob: float = 0.95,
    block_size: int | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Find the models whose forecasts are not significantly worse than the best one's.

    This is the model confidence set of Hansen, Lunde and Nason (2011), from
    ``arch.bootstrap.MCS``: the range statistic and 1,000 stationary bootstrap samples. Each series
    and horizon is tested apart, on the dates that every model forecast. Models with the same
    losses count as one. Needs the extra ``cpxr[mcs]``.

    Parameters
    ----------
    backtests : dict of xarray.Dataset
        Two or more results of ``.cp.backtest()`` on the same series and horizons, by name.
    loss : {"squared", "absolute"}
        How a forecast error is scored.
    prob : float
        The confidence level. A higher one keeps more models.
    block_size : int, optional
        The bootstrap's mean block, in dates. By default the square root of their number, which
        allows for losses that are correlated in time. Shorter blocks reject more models.
    seed : int
        The same seed gives the same result on any chunking or slice of the panel.

    Returns
    -------
    xarray.Dataset
        ``included``, ``pvalue`` and the mean ``loss`` on the panel's dimensions, ``model`` and
        ``horizon``; lazy if a backtest is. Where the models share fewer than 10 dates there is no
        test: ``pvalue`` is NaN and ``included`` is False.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(1, 200))
    >>> good = xr.Dataset(
    ...     {"error": (("horizon", "time"), noise)}, {"horizon": [1]}, attrs={"dim": "time"}
    ... )
    >>> biased = good.assign(error=good.error + 1)
    >>> confidence_set({"good": good, "biased": biased}).included.sel(horizon=1).values
    array([ True, False])
    """
    loss, prob = checks.one_of("loss", loss, _LOSSES), checks.probability(prob)
    seed = checks.whole_number("seed", seed)
    if block_size is not None:
        block_size = checks.whole_number("block_size", block_size, 1)
    _arch_mcs()
    errors, dim = _stacked_errors(backtests)
    if errors.chunks:
        others = {name: "auto" for name in errors.dims if name not in ("model", dim)}
        whole = {"model": -1, dim: -1}
        errors = errors.chunk(whole | others if len(errors.chunksizes[dim]) > 1 else whole)
    pvalue, mean_loss = xr.apply_ufunc(
        _compare,
        _LOSSES[loss](errors.astype(float)),
        kwargs={"block_size": block_size, "seed": seed},
        input_core_dims=[["model", dim]],
        output_core_dims=[["model"], ["model"]],
        dask="parallelized",
        output_dtypes=[float, float],
        keep_attrs="drop_conflicts",
    )
    # Rounded, because 1 - 0.95 is a little more than a p-value of 0.05.
    included = pvalue >= round(1 - prob, 12)
    result = xr.Dataset(
        {
            "included": included.assign_attrs(long_name="In the model confidence set"),
            "pvalue": pvalue.assign_attrs(long_name="Model confidence set p-value"),
            "loss": mean_loss.assign_attrs(long_name=f"Mean {loss} forecast error"),
        },
        attrs={"loss": loss, "prob": prob, "seed": seed},
    )
    return savable(result.transpose(..., "model", "horizon"))


def _arch_mcs() -> Any:
    try:
        from arch.bootstrap import MCS
    except ImportError as error:
        raise ImportError(
            "confidence_set needs the package arch, which is the extra cpxr[mcs]: pip install arch"
        ) from error
    return MCS


def _stacked_errors(backtests: Mapping[str, xr.Dataset]) -> tuple[xr.DataArray, Hashable]:
    """Return the errors on the shared dates along `model`, and the time dimension."""
    if not isinstance(backtests, Mapping) or isinstance(backtests, xr.Dataset):
        raise TypeError("`backtests` must be a dict such as {'AR(1)': first, 'AR(2)': second}.")
    if len(backtests) < 2:
        raise ValueError(f"Give at least two backtests to compare, not {len(backtests)}.")
    errors = {name: _errors(name, backtest) for name, backtest in backtests.items()}
    (first_name, first), *others = errors.items()
    dim = first.dims[-1]
    for name, other in others:
        _check_alike(first, other, f"Backtests {first_name!r} and {name!r}")
    aligned = xr.align(*errors.values(), join="inner", copy=False)
    if aligned[0].sizes[dim] < _MIN_DATES:
        raise ValueError(
            f"The backtests share {aligned[0].sizes[dim]} dates along {dim!r}, and the test needs "
            f"{_MIN_DATES}. Run them over the same, longer period."
        )
    # Other coordinates come from the first backtest: comparing lazy ones would compute them.
    values = xr.Variable.concat([e.transpose(*first.dims).variable for e in aligned], "model")
    stacked = xr.DataArray(values, aligned[0].coords)
    stacked.attrs = {}
    return stacked.assign_coords(model=list(errors)), dim


def _errors(name: str, backtest: xr.Dataset) -> xr.DataArray:
    """Return a backtest's errors, with `horizon` and then time as the last dimensions."""
    if not isinstance(backtest, xr.Dataset) or "error" not in backtest:
        raise TypeError(f"{name!r} is not a backtest. Pass the Dataset from .cp.backtest().")
    errors, dim = backtest["error"], backtest.attrs.get("dim")
    if dim not in errors.dims or "horizon" not in errors.coords:
        raise ValueError(
            f"Backtest {name!r} has lost its `horizon` coordinate, its time dimension or the "
            "attribute `dim` that names it. Pass the Dataset from .cp.backtest()."
        )
    if "model" in errors.dims:
        raise ValueError(f"Backtest {name!r} has a dimension called 'model'. Rename it.")
    if "horizon" not in errors.dims:
        errors = errors.expand_dims("horizon")
    return errors.drop_vars("model", errors="ignore").transpose(..., "horizon", dim)


def _check_alike(first: xr.DataArray, other: xr.DataArray, pair: str) -> None:
    if set(first.dims) != set(other.dims) or first.dims[-1] != other.dims[-1]:
        raise ValueError(
            f"{pair} have different dimensions, {first.dims} and {other.dims}. "
            "Run them on the same series."
        )
    for dim in first.dims:
        ours, theirs = first.get_index(dim), other.get_index(dim)
        if dim == first.dims[-1] and dim in first.indexes and dim in other.indexes:
            if not ours.isin(theirs).any():
                raise ValueError(f"{pair} share 0 dates. Run them over the same period.")
            continue
        if len(ours) != len(theirs) or not ours.isin(theirs).all():
            odd = ours.symmetric_difference(theirs, sort=False)[:5].tolist()
            raise ValueError(
                f"{pair} differ along {dim!r}: only one has {odd}. Select the same in both."
            )


def _compare(losses: Floats, block_size: int | None, seed: int) -> tuple[Floats, Floats]:
    """Map losses on (..., model, date) to p-values and mean losses on (..., model)."""
    pvalues, means = np.full((2, *losses.shape[:-1]), np.nan)
    for cell in np.ndindex(losses.shape[:-2]):
        shared = losses[cell][:, ~np.isnan(losses[cell]).any(axis=0)]
        if shared.size:
            means[cell] = shared.mean(axis=1)
        finite = np.isfinite(means[cell])
        if shared.shape[1] >= _MIN_DATES and finite.any():
            pvalues[cell] = 0.0  # A forecast that overflowed loses to any that did not.
            pvalues[cell][finite] = _pvalues(shared[finite], block_size, seed)
    return pvalues, means


def _pvalues(losses: Floats, block_size: int | None, seed: int) -> Floats:
    """Test one model of each group with the same losses, since arch would divide 0 by 0."""
    twins = [
        next(i for i, other in enumerate(losses) if _same_but_for_rounding(row, other))
        for row in losses
    ]
    distinct, group = np.unique(twins, return_inverse=True)
    if distinct.size == 1:
        return np.ones(len(losses))
    # The p-values do not depend on `size`.
    test = _arch_mcs()(losses[distinct].T, size=0.05, reps=1000, block_size=block_size, seed=seed)
    # Losses a constant apart have no variance; the infinite statistic rightly rejects the worse.
    with np.errstate(divide="ignore", invalid="ignore"):
        test.compute()
    return test.pvalues["Pvalue"].sort_index().to_numpy()[group]


def _same_but_for_rounding(losses: Floats, others: Floats) -> bool:
    return bool(np.abs(losses - others).sum() <= _SAME_LOSS * losses.sum())
