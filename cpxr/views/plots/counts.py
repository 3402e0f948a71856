"""The posterior of the number of breaks."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from cpxr.labelled.fit.reopened import Fit
from cpxr.views import naming
from cpxr.views.plots import panel, style
from cpxr.views.plots.canvas import Canvas, Grid

_VISIBLE = 0.001


def draw(fit: Fit, ax: Any) -> Any:
    """Draw bars for each of a few series, or one histogram for a large panel."""
    count = fit.dataset["status"].size
    if count > panel.FEW:
        return _histogram(fit, ax)
    dataset = panel.loaded(fit, ["n_breaks", "n_breaks_probability"])
    columns = min(count, 2 if count == 4 else 3)
    canvas = Canvas(ax, Grid(count, columns, (5.5, 2.6) if count == 1 else (3.3, 2.1)))
    for cell, place in enumerate(panel.places(fit)):
        [each], one, remark = canvas.axes[cell], dataset.isel(place), ""
        if not naming.has_answer(one):
            style.say(each, naming.why_not(one))
            each.set(xticks=[], yticks=[])
        elif "n_breaks_probability" in one:
            _posterior(each, one["m"].values, one["n_breaks_probability"].values, int(one.n_breaks))
            remark = f"estimate: {int(one.n_breaks)}"
        else:
            each.axvline(int(one.n_breaks), color=style.BREAK, linewidth=2)
            each.set_yticks([])
            _span(each, np.array([int(one.n_breaks)]))
            remark = "estimate; no posterior"
        if canvas.is_lowest(cell):
            each.set_xlabel("Number of breaks", fontsize="small")
        if cell % columns == 0 and "n_breaks_probability" in one:
            style.y_label(each, "Posterior probability")
        style.title(each, naming.named(fit, dataset, place), remark)
    canvas.note(panel.footnote(dataset))
    return canvas.result()


def _posterior(ax: Axes, m: np.ndarray, probability: np.ndarray, estimate: int) -> None:
    m, probability = (v[(probability >= _VISIBLE) | (m == estimate)] for v in (m, probability))
    bars = ax.bar(m, probability, 0.8, color=np.where(m == estimate, style.BREAK, style.FIT))
    if 6 * _span(ax, m) <= style.letters_across(ax) * 1.3:
        labels = [f"{p:.2f}" if p >= 0.005 else "" for p in probability]
        ax.bar_label(bars, labels, padding=2, fontsize="x-small")
    ax.set_ylim(0, 1.12 * probability.max())
    ax.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])


def _span(ax: Axes, m: np.ndarray) -> int:
    """Show these numbers and their neighbours, and return how many that is."""
    low = max(m.min() - 1, 0)
    high = max(m.max() + 1, low + 3)
    ax.set_xlim(low - 0.6, high + 0.6)
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    return int(high - low + 1)


def _histogram(fit: Fit, ax: Any) -> Axes:
    dataset = fit.dataset
    wanted = {name: dataset[name].variable for name in ("n_breaks", "status")}
    if "n_breaks_probability" in dataset:
        wanted["expected"] = dataset["n_breaks_probability"].variable.sum(fit.panel)
    found = xr.Dataset(wanted).compute()
    estimates = found["n_breaks"].values[found["status"].values == 0].astype(np.int64)
    m, counts = np.unique(estimates, return_counts=True)
    canvas = Canvas(ax, Grid(1, 1, (5.5, 2.8)))
    ax = canvas.result()
    if m.size:
        entries = {"Estimated": ax.bar(m, counts, 0.8, color=style.FIT)}
        if np.ptp(m) < 12:  # A bar of a few series among thousands is too low to see.
            ax.bar_label(entries["Estimated"], fmt="{:,.0f}", padding=4, fontsize="x-small")
            ax.margins(y=0.12)
        if "expected" in found:
            expected = found["expected"].values
            likely = np.flatnonzero(expected >= _VISIBLE * counts.sum())
            [dots] = ax.plot(likely, expected[likely], "o", color=style.BREAK, markersize=4)
            style.key(ax, entries | {"Expected under the posterior": dots})
            m = np.union1d(m, likely)
        _span(ax, m)
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    ax.set_xlabel("Number of breaks", fontsize="small")
    style.y_label(ax, "Series")
    style.title(
        ax,
        naming.heading(fit.settings.name, fit.panel, dataset),
        f"{dataset['status'].size:,} series",
    )
    canvas.note(panel.footnote(found))
    return ax
