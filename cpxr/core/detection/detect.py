"""Detection on a block of series: every candidate, the best one's fit, and their mixture."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpxr.core.candidates.estimate import Estimate
from cpxr.core.candidates.eventestimate import EventEstimate
from cpxr.core.compute.compiled import Floats
from cpxr.core.detection.contest import Contest, hold_contest
from cpxr.core.detection.digest import DIGEST_SIZE, digest
from cpxr.core.detection.outline import OUTLINED, Outline
from cpxr.core.detection.stored import share_of
from cpxr.core.events.packing import N_CODES, count_numbers, pack
from cpxr.core.models.design import Data, designs
from cpxr.core.models.model import Model, Status
from cpxr.core.noises import NOISES

_SEARCHED = 1e-3  # A candidate with this much of the best one's weight could have won.
# A regime of n rows is near a unit root if its lags sum to more than both 1 - this / n and 0.8.
_UNIT_ROOT_ROWS, _PERSISTENT = 20, 0.8


class Output(NamedTuple):
    """A result's axes after the group's, and its value where there is no answer."""

    axes: tuple[str, ...]
    missing: Any


OUTPUTS = {
    "break_probability": Output(("time",), np.nan),
    "n_breaks_probability": Output(("m",), np.nan),
    "is_break": Output(("time",), False),
    "regime": Output(("time",), np.int32(-1)),
    "n_breaks": Output((), np.nan),
    "mdl": Output((), np.nan),
    "coef": Output(("series", "time", "term"), np.nan),
    "sigma": Output(("series", "time"), np.nan),
    "fitted": Output(("series", "time"), np.nan),
    "weight": Output(("spec", "method"), np.nan),
    "candidate_mdl": Output(("spec", "method"), np.nan),
    "candidate_break": Output(("spec", "method", "time"), False),
    "best_spec": Output((), np.int32(-1)),
    "best_method": Output((), np.int32(-1)),
    "status": Output(("series",), np.int8(0)),
    "is_outlier": Output(("series", "time"), False),
    "is_searched": Output(("time",), False),
    "near_unit_root": Output(("series",), False),
    "noise_shape": Output(("series",), np.nan),
    "has_term": Output(("term",), False),
    "n_factors": Output((), np.int8(0)),
    "period": Output((), np.nan),
    "cpxr_events": Output(("cpxr_code", "time"), np.int32(0)),
    "cpxr_errors": Output(("cpxr_trait",), np.nan),
    "cpxr_digest": Output(("cpxr_check",), np.nan),
}


def outputs(model: Model) -> dict[str, Output]:
    """Return the arrays that `detect` can give under this model."""
    is_needed = {
        "break_probability": model.posterior,
        "n_breaks_probability": model.posterior,
        "near_unit_root": model.terms.n_lags,
        "noise_shape": any(NOISES[s.noise].shape_name for s in model.specs if not s.is_events),
        "has_term": any(spec.adapts for spec in model.specs),
        "n_factors": model.correlated is not False,
        "period": model.terms.n_free,
        **dict.fromkeys(("cpxr_events", "cpxr_errors"), model.event_specs),
        "cpxr_digest": model.priors,
    }
    return {name: output for name, output in OUTPUTS.items() if is_needed.get(name, True)}


def axis_sizes(model: Model, n_series: int, length: int) -> dict[str, int]:
    """Return the size of each axis of the outputs."""
    return {
        "series": n_series,
        "time": length,
        "m": model.most_breaks(length) + 1,
        "term": model.terms.size,
        "spec": len(model.specs),
        "method": len(model.methods),
        "cpxr_code": N_CODES * len(model.event_specs),
        "cpxr_trait": count_numbers(n_series, len(model.terms.waves)) * len(model.event_specs),
        "cpxr_check": DIGEST_SIZE,
    }


def _empty(name: str, sizes: dict[str, int], n_groups: int) -> NDArray[Any]:
    axes, missing = OUTPUTS[name]
    return np.full((n_groups, *(sizes[axis] for axis in axes)), missing)


def detect(model: Model, names: tuple[str, ...], *arrays: Floats) -> dict[str, NDArray[Any]]:
    """Return the outputs that are named, and each group's "outline", from the fields of `Data`."""
    data = Data(*arrays)
    sizes, outlines = axis_sizes(model, *data.y.shape[1:]), np.full((len(data.y), 1), None)
    block = {name: _empty(name, sizes, len(data.y)) for name in names}
    if "cpxr_digest" in block:
        block["cpxr_digest"] = digest(data, model.terms)
    for group, design in enumerate(designs(data, model)):
        out = {name: array[group, ...] for name, array in block.items()}
        out["status"][:] = design.status
        if design.rows.size and (contest := hold_contest(design, model)):
            estimate = contest.estimate()
            own, sigma = estimate.means()
            outlines[group, 0] = outline = _outline(contest, estimate.on_all_terms(own))
            _write_contest(contest, outline, out)
            _write_solutions(contest, out)
            _write_estimate(estimate, outline, own, sigma, out)
            if model.posterior:
                _write_posterior(contest, out)
        else:
            out["status"][design.status == Status.ok] = Status.too_short
    return block | {"outline": outlines}


