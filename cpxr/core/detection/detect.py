"""Detection on a block of series: every candidate, the best one's fit, and their mixture."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpxr.core.compute.compiled import Flags, Floats, Ints, kernel
from cpxr.core.models.design import Design, designs
from cpxr.core.models.model import Model
from cpxr.core.models.regression import Regression
from cpxr.core.posteriors import is_full, posterior_of
from cpxr.core.posteriors.paths import Posterior
from cpxr.core.searches import find_breaks
from cpxr.core.searches.problem import Problem
from cpxr.core.segments.optimum import first_best

# A candidate with less weight than this is left out of the mixture.
_NEGLIGIBLE = 1e-9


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
}


class Candidates(NamedTuple):
    """What the searches found in one series."""

    breaks: dict[tuple[int, int], Ints]  # by spec and method, among the rows used
    weight: Floats  # (spec, method)
    best: tuple[int, int]


def outputs(model: Model) -> dict[str, Output]:
    """Return the arrays that `detect` gives under this model."""
    skipped = () if model.posterior else ("break_probability", "n_breaks_probability")
    return {name: output for name, output in OUTPUTS.items() if name not in skipped}


def axis_sizes(model: Model, n_series: int, length: int) -> dict[str, int]:
    """Return the size of each axis of the outputs."""
    return {
        "series": n_series,
        "time": length,
        "m": model.most_breaks(length) + 1,
        "term": model.terms.size,
        "spec": len(model.specs),
        "method": len(model.methods),
    }


def detect(y: Floats, exog: Floats, model: Model) -> dict[str, NDArray[Any]]:
    """Return `outputs(model)`, from y on (group, series, time) and exog with regressors last."""
    sizes = axis_sizes(model, *y.shape[1:])
    block = {
        name: np.full((len(y), *(sizes[axis] for axis in axes)), missing)
        for name, (axes, missing) in outputs(model).items()
    }
    for group, design in enumerate(designs(y, exog, model)):
        block["status"][group] = design.status
        if design.rows.size:
            _detect_one(design, model, {name: array[group, ...] for name, array in block.items()})
    return block


def search_all(design: Design, model: Model) -> tuple[Candidates, Floats, Regression]:
    """Return the candidates, their MDL (NaN if too short), and the best one's regression."""
    shortest = min(filter(None, design.counts.tolist()))
    mdl = np.full((len(model.specs), len(model.methods)), -np.inf)
    found: dict[tuple[int, int], Ints] = {}
    memo: dict[Any, Any] = {}
    for i, spec in enumerate(model.specs):
        if model.competes(spec, shortest):
            regression = Regression(design, spec, model)
            for j, method in enumerate(model.methods):
                found[i, j] = find_breaks(Problem(regression, model, method, memo))
                mdl[i, j] = regression.mdl(found[i, j])
    best = divmod(first_best(mdl), len(model.methods))
    if regression.spec != model.specs[best[0]]:
        regression = Regression(design, model.specs[best[0]], model)
    weight = np.exp(mdl - mdl[best])
    if len(found) < mdl.size:
        mdl[np.isinf(mdl)] = np.nan
    return Candidates(found, weight / weight.sum(), best), mdl, regression


def mixture(
    candidates: Candidates, regression: Regression, model: Model, least: float = _NEGLIGIBLE
) -> Iterator[tuple[float, Regression, Posterior]]:
    """Yield the distinct posteriors that carry weight. `regression` is any on the same design."""
    weights: dict[tuple[int, bool, bytes], float] = {}
    found = {}
    for (i, j), breaks in candidates.breaks.items():
        if candidates.weight[i, j] > least:
            full = is_full(model, model.methods[j])
            key = (i, full, b"" if full else breaks.tobytes())
            weights[key], found[key] = weights.get(key, 0) + candidates.weight[i, j], breaks
    total = sum(weights.values())
    for key, weight in weights.items():
        (i, full, _), share = key, weight / total
        if regression.spec != model.specs[i]:
            regression = Regression(regression.design, model.specs[i], model)
        yield share, regression, posterior_of(regression, found[key], model, full, share)


def _detect_one(design: Design, model: Model, out: dict[str, NDArray[Any]]) -> None:
    candidates, out["candidate_mdl"][:], regression = search_all(design, model)
    out["weight"][:] = candidates.weight
    for candidate, breaks in candidates.breaks.items():
        out["candidate_break"][candidate][design.rows[breaks]] = True
    breaks = candidates.breaks[candidates.best]
    out["best_spec"][...], out["best_method"][...] = candidates.best
    out["n_breaks"][...], out["mdl"][...] = len(breaks), out["candidate_mdl"][candidates.best]
    out["is_break"][:] = out["candidate_break"][candidates.best]
    _write_fit(regression, breaks, out)
    if model.posterior:
        out["break_probability"][:] = out["n_breaks_probability"][:] = 0.0
        for weight, _, posterior in mixture(candidates, regression, model):
            out["break_probability"][design.rows] += weight * posterior.probability
            out["n_breaks_probability"][posterior.counts] += weight * posterior.count_probability
        np.minimum(out["break_probability"], 1.0, out=out["break_probability"])


def _write_fit(regression: Regression, breaks: Ints, out: dict[str, NDArray[Any]]) -> None:
    design, bounds = regression.design, regression.bounds(breaks)
    fits = regression.fit(bounds[:-1], bounds[1:])
    names = ("regime", "coef", "sigma", "fitted")
    _paint(
        *(design.values, design.used, design.rows, design.counts, out["is_break"]),
        *(regression.on_all_terms(fits.coef), fits.sigma, *(out[name] for name in names)),
    )


@kernel
def _paint(
    values: Floats,
    used: Flags,
    rows: Ints,
    counts: Ints,
    is_break: Flags,
    regime_coef: Floats,
    regime_sigma: Floats,
    regime: NDArray[np.int32],
    coef: Floats,
    sigma: Floats,
    fitted: Floats,
) -> None:
    """Spread each regime's fit over its times, for the series that have an answer."""
    number = row = 0
    for time in range(len(regime)):
        regime[time] = number = number + is_break[time]
        is_row = row < len(rows) and rows[row] == time
        for series in range(len(counts)):
            if counts[series]:
                sigma[series, time], total = regime_sigma[number, series], 0.0
                for term in range(coef.shape[2]):
                    coef[series, time, term] = regime_coef[number, series, term]
                    total += coef[series, time, term] * values[series, term, row] if is_row else 0.0
                if is_row and used[series, row]:
                    fitted[series, time] = total
        row += is_row
