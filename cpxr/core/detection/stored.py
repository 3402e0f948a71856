"""Take up a block of stored fits again, without searching."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from cpxr.core.candidates.eventestimate import EventEstimate
from cpxr.core.candidates.group import Group
from cpxr.core.compute.compiled import Flags, Floats, Ints
from cpxr.core.detection.contest import CHANGED, Contest, Solved
from cpxr.core.detection.digest import matches
from cpxr.core.events.packing import N_CODES
from cpxr.core.models.design import Design, designs
from cpxr.core.models.model import Model
from cpxr.core.models.survey import Data

# How far fitted values may lie from those of format 3: a share of sigma, and of their own spread.
_OF_SIGMA, _OF_SPREAD = 0.25, 0.05
_SIGMA_SHARE = 0.15  # how far sigma itself may move
_TIE = 1e-5


class Stored(NamedTuple):
    """What a fit keeps, with groups on the first axis. It begins with the fields of `Data`."""

    y: Floats
    exog: Floats
    weights: Floats
    weight: Floats
    candidate_break: Flags
    best_spec: Ints
    best_method: Ints
    candidate_mdl: Floats
    has_term: Flags
    n_factors: Ints
    events: Floats
    errors: Floats
    period: Floats
    digest: Floats  # from format 4, with the event model
    # Only for the event model in format 3. They are NaN for a series that a slice has lost.
    fitted: Floats
    sigma: Floats


def on_best_alone(function: Callable[..., Any], *arrays: Any) -> Any:
    """Call a function of `Stored` as if only the best had competed, given just its breaks."""
    stored, extra = Stored(*arrays[: len(Stored._fields)]), arrays[len(Stored._fields) :]
    mdl, flags = stored.candidate_mdl, stored.candidate_break
    i, j = np.indices(mdl.shape[1:])
    is_best = (i == stored.best_spec[:, None, None]) & (j == stored.best_method[:, None, None])
    stored = stored._replace(
        candidate_mdl=np.where(is_best, mdl, np.nan),
        candidate_break=np.broadcast_to(flags[:, None, None], (*mdl.shape, flags.shape[-1])),
    )
    return function(*stored, *extra)


def _has_its_criterion(contest: Contest) -> bool:
    """Say whether the regression that won still has its stored criterion."""
    stored = contest.mdl[contest.best]
    found = contest.winner.mdl(contest.breaks[contest.best])
    # Loose enough for a fit that was saved in single precision.
    return bool(abs(found - stored) <= 0.1 + 1e-5 * abs(stored))


def _has_its_fit(contest: Contest, fitted: Floats, sigma: Floats) -> bool:
    """Say whether the event model's solution still gives about the stored values."""
    design, estimate = contest.group.design, contest.estimate()
    assert isinstance(estimate, EventEstimate)
    new_fitted, new_sigma = estimate.by_row()
    for series in np.flatnonzero(np.isfinite(fitted).any(axis=1)):
        used = design.used[series]
        times = design.rows[used]
        if not np.array_equal(np.flatnonzero(np.isfinite(fitted[series])), times):
            return False
        old, noise = fitted[series, times].astype(float), new_sigma[series, used].mean()
        rounding, spread = 1e-6 * abs(old).max(), abs(old - old.mean()).mean()
        margin = _OF_SIGMA * noise + _OF_SPREAD * spread + rounding
        has_moved = abs(new_fitted[series, used] - old).mean() > margin
        if has_moved or abs(sigma[series, times].mean() - noise) > _SIGMA_SHARE * noise + rounding:
            return False
    return True


def _taken_up(stored: Stored, at: int, design: Design, model: Model) -> Contest | None:
    """Return one group's contest, unless what is stored does not belong to its data."""
    mdl, flags, period = stored.candidate_mdl[at], stored.candidate_break[at], stored.period[at]
    breaks = {
        (i, j): design.rows.searchsorted(np.flatnonzero(flags[i, j] == 1))
        for i, j in np.argwhere(~np.isnan(mdl)).tolist()
    }
    best = int(stored.best_spec[at]), int(stored.best_method[at])
    if best not in breaks or period <= 0:  # `fillna(0)` leaves such a period.
        return None
    group = Group(design, model, stored.has_term[at] == 1, int(stored.n_factors[at]))
    group, n_scales = group.with_period(float(period)), max(len(model.event_specs), 1)
    codes = stored.events[at].reshape(n_scales, N_CODES, -1) if model.event_specs else np.empty(0)
    events = Solved(group, codes, stored.errors[at].reshape(n_scales, -1))
    contest = Contest(group, events, breaks, mdl, stored.weight[at], best)
    if model.specs[best[0]].is_events and events.estimate(best[0]) is None:
        return None
    if model.priors:  # Its digest has answered for the data.
        return contest
    checked = contest
    if model.specs[best[0]].is_events and mdl[best] < np.nanmax(mdl) - _TIE:
        # `sample` may ask for a candidate that lost, and the stored values are the winner's.
        checked = contest._replace(best=max(breaks, key=mdl.__getitem__))
    if model.specs[checked.best[0]].is_events:
        return contest if _has_its_fit(checked, stored.fitted[at], stored.sigma[at]) else None
    return contest if _has_its_criterion(checked) else None


def restore(
    stored: Stored, model: Model, wanted: Flags | None = None, is_strict: bool = True
) -> Iterator[tuple[int, Contest]]:
    """Yield each wanted group that has an answer. Unless strict, pass over data that changed."""
    # `where` on a fit turns its integers and flags into floats, with NaN where it masks.
    places = np.flatnonzero((stored.best_spec >= 0) & (True if wanted is None else wanted))
    data = Data(stored.y[places], stored.exog[places], stored.weights[places])
    is_same = np.ones(len(places), np.bool_)
    if model.priors:
        is_same = matches(stored.digest[places], data, model.terms)
    for at, is_own, design in zip(places.tolist(), is_same, designs(data, model), strict=True):
        if not design.rows.size:
            continue
        if is_own and (contest := _taken_up(stored, at, design, model)):
            yield at, contest
        elif is_strict:
            raise ValueError(CHANGED)
