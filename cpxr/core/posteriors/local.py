"""A posterior near one segmentation, for any noise and any fixed terms.

The estimated breaks are the nodes of a chain. A link between two of them is the regimes as they
are, or one move: a break added, one or two dropped, or two made one. One more link drops them all,
and one adds the likeliest episode. Each break that is kept or added has its own distribution of
places, under the true noise.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.joint.criterion import Criterion, JointFit, spaced
from cpxr.core.joint.moves import Move, after, likeliest_episode, moves_from
from cpxr.core.posteriors.conditional import log_prior
from cpxr.core.posteriors.paths import Posterior, choose

# The likeliest moves are refitted, since their gains hold the fixed parameters still.
_MOST_REFITS, _WORTH_REFITTING = 5, -7.0
_HOPELESS, _LEFT_AFTER_BENDING = -45.0, 0.15
_NEVER_SURE = 1e-12  # No approximation rules a neighbouring number of breaks out.


class Site(NamedTuple):
    """Where one break may be."""

    points: Ints
    probability: Floats
    log_width: float  # The log of all its places' weight over its estimate's.


class _Link(NamedTuple):
    here: int
    there: int
    log_weight: float  # with the width of the node that it reaches
    sites: tuple[Site, ...] = ()  # of the breaks on the way


def _site(points: Ints, gains: Floats, standard: float) -> Site:
    weights = np.exp(gains - (top := gains.max()))
    total = weights.sum()
    return Site(points, weights / total, top - standard + np.log(total))


def _link(here: int, there: int, gain: float, sites: tuple[Site, ...]) -> _Link:
    return _Link(here, there, gain + sum(site.log_width for site in sites), sites)


def _moved(criterion: Criterion, fit: JointFit, move: Move) -> Floats:
    """Return a break's gain at each place.

    Far from a weak break, fixed terms would bend another way. The fit without it shows that.
    """
    if not criterion.bending or move.gains[np.isfinite(move.gains)].min() < _HOPELESS:
        return move.gains
    fewer = criterion.fit(np.delete(fit.breaks, move.first))
    if fewer.mdl < fit.mdl + _WORTH_REFITTING:
        return move.gains
    added = next(m for m in moves_from(criterion, fewer) if (m.first, m.span) == (move.first, 0))
    gains = added.gains + (added.gain - added.gains.max()) + (fewer.mdl - fit.mdl)
    return np.maximum(move.gains, np.minimum(gains, move.gain))


def places(criterion: Criterion, fit: JointFit, prior: str, moves: list[Move]) -> list[Site]:
    """Return the places of each estimated break, up to halfway to its neighbours."""
    breaks, gap, sites = fit.breaks.tolist(), criterion.min_size, []
    for move in moves:
        if move.span == 1 and move.at:
            j, estimate = move.first, breaks[move.first]
            low = (breaks[j - 1] + estimate + gap + 1) // 2 if j else gap
            high = criterion.length - gap
            if j + 1 < len(breaks):
                high = (estimate + breaks[j + 1] - gap + 1) // 2
            points = np.arange(min(low, estimate), max(high, estimate) + 1)
            gains = _moved(criterion, fit, move)[points - move.start]
            gains += log_prior(prior, points, estimate, points[-1] + 1)
            sites.append(_site(points, gains, gains[estimate - points[0]]))
    return sites


def local_posterior(criterion: Criterion, fit: JointFit, counts: range, prior: str) -> Posterior:
    """Return the posterior over these numbers of breaks, which must include the fit's."""
    moves, n_nodes = moves_from(criterion, fit), len(fit.breaks) + 2
    sites: list[Site | None] = [None, *places(criterion, fit, prior, moves), None]
    widths = [site.log_width if site else 0.0 for site in sites]
    links = [_Link(i, i + 1, widths[i + 1]) for i in range(n_nodes - 1)]
    moves = [move for move in moves if move.added and len(fit.breaks) + move.added in counts]
    for rank, move in enumerate(sorted(moves, key=lambda move: -round(move.gain, 6))):
        gain, there = move.gain, move.first + move.span + 1
        if not move.at and move.span == n_nodes - 2:
            continue
        # Fixed terms that bend can make up for most of a dropped break.
        promise = gain * (_LEFT_AFTER_BENDING if criterion.bending and move.added < 0 else 1)
        if promise < _HOPELESS:
            continue
        is_likely = rank < _MOST_REFITS + 3 * bool(criterion.bending)
        # The search found no better move, so a gain above 0 is suspect.
        if gain > 0 or (is_likely and max(gain, promise) > _WORTH_REFITTING):
            gain = criterion.fit(after(fit.breaks, [move])).mdl - fit.mdl
        points = move.start + np.arange(len(move.gains))
        added = (_site(points, move.gains, move.gains.max()),) if move.at else ()
        links.append(_link(move.first, there, gain + widths[there], added))
    if len(fit.breaks) + 2 in counts and (episode := likeliest_episode(criterion, fit)) is not None:
        first = int(fit.breaks.searchsorted(episode[0]))
        other = criterion.fit(np.insert(fit.breaks, first, episode))
        both = places(criterion, other, prior, moves_from(criterion, other))[first : first + 2]
        links.append(_link(first, first + 1, other.mdl - fit.mdl + widths[first + 1], (*both,)))
    if len(fit.breaks) and 0 in counts:
        links.append(_Link(0, n_nodes - 1, criterion.fit(fit.breaks[:0]).mdl - fit.mdl))
    links.sort(key=lambda link: link[:2])
    room = criterion.length // criterion.min_size
    return _summed(links, sites, range(counts.start, min(counts.stop, max(room, 1))), criterion)


