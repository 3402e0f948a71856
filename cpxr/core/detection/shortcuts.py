"""What the bare call can tell before a search, so that it leaves out the hopeless ones."""

from collections.abc import Iterable

import numpy as np

from cpxr.core.candidates.exact import Exact
from cpxr.core.candidates.group import Group
from cpxr.core.compute.compiled import Ints
from cpxr.core.searches.local import WIDEST_SWEPT

_FAR_BEHIND = 30.0


def bar_of_lags(group: Group, contenders: Iterable[int]) -> float:
    """Return what the event model must then reach without breaks, to be worth a search."""
    for i in contenders:
        if group.model.terms.lag_columns.stop - 1 in group.spec(i).columns:
            return group.candidate(i).mdl(np.empty(0, np.int64)) - _FAR_BEHIND
    return -np.inf


def _criteria(group: Group, breaks: dict[int, Ints]) -> dict[int, float]:
    """Return each regression's criterion. Those within the widest share its pass, if they can."""
    result: dict[int, float] = {}
    for i in sorted(breaks, key=lambda i: -len(group.spec(i).columns)):
        if i in result:
            continue
        widest, key = group.candidate(i), breaks[i].tolist()
        if isinstance(widest, Exact) and len(group.design.counts) == 1:
            within = {
                k: columns
                for k, own in breaks.items()
                if set(columns := group.spec(k).columns) <= set(widest.spec.columns)
                and own.tolist() == key
            }
            result |= zip(
                within, widest.regression.subset_mdls([*within.values()], breaks[i]), strict=True
            )
        else:
            result[i] = widest.mdl(breaks[i])
    return result


def far_behind(
    group: Group, contenders: list[int], breaks: Ints, bar: float, with_lags: bool
) -> dict[int, tuple[Ints, float]]:
    """Return the breaks and criteria of the regressions that just keep the event model's breaks.

    Those are far behind there, and either slow to search or without the waves or lags that the
    data need.
    """
    terms, columns = group.model.terms, {i: group.spec(i).columns for i in contenders}
    doubtful = {i for i in contenders if len(columns[i]) > WIDEST_SWEPT}
    if not (group.model.is_bare and (doubtful or with_lags)) or group.known is not None:
        return {}
    own = {i: group.candidate(i).nearest(breaks) for i in contenders}
    mdl = _criteria(group, own)
    best = max(mdl.values(), default=-np.inf)
    for column in [terms.wave_columns.start] * group.has_waves + [
        terms.lag_columns.stop - 1
    ] * with_lags:
        lacking = [i for i in contenders if column not in columns[i]]
        if all(mdl[i] < best - _FAR_BEHIND for i in lacking):
            doubtful.update(lacking)
    return {i: (own[i], mdl[i]) for i in doubtful if mdl[i] < max(bar, best) - _FAR_BEHIND}
