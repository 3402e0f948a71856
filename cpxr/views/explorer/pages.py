"""What each tab shows of one series' fit. A page draws on a figure and returns its tables."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from cpxr.labelled.fit.reopened import Fit
from cpxr.labelled.quarters import are_quarters, as_quarter
from cpxr.views.explorer.markup import block, table
from cpxr.views.plots.style import literal

_MOST_TRACES, _MOST_SPECS = 4, 5


def breaks(fit: xr.Dataset, figure: Figure) -> str:
    """The summary, and the probability of each method and regression. It has no picture."""
    if fit["status"] != 0:  # The chart above says why.
        return ""
    tables, fit = [fit.cp.summary()._repr_html_()], Fit(fit).dataset
    if fit.sizes["method"] > 1:
        tables.append(table("Methods", _weights(fit, "method", "spec")))
    if fit.sizes["spec"] > 1:
        specs = _weights(fit, "spec", "method")
        n_scored = int(fit["candidate_mdl"].notnull().any("method").sum())
        likely = specs[specs["probability"] != "0.00"].head(_MOST_SPECS)
        tables.append(table(f"Likely models, of {n_scored:,} compared", likely))
    return "".join(tables)


def _weights(fit: xr.Dataset, dim: str, over: str) -> pd.DataFrame:
    """List one side of the candidates, likeliest first, each with its best candidate's breaks."""
    weight = np.nansum(fit["weight"].variable.transpose(dim, over).values, axis=1)
    mdl = np.nan_to_num(fit["candidate_mdl"].variable.transpose(dim, over).values, nan=-np.inf)
    counts = fit["candidate_break"].variable.transpose(dim, over, ...).values.sum(axis=-1)
    columns = {
        dim: fit[dim].values,
        "probability": [f"{value:.2f}" for value in weight],
        "breaks": counts[np.arange(len(mdl)), mdl.argmax(axis=1)],
    }
    order = np.argsort(-weight, kind="stable")
    # One that was never searched has not found "no breaks".
    is_searched = fit["candidate_mdl"].notnull().any(over).values
    return pd.DataFrame(columns).iloc[order[is_searched[order]]]


def parameters(fit: xr.Dataset, figure: Figure) -> str:
    """The paths of the parameters, and the regimes' regressions."""
    figure.set_layout_engine("constrained")
    axes = fit.cp.plot.parameters(ax=figure.subplots())
    rows = len({ax.get_subplotspec().rowspan.start for ax in np.ravel(axes)})
    figure.set_figheight(max(figure.get_figheight(), 1.1 * rows))
    if fit["status"] != 0:
        return ""
    regimes = fit.cp.regimes().drop(columns=["spec", "method"])
    unused = [name for name in regimes if regimes[name].isna().all()]
    unused += [name.removesuffix("_se") for name in unused]
    regimes = _with_quarters(fit, regimes.drop(columns=unused), ["start", "end"])
    return table("Regimes", _readable(regimes, ["start", "end"]))


def diagnostics(fit: xr.Dataset, figure: Figure) -> str:
    """The chains of the first parameters, and ArviZ's summary of them all."""
    import arviz

    draws = fit.cp.sample(tidy=True)
    # ArviZ's own plots need pyplot, whose figures would also appear under the notebook's cell.
    traces = [
        (label, chains)
        for name, variable in draws.posterior.data_vars.items()
        if name == "sigma2" or variable.dtype.kind == "i"
        for label, chains in _by_label(variable)
    ][:_MOST_TRACES]
    figure.set_layout_engine("constrained")
    axes = figure.subplots(len(traces), 2, width_ratios=[4, 1], sharey="row", squeeze=False)
    for (name, chains), (trace, spread) in zip(traces, axes, strict=True):
        _draw_chains(trace, spread, chains, is_position=chains.dtype.kind == "i")
        label = literal(name, 60).replace(", rows", ",\nrows").replace("[", "\n[")
        trace.set_ylabel(label, fontsize="small", rotation=0, ha="right", va="center")
        trace.tick_params(labelbottom=trace is axes[-1, 0], labelsize="small")
    figure.set_figheight(max(figure.get_figheight(), 1.05 * len(traces)))
    axes[-1, 0].set_xlabel("draw", fontsize="small")
    with warnings.catch_warnings():  # A certain break never moves, so its R-hat is 0 / 0.
        warnings.simplefilter("ignore", RuntimeWarning)
        summary = pd.DataFrame(arviz.summary(draws, round_to="none"))
    summary = summary.drop(columns=["mcse_mean", "mcse_sd"], errors="ignore")
    for name, digits in {"ess_bulk": 0, "ess_tail": 0, "r_hat": 2}.items():
        summary[name] = summary[name].map(f"{{:.{digits}f}}".format, na_action="ignore")
    note = "R-hat should be below 1.05; it is blank for a certain break."
    summary = _readable(summary.rename_axis("").reset_index())
    return table("ArviZ summary", summary) + block("note", note)


