"""Draws from one candidate of a fit, for ArviZ."""

import math
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from cpxr.core.answers.draws import SAMPLERS, Request, sample_block
from cpxr.core.candidates.candidate import Chains
from cpxr.core.detection.latecomers import search_late
from cpxr.core.models.model import Status
from cpxr.labelled import checks
from cpxr.labelled.answers import inferencedata
from cpxr.labelled.fit.reopened import Fit, skipped_message, warn_of_skipped
from cpxr.labelled.memory import memory_bytes
from cpxr.labelled.running.blocks import Operand, Result, map_panel
from cpxr.labelled.running.groups import GROUP, cell_unit, map_members
from cpxr.labelled.time.coordinates import text_coordinate

_COPIES = 3  # of the result that may exist at once while it is built
_WHOLE: dict[Any, str] = {GROUP: "whole_group", "term": "all_terms"}
_UNUSED = ("break_probability", "n_breaks_probability", "regime", "coef")


def sample(
    dataset: xr.Dataset,
    draws: int = 500,
    tune: int = 500,
    chains: int = 10,
    sampler: str = "dream",
    seed: int = 0,
    *,
    spec: str | None = None,
    method: str | None = None,
    log_likelihood: bool = False,
    posterior_predictive: bool = False,
    tidy: bool = False,
) -> Any:
    """Draw the breaks, coefficients and variances of the best candidate, given its break count.

    Each break lies between the midpoints to its neighbours' estimates, under the fit's prior.
    A lazy fit is computed. Chains that have not converged raise a warning.

    Parameters
    ----------
    draws, tune : int
        The draws that each chain keeps, and those that it discards first.
    chains : int
        The number of chains. D-DREAM needs three to jump by their differences.
    sampler : {"dream", "exact"}
        Markov chains, or independent draws from the same posterior, which need no `tune`.
    seed : int
        A series gets the same draws from the same seed, alone or in any panel.
    spec, method : str, optional
        Labels from ``fit.spec`` and ``fit.method``: sample the best candidate that has them.
        A regression that the bare call left out is searched now.
    log_likelihood : bool
        Add each observation's log density, for ``arviz.loo`` and ``arviz.compare``.
    posterior_predictive : bool
        Add a replicate of each observation, given its observed regressors and lags.
    tidy : bool
        Lay out ``posterior`` for ArviZ's tables and plots. Each break is a variable named after
        its date, each term is a variable, and what does not break appears once.

    Returns
    -------
    arviz.InferenceData, or xarray.DataTree from ArviZ 1.0 on
        ``posterior`` holds ``tau`` (positions, on ``breakpoint``), ``beta`` (``regime``,
        ``term``) and ``sigma2`` (``regime``). ``posterior_dates`` holds ``tau`` as dates, and
        ``constant_data`` says which candidate was sampled. In a panel, the breaks and regimes
        that a series lacks are NaN. If no series has a break, there is no ``tau``.

    Examples
    --------
    >>> import cpxr
    >>> idata = cpxr.datasets.nile().cp.detect("volume", trend="c").cp.sample()
    >>> int(idata.posterior.tau.median()), int(idata.posterior_dates.tau.median())
    (28, 1899)
    >>> list(cpxr.datasets.nile().cp.detect("volume", trend="c").cp.sample(tidy=True).posterior)
    ['break, rows after 1899', 'const', 'sigma2']
    """
    fit = Fit(dataset)
    wanted = {"log_likelihood": log_likelihood, "posterior_predictive": posterior_predictive}
    request = Request(
        how=Chains(
            sampler=checks.one_of("sampler", sampler, SAMPLERS),
            chains=checks.whole_number("chains", chains, 1),
            tune=checks.whole_number("tune", tune),
            draws=checks.whole_number("draws", draws, 1),
        ),
        seed=checks.whole_number("seed", seed),
        pointwise=tuple(name for name, value in wanted.items() if checks.flag(name, value)),
        members=np.unique(fit.members.clip(0)),
        terms=np.arange(len(fit.model.smallest_spec.columns)),
        most_breaks=fit.settings.n_breaks or 0,
    )
    checks.one_of("spec", spec, (*fit.settings.specs, None))
    checks.one_of("method", method, (*fit.settings.methods, None))
    tidy = checks.flag("tidy", tidy)
    inferencedata.check_names(fit)
    _check_memory(fit, request)  # on the least that it can need, before a lazy fit is computed

    fit = _choose(Fit(fit.dataset.drop_vars(_UNUSED, errors="ignore").compute()), spec, method)
    chosen = _describe(fit)
    if chosen["n_breaks"].isnull().all():
        reason = skipped_message(chosen["status"].values) or "Every series is masked."
        raise ValueError(f"There is nothing to sample. {reason}")
    request = _sized(fit, request)
    _check_memory(fit, request)
    warn_of_skipped(chosen["status"].values)

    found = _run(fit, request)
    if sampler == "dream":
        inferencedata.warn_unless_converged(found["tau"])
    is_used = fit.dataset["fitted"].notnull() & chosen["n_breaks"].notnull()
    observed = fit.dataset["observed"].where(is_used).variable.transpose(*fit.panel, fit.dim)
    terms = [fit.settings.terms[column] for column in request.terms]
    groups = inferencedata.groups_of(fit, found, terms, observed, tidy) | {"constant_data": chosen}
    if log_likelihood and groups["observed_data"]["observed"].isnull().any():
        checks.warn(
            "The series have different rows, so log_likelihood has gaps, which arviz.loo cannot "
            "take. For that, sample one series at a time: fit.sel(...).cp.sample(...)."
        )
    attrs = {"inference_library": "cpxr", "sampler": sampler, "prior": fit.settings.prior}
    return inferencedata.for_arviz(groups, attrs | {"tuning_steps": tune * (sampler == "dream")})


