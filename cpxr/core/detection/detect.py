"""Detection on a block of series: every candidate, the best one's fit, and their mixture."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpxr.core.candidates.estimate import Estimate
from cpxr.core.compute.compiled import Flags, Floats, Ints
from cpxr.core.compute.interrupt import raise_if_abandoned
from cpxr.core.detection.contest import Contest
from cpxr.core.detection.digest import DIGEST_SIZE, digest
from cpxr.core.detection.findings import Findings
from cpxr.core.detection.outline import OUTLINED, Outline
from cpxr.core.detection.route import Route
from cpxr.core.events.describe import described
from cpxr.core.events.packing import N_CODES, count_numbers
from cpxr.core.events.working import settled
from cpxr.core.models.model import Model, Status
from cpxr.core.models.survey import Data
from cpxr.core.noises import NOISES

Arrays = dict[str, NDArray[Any]]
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


def detect(model: Model, names: tuple[str, ...], *arrays: Floats) -> Arrays:
    """Return the outputs that are named, and the block's outline, from the fields of `Data`."""
    data = Data(*arrays)
    sizes, groups = axis_sizes(model, *data.y.shape[1:]), np.arange(len(data.y))
    out = {name: _empty(name, sizes, len(groups)) for name in names}
    route, outline = Route(data, model), Outline(out["is_break"], sizes["series"], sizes["term"])
    out["status"][:] = route.survey.status
    if model.event_specs:
        out["cpxr_digest"] = digest(data, model.terms)
        _write_findings(route.findings, route.rows, model, outline, out)
    for group, contest in route.contests(route.has_rivals):
        raise_if_abandoned()
        if contest:
            _write_contest(contest, group, outline, {k: v[group, ...] for k, v in out.items()})
    if model.event_specs:
        _describe_events(route.findings, model, outline, out)
    out["status"][(out["best_spec"] < 0)[:, None] & (out["status"] == Status.ok)] = Status.too_short
    if model.posterior and model.is_bare:
        # Its sum is not exact, and further digits would be a third of a saved fit.
        out["break_probability"][:] = out["break_probability"].astype(np.float32)
    for name in out.keys() & OUTLINED:
        outline.write(name, groups, out[name])
    return out | {"outline": np.full((len(groups), 1), outline), "place": groups[:, None]}


def written_out(name: str, sizes: dict[str, int], outlines: NDArray[Any], places: Ints) -> Arrays:
    """Return one of the outputs that `detect` left in outline. Each group has its block's."""
    out, outlines, places = _empty(name, sizes, len(outlines)), outlines[:, 0], places[:, 0]
    edges = np.flatnonzero((outlines[1:] != outlines[:-1]) | (places[1:] <= places[:-1])) + 1
    for start, stop in pairwise([0, *edges.tolist(), len(out)]):
        outlines[start].write(name, places[start:stop], out[start:stop])
    return {name: out}


def _write_findings(
    findings: Findings, rows: Flags, model: Model, outline: Outline, out: Arrays
) -> None:
    """Write the event model as if it had no rival."""
    [groups], specs = np.nonzero(np.isfinite(findings.mdl).any(axis=1)), np.array(model.event_specs)
    mdl = findings.scores(groups)
    weight, best = np.exp(mdl - mdl.max(axis=1, keepdims=True)), mdl.argmax(axis=1)
    weight /= weight.sum(axis=1, keepdims=True)
    out["weight"][groups] = 0.0
    out["weight"][groups[:, None], specs, 0], out["candidate_mdl"][:, specs, 0] = (
        weight,
        findings.mdl,
    )
    out["best_spec"][groups], out["best_method"][groups] = specs[best], 0
    out["is_break"][groups] = findings.codes[groups, best, 0] > 0
    out["n_breaks"][groups], out["mdl"][groups] = (
        out["is_break"][groups].sum(axis=1),
        mdl.max(axis=1),
    )
    out["cpxr_events"][:] = findings.codes.reshape(out["cpxr_events"].shape)
    out["cpxr_errors"][:] = findings.numbers.reshape(out["cpxr_errors"].shape)
    group, scale, time = findings.codes[:, :, 0].nonzero()
    outline.add_breaks(group, specs[scale], 0, time)
    for name in {"has_term", "period", "n_factors"} & out.keys():
        out[name][groups] = getattr(findings, name)[groups]
    if model.most != 0 and model.known is None:
        before, length = rows.cumsum(axis=1) - 1, rows.sum(axis=1, keepdims=True)
        size = model.shortest_regime(model.specs[specs[0]], length)
        out["is_searched"][groups] = (rows & (before >= size) & (before <= length - size))[groups]
    if model.posterior:
        # A scale that was too far behind to be searched has no posterior.
        total = np.einsum("gs,gsm->g", weight, findings.by_count[groups])[:, None]
        weight = weight / np.where(total > 0, total, 1.0)
        by_time = np.einsum("gs,gst->gt", weight, findings.by_time[groups])
        out["break_probability"][groups] = np.minimum(by_time, 1.0)
        out["n_breaks_probability"][groups] = np.einsum(
            "gs,gsm->gm", weight, findings.by_count[groups]
        )