def _by_label(draws: xr.DataArray) -> list[tuple[Any, np.ndarray]]:
    if "regime" not in draws.dims:
        return [(draws.name, draws.values)]
    return [(f"{draws.name}[{k}]", draws.sel(regime=k).values) for k in draws["regime"].values]


def _draw_chains(trace: Any, spread: Any, chains: np.ndarray, is_position: bool) -> None:
    trace.plot(chains.T, linewidth=0.5, alpha=0.6)
    trace.margins(x=0)
    trace.locator_params(axis="y", nbins=5, integer=is_position, min_n_ticks=1)
    trace.spines[["top", "right"]].set_visible(False)
    bins: Any = 40
    if is_position:
        step = 1 + np.ptp(chains) // bins
        bins = np.arange(chains.min(), chains.max() + step + 1, step) - 0.5
    spread.hist(chains.ravel(), bins, orientation="horizontal", histtype="stepfilled")
    spread.set_axis_off()


def forecast(
    fit: xr.Dataset, figure: Figure, steps: int, future_breaks: bool, typed: dict[str, str]
) -> str:
    """The fan chart, and its numbers."""
    exog = {name: _future_values(name, text, steps) for name, text in typed.items()} or None
    figure.set_layout_engine("constrained")
    fit.cp.plot.forecast(steps, exog, future_breaks, ax=figure.subplots())
    if fit["status"] != 0:
        return ""
    ahead = fit.cp.forecast(steps, exog, future_breaks)
    names = [fit["observed"].dims[-1], "forecast", "lower", "upper"]
    frame = pd.DataFrame({name: ahead[name].values for name in names})
    frame = _with_quarters(fit, frame, names[:1])
    return table("Forecast, with 95% intervals", _readable(frame, names[:1]))


def _future_values(name: str, text: str, steps: int) -> np.ndarray:
    """Read typed numbers. The last one holds for the remaining steps."""
    try:
        values = np.array([float(part) for part in text.split(",")])
    except ValueError:
        raise ValueError(
            f"The future values of {name!r} must be numbers with commas between, not {text!r}."
        ) from None
    return values[np.arange(steps).clip(max=len(values) - 1)]


def _with_quarters(fit: xr.Dataset, frame: pd.DataFrame, dates: Sequence[Any]) -> pd.DataFrame:
    axis, frame = Fit(fit).axis, frame.copy()
    for name in dates if are_quarters(axis.labels, axis.year_end) else ():
        frame[name] = [as_quarter(date, axis.year_end) for date in frame[name]]
    return frame


def _readable(frame: pd.DataFrame, dates: Sequence[Any] = ()) -> pd.DataFrame:
    """Shorten the estimates. A decimal among the dates is a label, and keeps its digits."""
    frame = frame.copy()
    for name in frame.select_dtypes("floating"):
        digits = 10 if name in dates else 4
        frame[name] = frame[name].map(partial(_number, digits), na_action="ignore")
    for name in dates:
        if frame[name].dtype == object:  # cftime, which spells out midnight
            frame[name] = frame[name].astype(str).str.removesuffix(" 00:00:00")
    return frame


def _number(digits: int, value: float) -> str:
    """Keep some significant digits, and all before the point."""
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e15 else f"{value:.{digits}g}"