def _choose(fit: Fit, spec: str | None, method: str | None) -> Fit:
    """Return the fit as if its best candidate were the best of those with these labels."""
    if spec is None and method is None:
        return fit
    is_spec = [spec in (None, label) for label in fit.settings.specs]
    is_asked = np.outer(is_spec, [method in (None, label) for label in fit.settings.methods])
    dataset = _with_searches(fit, is_asked) if fit.model.priors else fit.dataset
    mdl = dataset["candidate_mdl"].variable.where(xr.Variable(("spec", "method"), is_asked))
    best: Any = mdl.fillna(-np.inf).argmax(["spec", "method"])
    exists = mdl.notnull().any(["spec", "method"])
    status = dataset["status"].variable
    chosen = dataset.assign(
        best_spec=best["spec"].where(exists, -1),
        best_method=best["method"].where(exists, -1),
        status=status.where(exists | (status != Status.ok), Status.too_short),
    )
    return Fit(chosen)


def _with_searches(fit: Fit, is_asked: np.ndarray) -> xr.Dataset:
    """Search with these candidates where the event model left them no chance."""
    sizes = dict(zip(("spec", "method"), is_asked.shape, strict=True))
    results = {
        "candidate_mdl": Result(sizes),
        "candidate_break": Result({**sizes, fit.dim: len(fit.axis)}, bool),
    }
    search, unit = partial(search_late, fit.model, is_asked), cell_unit(fit.settings.common)
    return fit.dataset.assign(map_panel(search, fit.operands(), results, unit=unit))


def _counts(fit: Fit) -> xr.Variable:
    """Return the number of breaks of each group's best candidate, or NaN."""
    variables = fit.dataset.variables
    best = {dim: variables[f"best_{dim}"].fillna(-1).astype(int) for dim in ("spec", "method")}
    counts = (variables["candidate_break"] == 1).sum(fit.dim)
    for dim, index in best.items():
        counts = counts.where(index == xr.Variable(dim, np.arange(counts.sizes[dim])), 0).sum(dim)
    return counts.where(best["spec"] >= 0)


def _describe(fit: Fit) -> xr.Dataset:
    """Say which candidate each series has."""
    status = fit.dataset["status"].variable
    n_breaks = _counts(fit).where(status == Status.ok).transpose(*fit.panel)
    result, is_ok = {"n_breaks": n_breaks, "status": status}, n_breaks.notnull()
    n_breaks.attrs = {"long_name": "Number of breaks"}
    for dim, labels in {"spec": [*fit.settings.specs], "method": [*fit.settings.methods]}.items():
        index = fit.dataset[f"best_{dim}"].variable.where(is_ok, -1).transpose(*fit.panel)
        names = text_coordinate([*labels, ""])
        result[dim] = xr.Variable(fit.panel, names[index.values.astype(int), ...])
    return xr.Dataset(result, fit.panel_coords()).drop_encoding()


def _sized(fit: Fit, request: Request) -> Request:
    """Make room for the most breaks of any series, and for every term that some series uses."""
    best = fit.dataset["best_spec"].values
    has_term = np.ones(len(fit.settings.terms), bool)
    if (flags := fit.variables.get("has_term")) is not None:
        has_term = (flags == 1).any([dim for dim in flags.dims if dim != "term"]).values
    specs = [fit.model.specs[int(i)].among(has_term) for i in np.unique(best[best >= 0])]
    terms = np.array(sorted({column for spec in specs for column in spec.columns}), np.int64)
    return request._replace(terms=terms, most_breaks=int(_counts(fit).max()))


def _check_memory(fit: Fit, request: Request) -> None:
    n_series = fit.dataset["status"].size
    sizes = request.sizes(len(fit.axis))
    each = sum(math.prod(axes.values()) for axes in (*sizes.values(), sizes["tau"]))
    stored = fit.dataset.drop_vars(_UNUSED, errors="ignore").variables.values()
    needed = _COPIES * 8 * n_series * each + sum(v.nbytes for v in stored if v.chunks)
    if needed > (memory := memory_bytes()):
        fixes = [f"drop {name}=True" for name in request.pointwise]
        fixes += ["select fewer series with fit.sel(...)"] * (n_series > 1)
        raise MemoryError(
            f"{request.how.chains:,} chains of {request.how.draws:,} draws for {n_series:,} series "
            f"need at least {needed / 1e9:,.1f} GB, and there are {memory / 1e9:,.1f} GB. "
            f"{', or '.join(['Ask for fewer draws', *fixes])}. fit.cp.breaks() and "
            "fit.cp.parameters() give credible intervals without keeping any draws."
        )


def _run(fit: Fit, request: Request) -> dict[str, xr.Variable]:
    """Return the draws on (chain, draw, panel, ...)."""
    results = {
        name: Result({fit.dim if axis == "time" else axis: size for axis, size in axes.items()})
        for name, axes in request.sizes(len(fit.axis)).items()
    }
    # The core reads whole groups, but returns only the members that this fit still has.
    operands = [Operand(xr.Variable(GROUP, request.members), [GROUP])]
    for variable, core in fit.operands():
        dims, core = ([_WHOLE.get(d, d) for d in ds] for ds in (variable.dims, core))
        operands.append(Operand(xr.Variable(dims, variable.data), core))
    places = fit.members.copy(data=request.members.searchsorted(fit.members.values))
    found = map_members(
        lambda _, *stored: sample_block(fit.model, request, *stored),
        *(operands, results, places.where(fit.members >= 0, -1), cell_unit(fit.settings.common)),
    )
    return {name: v.transpose("chain", "draw", *fit.panel, ...) for name, v in found.items()}