def _describe_events(findings: Findings, model: Model, outline: Outline, out: Arrays) -> None:
    """Write the estimate of the groups that the event model has won."""
    for number, whole, solved in findings.searches:
        has_won = out["best_spec"][whole.stack.cells] == model.event_specs[number]
        if not has_won.any():
            continue
        block, solutions = whole.where(has_won), solved.where(has_won, whole.stack.group)
        fitted, sigma, is_outlier, coef, member = described(
            settled(block, solutions), solutions, model.terms
        )
        stack = block.stack
        cells, times = stack.cells[stack.group], stack.times[stack.group]
        outline.add_regimes(cells, stack.series, coef, member.searchsorted(np.arange(len(cells))))
        own, row = stack.used.nonzero()
        at = cells[own], stack.series[own], times[own, row]
        out["fitted"][at], out["is_outlier"][at] = fitted[own, row], is_outlier[own, row]
        # A time without a row has the sigma of the row before it, or of the first.
        is_row = np.zeros((len(cells), out["sigma"].shape[-1]), np.int64)
        np.put_along_axis(is_row, times, 1, axis=1)
        out["sigma"][cells, stack.series] = np.take_along_axis(
            sigma, (is_row.cumsum(axis=1) - 1).clip(0), axis=1
        )


def _write_contest(contest: Contest, g: int, outline: Outline, out: Arrays) -> None:
    """Write one group's regressions, beside or over what the event model has written."""
    group, model, rows = contest.group, contest.group.model, contest.group.design.rows
    out["weight"][:], out["candidate_mdl"][:] = contest.weight, contest.mdl
    least, size = _SEARCHED * contest.weight[contest.best], len(rows)
    if contest.weight[list(model.event_specs)].sum() < least:
        out["is_searched"][:] = False
    for (i, j), breaks in contest.breaks.items():
        if not model.specs[i].is_events:
            outline.add_breaks(g, i, j, rows[breaks])
            if contest.weight[i, j] >= least and group.has_room(i):
                size = min(size, int(model.shortest_regime(group.spec(i), len(rows))))
    if model.most != 0 and model.known is None:
        out["is_searched"][rows[size : len(rows) - size + 1]] = True
    out["best_spec"][...], out["best_method"][...] = contest.best
    for name in {"has_term", "n_factors"} & out.keys():
        out[name][...] = getattr(group, name)
    if model.posterior:
        _write_posterior(contest, out)
    if not contest.spec.is_events:
        out["mdl"][...] = contest.mdl[contest.best]
        _write_estimate(contest.estimate(), g, outline, out)


def _write_posterior(contest: Contest, out: Arrays) -> None:
    rows, by_time, by_count = (
        contest.group.design.rows,
        out["break_probability"],
        out["n_breaks_probability"],
    )
    if not contest.has_room and len(by_count) > 1:
        # Nothing was learned, so these are a prior's: even odds on one break, anywhere.
        by_time[:] = by_count[:] = 0.0
        by_count[:2], by_time[rows[1:]] = 0.5, 0.5 / (len(rows) - 1)
        return
    specs, parts = contest.group.model.specs, list(contest.mixture())
    of_events = sum(part.share for part in parts if specs[part.spec].is_events)
    by_time[:], by_count[:] = (
        of_events * np.nan_to_num(by_time),
        of_events * np.nan_to_num(by_count),
    )
    for part in parts:
        if not specs[part.spec].is_events:
            by_time[rows] += part.share * part.posterior.probability
            by_count[part.posterior.counts] += part.share * part.posterior.count_probability
    np.minimum(by_time, 1.0, out=by_time)


def _write_estimate(estimate: Estimate, g: int, outline: Outline, out: Arrays) -> None:
    """Write a regression's fit at each time."""
    design, lags, (own, sigma) = estimate.design, estimate.terms.lag_columns, estimate.means()
    coef, [members] = estimate.on_all_terms(own), design.counts.nonzero()
    by_series = coef[:, members].swapaxes(0, 1).reshape(len(members) * len(coef), coef.shape[-1])
    outline.add_regimes(g, members, by_series, len(coef) * np.arange(len(members)))
    out["is_break"][:], out["n_breaks"][...] = False, len(estimate.breaks)
    out["is_break"][design.rows[estimate.breaks]] = True
    out["sigma"][members] = sigma.T[members].take(out["is_break"].cumsum(), axis=1)
    out["fitted"][:, design.rows] = np.where(design.used, estimate.fitted(own), np.nan)
    if estimate.noise.has_outliers:
        out["is_outlier"][:, design.rows] = estimate.is_outlier
    if "noise_shape" in out:
        out["noise_shape"][:] = estimate.shape
    if "near_unit_root" in out:
        sizes = np.diff(estimate.bounds)[:, None]
        sizes = np.full_like(sizes, estimate.length) if lags.start in estimate.spec.fixed else sizes
        is_near = coef[..., lags].sum(axis=-1) > np.maximum(
            1 - _UNIT_ROOT_ROWS / sizes, _PERSISTENT
        )
        out["near_unit_root"][members] = is_near.any(axis=0)[members]