def written_out(name: str, sizes: dict[str, int], outlines: NDArray[Any]) -> dict[str, Any]:
    """Return one of the outputs that `detect` left in outline."""
    block = _empty(name, sizes, len(outlines))
    for [outline], out in zip(outlines, block, strict=True):
        if outline is not None:
            outline.write(name, out)
    return {name: block}


def _outline(contest: Contest, coef: Floats) -> Outline:
    design = contest.group.design
    times = {at: design.rows[breaks] for at, breaks in contest.breaks.items()}
    if len(design.counts) > 1:
        coef = np.where(design.counts[:, None] == 0, np.nan, coef)
    return Outline(times, times[contest.best], coef)


def _write_contest(contest: Contest, outline: Outline, out: dict[str, NDArray[Any]]) -> None:
    group, model, rows = contest.group, contest.group.model, contest.group.design.rows
    out["weight"][:], out["candidate_mdl"][:] = contest.weight, contest.mdl
    least, size = _SEARCHED * contest.weight[contest.best], len(rows)
    for i, j in contest.breaks:
        if contest.weight[i, j] >= least and group.has_room(i):
            size = min(size, int(model.shortest_regime(group.spec(i), len(rows))))
    if model.most != 0 and model.known is None:
        out["is_searched"][rows[size : len(rows) - size + 1]] = True
    out["best_spec"][...], out["best_method"][...] = contest.best
    out["n_breaks"][...], out["mdl"][...] = len(outline.breaks), contest.mdl[contest.best]
    out["is_break"][outline.breaks] = True
    for name in out.keys() & OUTLINED:
        outline.write(name, out[name])
    for name in {"has_term", "n_factors"} & out.keys():
        out[name][...] = getattr(group, name)
    if "period" in out:
        out["period"][...] = model.terms.period


def _write_solutions(contest: Contest, out: dict[str, NDArray[Any]]) -> None:
    group, scales = contest.group, contest.group.model.event_specs
    for number, i in enumerate(scales):
        if (i, 0) in contest.breaks:
            own = group.events(i)
            room = (share_of(out[k], number, len(scales)) for k in ("cpxr_events", "cpxr_errors"))
            n_waves = len(group.model.terms.waves)
            pack(own.solution, own.gain, own.scaled, n_waves, group.design.rows, *room)


def _write_posterior(contest: Contest, out: dict[str, NDArray[Any]]) -> None:
    rows, by_count = contest.group.design.rows, out["n_breaks_probability"]
    out["break_probability"][:] = by_count[:] = 0.0
    if not contest.has_room and len(by_count) > 1:
        # Nothing was learned, so these are a prior's: even odds on one break, anywhere.
        by_count[:2], out["break_probability"][rows[1:]] = 0.5, 0.5 / (len(rows) - 1)
        return
    probability = np.zeros(len(rows))
    for part in contest.mixture():
        probability += part.share * part.posterior.probability
        by_count[part.posterior.counts] += part.share * part.posterior.count_probability
    # The bare call's sum is not exact, and further digits would be a third of a saved fit.
    kept = np.float32 if contest.group.model.is_bare else np.float64
    out["break_probability"][rows] = np.minimum(probability, 1.0).astype(kept)


def _write_estimate(
    estimate: Estimate, outline: Outline, own: Floats, sigma: Floats, out: dict[str, NDArray[Any]]
) -> None:
    """Write the fit at each time, from each regime's `own` coefficients and its `sigma`."""
    design, lags = estimate.design, estimate.terms.lag_columns
    for number, span in enumerate(outline.spans()):
        out["sigma"][:, span] = sigma[number, :, None]
    if isinstance(estimate, EventEstimate):
        fitted, out["sigma"][:, design.rows], is_outlier = estimate.by_row()
    else:
        fitted, is_outlier = estimate.fitted(own), estimate.is_outlier
    out["fitted"][:, design.rows] = np.where(design.used, fitted, np.nan)
    if len(design.counts) > 1:
        out["sigma"][design.counts == 0] = np.nan
    if estimate.noise.has_outliers or estimate.spec.is_events:
        out["is_outlier"][:, design.rows] = is_outlier
    if "noise_shape" in out:
        out["noise_shape"][:] = estimate.shape
    if "near_unit_root" in out:
        sizes = [stop - start for start, stop in pairwise(estimate.bounds.tolist())]
        if lags.start in estimate.spec.fixed:
            sizes = [estimate.length] * len(sizes)
        for n, regime in zip(sizes, outline.coef[..., lags].tolist(), strict=True):
            for series, values in enumerate(regime):
                if sum(values) > max(1 - _UNIT_ROOT_ROWS / n, _PERSISTENT):
                    out["near_unit_root"][series] = True
