"""The fan chart."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from cpxr.labelled.fit.reopened import Fit
from cpxr.views import naming
from cpxr.views.plots import panel, style, traces
from cpxr.views.plots.canvas import Canvas, multiples
from cpxr.views.plots.timeline import Timeline

_SHADES = LinearSegmentedColormap.from_list("fan", ["#dcebf6", "#7db4dc"])


def draw(
    fit: Fit, ax: Any, steps: int, prob: float | Sequence[float], history: int | None, **asked: Any
) -> Any:
    """Draw the end of each series and its forecast. `asked` goes to `fit.cp.forecast`."""
    count = panel.require_few(fit, "plot.forecast()")
    levels = np.unique(prob)[::-1].tolist()
    if not levels:
        raise ValueError("prob is empty. Give a probability such as 0.95, or a list of them.")
    if history is not None and (not isinstance(history, numbers.Integral) or history < 1):
        raise ValueError(f"history must be a whole number of rows, 1 or more, not {history!r}.")
    dataset = panel.loaded_to_go_on(fit)
    fans = {level: dataset.cp.forecast(steps, prob=level, **asked).compute() for level in levels}
    timeline, length = Timeline.of(fit, steps), len(fit.axis)
    canvas, has_key = Canvas(ax, multiples(count, 3.2, 2.0)), False
    for cell, place in enumerate(panel.places(fit)):
        [each], one, remark = canvas.axes[cell], dataset.isel(place), ""
        observed, x = one["observed"].values, timeline.x
        present = np.flatnonzero(np.isfinite(observed))[-(history or max(4 * steps, 60)) :]
        first = int(present[0]) if present.size else 0
        each.locator_params(axis="y", nbins=6, steps=[1, 2, 5, 10])
        entries = {"Observed": traces.observations(each, x[first:length], observed[first:])}
        if naming.has_answer(one):
            own = {level: fan.isel(place) for level, fan in fans.items()}
            entries |= _fan(each, x[length - 1 :], observed[-1], own)
            breaks = x[first:length][one["is_break"].values[first:] == 1]
            traces.verticals(each, breaks, color=style.BREAK, linewidth=0.9)
            if asked["future_breaks"]:
                is_allowed = own[levels[0]]["future_breaks"].item()
                remark = "with future breaks" if is_allowed else "too few breaks for future ones"
        else:
            style.say(each, naming.why_not(one))
        timeline.along(each, canvas.is_lowest(cell), first)
        style.y_label(each, naming.described(one, "units"))
        style.title(each, naming.named(fit, dataset, place), remark)
        if len(entries) > 1 and not has_key:
            style.key(each, entries)
            has_key = True
    canvas.note(panel.footnote(dataset))
    return canvas.result()


def _fan(ax: Axes, x: np.ndarray, last: float, fans: dict[float, xr.Dataset]) -> dict[str, Any]:
    """Open the fan from the last row, which is `x[0]`."""

    def opened(values: xr.DataArray) -> np.ndarray:
        return np.append(last if np.isfinite(last) else values.values[0], values.values)

    bands = {}
    for rank, (level, fan) in enumerate(fans.items()):
        shade = _SHADES(rank / max(len(fans) - 1, 1))
        edges = opened(fan["lower"]), opened(fan["upper"])
        bands[f"{100 * level:g}%"] = traces.band(ax, x, *edges, color=shade, label="band")
    line = traces.line(
        ax, x, opened(fan["forecast"]), color=style.FIT, linewidth=1.7, label="forecast"
    )
    return {"Forecast": line, **dict(reversed(bands.items()))}
