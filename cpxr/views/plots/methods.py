"""Each candidate's breaks and weight, side by side."""

import numbers
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from cpxr.labelled.fit.reopened import Fit
from cpxr.views import naming
from cpxr.views.plots import panel, style
from cpxr.views.plots.canvas import Canvas, Grid
from cpxr.views.plots.timeline import Timeline

_MOST_SERIES = 6
_NEEDED = ("weight", "candidate_mdl", "candidate_break", "best_spec", "best_method")


class _Row(NamedTuple):
    name: str
    weight: float = np.nan  # NaN in a heading
    candidate: tuple[int, int] | None = None


def draw(fit: Fit, ax: Any, top: int) -> Any:
    """Draw the best `top` candidates of each series, and the weight of the rest."""
    if isinstance(top, bool) or not isinstance(top, numbers.Integral) or top < 1:
        raise ValueError(f"top must be a whole number of candidates, 1 or more, not {top!r}.")
    count = panel.require_few(fit, "plot.methods()", _MOST_SERIES)
    dataset, timeline, places = panel.loaded(fit, _NEEDED), Timeline.of(fit), panel.places(fit)
    each = [dataset.isel(place).transpose("spec", "method", ...) for place in places]
    rows = [
        _rows(one, top, fit.settings.is_automatic) if naming.has_answer(one) else [] for one in each
    ]
    height = 0.21 * max(3, *map(len, rows)) + 0.6
    canvas = Canvas(ax, Grid(count, 1, (9, height), parts=(3.6, 1), sideways=True))
    for cell, (left, right) in enumerate(canvas.axes):
        one, own = each[cell], rows[cell]
        for part in (left, right):
            part.set_ylim(max(len(own), 1) - 0.4, -0.6)
            part.spines["left"].set_visible(False)
        _breaks(left, timeline.x, one, own)
        _weights(right, one, own)
        if not own:
            style.say(left, naming.why_not(one))
        timeline.along(left, canvas.is_lowest(cell))
        shared = [str(one[dim].item()) for dim in ("spec", "method") if one.sizes[dim] == 1]
        style.title(left, naming.named(fit, dataset, places[cell]), " · ".join(shared))
    canvas.note(panel.footnote(dataset))
    return canvas.result()


def _rows(one: xr.Dataset, top: int, is_automatic: bool) -> list[_Row]:
    """List the best candidates, under a heading for each spec if both specs and methods vary."""
    specs, methods = one["spec"].values, one["method"].values
    weight: Any = one["weight"].values
    mdl = np.nan_to_num(one["candidate_mdl"].values, nan=-np.inf, neginf=-np.inf)
    best = int(one["best_spec"]), int(one["best_method"])
    ranked = sorted(np.ndindex(mdl.shape), key=lambda at: (at != best, -mdl[at]))
    if is_automatic:  # It never scores most of its specs.
        ranked = ranked[: np.isfinite(mdl).sum()]
    shown, rest, rows = ranked[:top], ranked[top:], []
    if min(mdl.shape) == 1:
        rows = [
            _Row(specs[i] if len(specs) > 1 else methods[j], weight[i, j], (i, j)) for i, j in shown
        ]
    else:
        for spec in dict.fromkeys(i for i, _ in shown):
            rows.append(_Row(specs[spec]))
            rows += [_Row(methods[j], weight[i, j], (i, j)) for i, j in shown if i == spec]
    if rest:
        rows.append(_Row(f"{len(rest):,} more", float(np.nansum([weight[at] for at in rest]))))
    return rows


def _breaks(ax: Axes, x: np.ndarray, one: xr.Dataset, rows: list[_Row]) -> None:
    flags, is_best = one["candidate_break"].values, True
    named = [place for place, row in enumerate(rows) if row.candidate or row.weight >= 0]
    style.name_rows(ax, list(named), [rows[place].name for place in named])
    for place, row in enumerate(rows):
        if row.candidate is not None:
            ax.axhline(place, color=style.RULE, linewidth=0.8, zorder=0.5)
            colour, is_best = style.BREAK if is_best else style.DATA, False
            found = x[flags[row.candidate] == 1]
            ax.vlines(found, place - 0.33, place + 0.33, color=colour, linewidth=1.3)
        elif place not in named:
            heading = style.literal(row.name, style.letters_across(ax))
            where = ax.get_yaxis_transform()
            ax.text(0, place, heading, transform=where, va="center", size="small", color=style.FIT)


def _weights(ax: Axes, one: xr.Dataset, rows: list[_Row]) -> None:
    mdl, is_best = one["candidate_mdl"].values, True
    font: dict[str, Any] = {"va": "center", "size": "x-small"}
    for place, row in enumerate(rows):
        if np.isnan(row.weight):
            continue
        ax.barh(place, row.weight, 0.66, color=style.INTERVAL if is_best else style.BAND)
        ax.text(0.03, place, f"{row.weight:.2f}" if row.weight >= 0.005 else "<0.01", **font)
        if row.candidate is not None:
            behind = np.nanmax(mdl) - mdl[row.candidate]
            text = "best" if is_best else f"{0 - behind:,.1f}" if np.isfinite(behind) else "no fit"
            ax.text(1.55, place, text.replace("-", "\N{MINUS SIGN}"), ha="right", **font)
        is_best = False
    ax.set_xlim(0, 1.55)
    ax.set_xticks([0, 1])
    ax.tick_params(axis="y", left=False, labelleft=False)
    ax.spines["bottom"].set_bounds(0, 1)
    for side, heading in {"left": "Weight", "right": "ΔMDL"}.items():
        ax.set_title(heading, loc=side, fontsize="small", y=1, pad=6)  # type: ignore[arg-type]
