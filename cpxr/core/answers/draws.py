"""Sample a block of stored fits: the breaks first, then all that follows from them."""

import hashlib
import math
from typing import Any, NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.detection.stored import Stored, restore
from cpxr.core.models.calibration import draw_parameters
from cpxr.core.models.design import Design
from cpxr.core.models.model import Model
from cpxr.core.models.regression import Regression
from cpxr.core.posteriors.conditional import conditional_posterior
from cpxr.core.posteriors.paths import draw_breaks
from cpxr.core.sampling.dream import dream
from cpxr.core.sampling.target import log_density, target_of

SAMPLERS = ("dream", "exact")
_BLOCK_SIZE = 2**21  # numbers worked on at a time


class Request(NamedTuple):
    """What to draw, and the room that the results need."""

    sampler: str
    chains: int
    tune: int
    draws: int
    seed: int
    pointwise: tuple[str, ...]  # among log_likelihood and posterior_predictive
    members: Ints  # The series to return from each group.
    terms: Ints  # The terms to return, ascending.
    most_breaks: int

    def sizes(self, length: int) -> dict[str, dict[str, int]]:
        """Return the axes of each result for one series."""
        base = {"chain": self.chains, "draw": self.draws}
        regimes = base | {"regime": self.most_breaks + 1}
        return {
            "tau": base | {"breakpoint": self.most_breaks},
            "beta": regimes | {"term": len(self.terms)},
            "sigma2": regimes,
            "lp": base,
            "acceptance_rate": base,
            **dict.fromkeys(self.pointwise, base | {"time": length}),
        }


def sample_block(model: Model, request: Request, *arrays: Any) -> dict[str, Floats]:
    """Sample each group's best candidate, on (group, member, ...). What a series lacks is NaN."""
    stored = Stored(*arrays)
    cells = len(stored.y), len(request.members)
    shapes = {name: (*s.values(),) for name, s in request.sizes(stored.y.shape[-1]).items()}
    # Chains and draws share an axis until the end.
    block = {
        name: np.full((*cells, chains * draws, *rest), np.nan)
        for name, (chains, draws, *rest) in shapes.items()
    }
    for group, candidates, regression in restore(stored, model):
        out = {name: array[group] for name, array in block.items()}
        _sample_one(regression, candidates.breaks[candidates.best], model.prior, request, out)
    return {name: block[name].reshape(*cells, *shape) for name, shape in shapes.items()}


def _sample_one(
    regression: Regression, estimate: Ints, prior: str, request: Request, out: dict[str, Floats]
) -> None:
    design, length, n_breaks = regression.design, regression.segments.length, len(estimate)
    rng = _generator(request.seed, design)
    breaks, lp, acceptance = _draw_breaks(regression, estimate, prior, request, rng)
    bounds = np.pad(breaks, [(0, 0), (1, 1)], constant_values=(0, length))
    coef, variance = _draw_regimes(regression, bounds, request.members, rng)
    for i, series in enumerate(request.members):
        if design.counts[series]:
            out["tau"][i, :, :n_breaks] = design.rows[breaks]
            out["beta"][i, :, : n_breaks + 1] = regression.on_all_terms(coef[i])[..., request.terms]
            out["sigma2"][i, :, : n_breaks + 1] = variance[i]
            out["lp"][i], out["acceptance_rate"][i] = lp, acceptance
            if pointwise := {name: out[name][i] for name in request.pointwise}:
                own = _generator(request.seed, design, series + 1)
                _write_pointwise(regression, series, bounds, coef[i], variance[i], own, pointwise)


def _generator(seed: int, design: Design, stream: int = 0) -> np.random.Generator:
    """Seed by the data too: series then draw independently, and alike in whatever panel."""
    digest = hashlib.sha256(design.values[:, -1].tobytes()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest), stream])


def _draw_breaks(
    regression: Regression, estimate: Ints, prior: str, request: Request, rng: np.random.Generator
) -> tuple[Ints, Floats, Floats]:
    """Return a segmentation a row, its MDL plus its log prior, and the acceptance rate."""
    segments, size = regression.segments, request.chains * request.draws
    if not estimate.size:
        return np.empty((size, 0), np.int64), np.full(size, regression.mdl(estimate)), np.ones(size)
    target = target_of(segments, estimate, prior)
    if request.sampler == "dream":
        breaks, acceptance = dream(target, request.chains, request.tune, request.draws, rng)
        breaks = breaks.reshape(size, -1)
    else:
        posterior = conditional_posterior(segments, estimate, prior)
        breaks, acceptance = draw_breaks(segments, posterior, size, rng), np.ones(size)
    lp = log_density(target, breaks) + regression.offset - math.log(estimate.size)
    return breaks, lp, acceptance.ravel()


def _draw_regimes(
    regression: Regression, bounds: Ints, members: Ints, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return coefficients and variances on (member, draw, regime), given each draw's bounds."""
    segments, n_regimes = regression.segments, bounds.shape[1] - 1
    variance = np.empty((len(members), len(bounds), n_regimes))
    coef = np.empty((*variance.shape, len(regression.spec)))
    size = max(_BLOCK_SIZE // (segments.limits.size * segments.limits.shape[1]), 1)
    for regime in range(n_regimes):
        for first in range(0, len(bounds), size):
            some = slice(first, first + size)
            fits = regression.fit(bounds[some, regime].copy(), bounds[some, regime + 1].copy())
            # The whole group is drawn, so that a slice of it gets the same numbers.
            drawn = draw_parameters(fits, segments.length, n_regimes - 1, rng)
            for result, values in zip((coef, variance), drawn, strict=True):
                result[:, some, regime] = values[:, members].swapaxes(0, 1)
    return coef, variance


def _write_pointwise(
    regression: Regression,
    series: int,
    bounds: Ints,
    coef: Floats,
    variance: Floats,
    rng: np.random.Generator,
    out: dict[str, Floats],
) -> None:
    """Fill in each row's log density or a replicate of it, given the observed regressors."""
    design = regression.design
    rows = np.flatnonzero(design.used[series])
    values, times = design.values[series][:, rows], design.rows[rows]
    counts, size = np.diff(rows.searchsorted(bounds)), max(_BLOCK_SIZE // len(rows), 1)

    def by_row(by_regime: Floats, some: slice) -> Floats:
        return by_regime[some].repeat(counts[some].ravel()).reshape(-1, len(rows))

    for first in range(0, len(bounds), size):
        some = slice(first, first + size)
        spread = by_row(variance, some)
        mean = np.zeros_like(spread)
        for k, column in enumerate(regression.spec):
            mean += by_row(coef[..., k], some) * values[column]
        if "log_likelihood" in out:
            deviance = np.log(2 * np.pi * spread) + (values[-1] - mean) ** 2 / spread
            out["log_likelihood"][some, times] = -deviance / 2
        if "posterior_predictive" in out:
            out["posterior_predictive"][some, times] = rng.normal(mean, np.sqrt(spread))