_NONE = Site(np.zeros(1, np.int64), np.ones(1), 0.0)


def _passed(link: _Link, n_nodes: int) -> int:
    """Return the breaks that a link adds to a path: its own, and the node that it reaches."""
    return len(link.sites) + (link.there < n_nodes - 1)


def _summed(
    links: list[_Link], sites: list[Site | None], counts: range, criterion: Criterion
) -> Posterior:
    """Sum over the paths, by the number of breaks up to each node."""
    n_nodes, size = len(sites), 2 * len(sites) + 1
    before, onward = np.full((2, n_nodes, size), -np.inf)
    before[0, 0] = onward[-1, counts.start : counts.stop] = 0.0
    for link in links:
        n = _passed(link, n_nodes)
        target = before[link.there, n:]
        np.logaddexp(target, before[link.here, : size - n] + link.log_weight, out=target)
    for link in reversed(links):
        n = _passed(link, n_nodes)
        target = onward[link.here, : size - n]
        np.logaddexp(target, onward[link.there, n:] + link.log_weight, out=target)

    probability, last = np.zeros((2, criterion.length))
    for link in links:
        n = _passed(link, n_nodes)
        paths = before[link.here, : size - n] + onward[link.there, n:]
        share = np.exp(paths + (link.log_weight - onward[0, 0])).sum()
        for site in filter(None, (*link.sites, sites[link.there])):
            probability[site.points] += share * site.probability
        if link.there == n_nodes - 1:
            site = link.sites[-1] if link.sites else sites[link.here] or _NONE
            last[site.points] += share * site.probability
    allowed = np.arange(counts.start, min(counts.stop, size))
    by_count = np.exp(before[-1, allowed] - onward[0, 0]) + _NEVER_SURE
    draw = partial(_draw, links, sites, onward, criterion.min_size, criterion.length)
    return Posterior(probability, last, allowed, by_count / by_count.sum(), draw)


def _draw(
    links: list[_Link],
    sites: list[Site | None],
    onward: Floats,
    min_size: int,
    length: int,
    size: int,
    rng: np.random.Generator,
) -> Ints:
    node, count = np.zeros((2, size), np.int64)
    breaks = np.zeros((size, onward.shape[1]), np.int64)
    for here in range(len(sites) - 1):
        own, who = [link for link in links if link.here == here], np.flatnonzero(node == here)
        weights = [
            link.log_weight + onward[link.there, count[who] + _passed(link, len(sites))]
            for link in own
        ]
        chosen = (np.array(weights) + rng.gumbel(size=(len(own), len(who)))).argmax(axis=0)
        for i, link in enumerate(own):
            some = who[chosen == i]
            node[some] = link.there
            for site in filter(None, (*link.sites, sites[link.there])):
                drawn = choose(site.probability, rng.random(len(some)))
                breaks[some, count[some]] = site.points[drawn]
                count[some] += 1
    breaks = np.sort(breaks)[:, breaks.shape[1] - count.max() :]
    # Places are drawn apart, so an added break can come too near one that has moved.
    is_crowded = ((np.diff(breaks) < min_size) & (breaks[:, :-1] > 0)).any(axis=1)
    for row in np.flatnonzero(is_crowded):
        kept = spaced(breaks[row], length, min_size)
        breaks[row] = np.pad(kept, (breaks.shape[1] - len(kept), 0))
    return breaks
