"""The posterior predictive distribution, over the last regime's start and the candidates."""

from typing import Any, NamedTuple

import numpy as np

from cpxr.core.answers.future import NextRegime, learn_next_regime
from cpxr.core.answers.parameters import N_DRAWS, share_out
from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.detection.detect import Candidates, mixture
from cpxr.core.detection.stored import Stored, restore
from cpxr.core.models.calibration import draw_parameters
from cpxr.core.models.design import Design
from cpxr.core.models.model import Model, Terms
from cpxr.core.models.regression import Fits, Regression

_NEGLIGIBLE = 1e-8


class Ahead(NamedTuple):
    """What is known of the steps to come."""

    values: Floats  # (step, series, term), with the first step's lags at every step
    terms: Terms


class Request(NamedTuple):
    """The options of a forecast."""

    future_breaks: bool
    level: float | None  # None for no intervals
    seed: int


def ahead_of(design: Design, terms: Terms, times: Ints, exog: Floats) -> Ahead:
    """Return the terms at later times, given exog there on (series, step, regressor)."""
    values = np.ones((len(times), len(design.y), terms.size))
    if terms.elapsed is not None:
        values[..., 1] = design.trend(terms, times).T
    for series in design.counts.nonzero()[0]:
        recent = design.y[series, design.present[series]][::-1]
        values[:, series, terms.lag_columns] = recent[: terms.n_lags]
    values[..., terms.wave_columns] = terms.waves.T[times, None]
    values[..., terms.wave_columns.stop :] = exog[..., : terms.n_regressors].swapaxes(0, 1)
    return Ahead(values, terms)


def forecasts(model: Model, extended: Terms, request: Request, *arrays: Any) -> dict[str, Any]:
    """Forecast stored fits on (group, series, step). The last array holds the future regressors."""
    stored, exog = Stored(*arrays[:-1]), arrays[-1]
    result, learned = np.full((3, *exog.shape[:3]), np.nan), np.zeros(exog.shape[:2], np.bool_)
    times = stored.y.shape[-1] + np.arange(exog.shape[2])
    for group, candidates, regression in restore(stored, model):
        ahead = ahead_of(regression.design, extended, times, exog[group])
        result[:, group], may_break = predict(candidates, regression, model, ahead, request)
        learned[group] = may_break & (regression.design.counts > 0)
    return dict(zip(("forecast", "lower", "upper"), result, strict=True), future_breaks=learned)


def predict(
    candidates: Candidates, regression: Regression, model: Model, ahead: Ahead, request: Request
) -> tuple[Floats, bool]:
    """Return the forecast and its interval on (3, series, step), and whether breaks may come."""
    breaks, length = candidates.breaks[candidates.best], regression.segments.length
    probability, parts = _last_regimes(candidates, regression, model)
    plug_in = np.concatenate([r.on_all_terms(fits.coef) for r, fits in parts])
    paths = _simulate(ahead, plug_in)
    result = np.full((3, *paths.shape[1:]), np.nan)
    result[0] = np.einsum("d,dsh->sh", probability, paths)

    rng = np.random.default_rng(request.seed)
    future = learn_next_regime(regression, breaks, model.terms) if request.future_breaks else None
    chosen = np.repeat(np.arange(len(probability)), share_out(probability, N_DRAWS))
    if future:
        # Only the change that breaks make is left to chance.
        result[0] += (_simulate(ahead, plug_in[chosen], None, future, rng) - paths[chosen]).mean(0)
    if request.level:
        coefs, variances, first = [], [], 0
        for own, fits in parts:
            index = chosen[(chosen >= first) & (chosen < first + len(fits.coef))] - first
            coef, variance = draw_parameters(fits.take(index), length, len(breaks), rng)
            coefs.append(own.on_all_terms(coef))
            variances.append(variance)
            first += len(fits.coef)
        paths = _simulate(ahead, np.concatenate(coefs), np.concatenate(variances), future, rng)
        result[1:] = np.quantile(paths, [(1 - request.level) / 2, (1 + request.level) / 2], axis=0)
    result[:, regression.design.counts == 0] = np.nan
    return result, future is not None


def _last_regimes(
    candidates: Candidates, regression: Regression, model: Model
) -> tuple[Floats, list[tuple[Regression, Fits]]]:
    """Return the probability of each possible last regime, and their fits by regression."""
    probabilities, parts = [], []
    for weight, own, posterior in mixture(candidates, regression, model, least=_NEGLIGIBLE):
        starts = np.flatnonzero(weight * posterior.last > _NEGLIGIBLE)
        probabilities.append(weight * posterior.last[starts])
        parts.append((own, own.fit(starts, np.full(len(starts), own.segments.length))))
    probability = np.concatenate(probabilities)
    return probability / probability.sum(), parts


def _simulate(
    ahead: Ahead,
    coef: Floats,
    variance: Floats | None = None,
    future: NextRegime | None = None,
    rng: Any = None,
) -> Floats:
    """Run each draw's regression forward, with noise if it has a variance: (draw, series, step)."""
    terms, coef = ahead.terms, coef.copy()
    lags = terms.lag_columns
    row, paths = np.empty_like(coef), np.empty((*coef.shape[:2], len(ahead.values)))
    recent = np.broadcast_to(ahead.values[0, :, lags], coef[..., lags].shape)
    sigma = np.zeros(coef.shape[:2]) if variance is None else np.sqrt(variance)
    for step, values in enumerate(ahead.values):
        if future:
            breaking = np.flatnonzero(rng.random(len(coef)) < future.hazard)
            trend = values[:, 1] if terms.elapsed is not None else np.zeros(len(values))
            coef[breaking], drawn = future.draw(np.tile(trend, (len(breaking), 1)), rng)
            sigma[breaking] = np.sqrt(drawn)
        row[:], row[..., lags] = values, recent
        paths[..., step] = np.einsum("dsk,dsk->ds", row, coef)
        if variance is not None:
            paths[..., step] += sigma * rng.standard_normal(sigma.shape)
        recent = np.dstack([paths[..., step], recent])[..., : terms.n_lags]
    return paths
