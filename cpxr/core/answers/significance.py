"""Which series of a panel have a break, with a bound on the expected share of false ones."""

import numpy as np

from cpxr.core.compute.compiled import Flags, Floats

_LOG_ODDS = np.linspace(-20, 8, 281)  # of the share of series that have a break
_SUREST = 1e-12
_CALM_ODDS, _MOST_CAUTION = 0.2, 4.0  # White noise has about those median odds in a regression.
# Series that wander have at least these median odds in the event model. So many series are enough
# to show that a panel is calmer than that.
_WANDERING_ODDS, _ENOUGH, _LEAST_CAUTION = 0.1, 50, 1 / 8


def false_chances(none: Floats) -> Floats:
    """Return each series' probability of no break, once the panel has set the prior.

    A fit's own probability starts from about even odds. Here the share of series with a break is
    unknown, with a uniform prior, as in Scott and Berger (2006).
    """
    none, shares = none.clip(_SUREST, 1 - _SUREST), 1 / (1 + np.exp(-_LOG_ODDS))
    logs = np.array([np.log(none + share * (1 - 2 * none)).sum() for share in shares])
    weights = shares * (1 - shares) * np.exp(logs - logs.max())
    result = np.zeros(len(none))
    for share, weight in zip(shares, weights / weights.sum(), strict=True):
        if weight > _SUREST:
            result += weight * (1 - share) * none / (none + share * (1 - 2 * none))
    return result


def _caution(none: Floats) -> float:
    """Return what to divide all odds by, from the probabilities of the series without a break.

    Where series wander, even those are undecided, which would pass for a panel full of weak breaks.
    Where they are plainly calm, a series' doubt that its break is drift counts for less. So they
    serve as an empirical null, as in Efron (2004).
    """
    middle = max(float(np.median(none)), _SUREST) if len(none) else 1.0
    odds = (1 - middle) / middle
    if odds < _WANDERING_ODDS and len(none) >= _ENOUGH:
        return max(odds / _WANDERING_ODDS, _LEAST_CAUTION)
    return float(np.clip(odds / _CALM_ODDS, 1, _MOST_CAUTION))


def discoveries(none: Floats, has_break: Flags, fdr: float) -> Flags:
    """Return the most series with a break whose mean chance of being false is at most `fdr`.

    `none` is NaN for a series without an answer.
    """
    chances, is_known = np.full(none.shape, np.inf), ~np.isnan(none)
    raised = _caution(none[is_known & ~has_break]) * none[is_known]
    chances[is_known] = false_chances(raised / (raised + 1 - none[is_known]))
    chances[~has_break] = np.inf
    ordered = np.sort(chances, axis=None)
    count = np.count_nonzero(ordered.cumsum() <= fdr * np.arange(1, len(ordered) + 1))
    # Series that tie are in or out together, so their order does not matter.
    return chances < np.append(ordered, np.inf)[count]
