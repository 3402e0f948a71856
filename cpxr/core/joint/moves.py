"""The segmentations that are one move from a joint fit, with their approximate gains."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.joint.criterion import Criterion, JointFit
from cpxr.core.joint.scan import SPANS

_EPISODE_ROOM = 3.0
_LONGEST_REMEMBERED = 2000


class Move(NamedTuple):
    """Regimes `first` to `first + span` become one, or two."""

    gain: float
    first: int
    span: int
    at: int  # The best place of the break between the two; 0 for one regime.
    start: int
    gains: Floats  # For each place of that break, from `start`.

    @property
    def added(self) -> int:
        """The change in the number of breaks."""
        return bool(self.at) - self.span


def moves_from(criterion: Criterion, fit: JointFit) -> list[Move]:
    """Return every move that `min_size` allows: a break added, moved, dropped, or two of them."""
    n_breaks, moves = len(fit.breaks), []
    table, places, best = criterion.profiles(fit)
    prices = [criterion.count_price(max(n_breaks + added, 0)) for added in range(1 - SPANS, 2)]
    saved = {added: prices[-2] - price for added, price in enumerate(prices, 1 - SPANS)}
    bounds = [0, *fit.breaks.tolist(), criterion.length]
    for first, (ats, tops) in enumerate(zip(places.tolist(), best.tolist(), strict=True)):
        for span in range(min(SPANS, n_breaks + 1 - first)):
            start = bounds[first]
            gains = table[span, first % SPANS, start : bounds[first + span + 1]]
            if span:
                moves.append(Move(gains[0] + saved[-span], first, span, 0, start, gains[:0]))
            if ats[span]:
                gain = tops[span] + saved[1 - span]
                moves.append(Move(gain, first, span, ats[span], start + 1, gains[1:]))
    return moves


def after(breaks: Ints, moves: Iterable[Move]) -> Ints:
    """Return the breaks after moves that share no regime."""
    result = breaks.tolist()
    for move in sorted(moves, key=lambda move: -move.first):
        result[move.first : move.first + move.span] = [move.at] * bool(move.at)
    return np.array(result, np.int64)


def likeliest_episode(criterion: Criterion, fit: JointFit) -> tuple[int, int] | None:
    """Return the ends of a passing shift of level that comes near to paying for two breaks."""
    length, gap = criterion.length, criterion.min_size
    if length < 3 * gap or not criterion.terms.has_const or criterion.spec.breaking[:1] != (0,):
        return None
    starts, stops = (_episodes if length <= _LONGEST_REMEMBERED else _episodes.__wrapped__)(
        length, gap
    )
    gains = np.zeros(len(starts))
    for member, solution in zip(criterion.members, fit.solutions, strict=True):
        pulls = solution.precision * (member.series.y - solution.mean)
        sums = np.zeros((2, len(pulls) + 1))
        sums[:, 1:] = np.cumsum([pulls, solution.precision], axis=1)
        pull, precision = sums[:, member.rank]
        rounding = 1e-12 * precision[-1]
        gains += (
            (pull[stops] - pull[starts]) ** 2
            / (precision[stops] - precision[starts] + rounding)
            / 2
        )
    n_breaks = len(fit.breaks)
    price = criterion.count_price(n_breaks + 2) - criterion.count_price(n_breaks)
    # The two new regimes' own parameters are not counted, which leaves some room below 0.
    near = np.flatnonzero(gains > (price - _EPISODE_ROOM) + (len(criterion.members) - 1))
    is_free = fit.breaks.searchsorted(starts[near] - gap, "right") == fit.breaks.searchsorted(
        stops[near] + gap
    )
    if not is_free.any():
        return None
    best = near[is_free][gains[near[is_free]].round(6).argmax()]
    return int(starts[best]), int(stops[best])


@lru_cache(maxsize=256)
def _episodes(length: int, gap: int) -> tuple[Ints, Ints]:
    """Return episodes of lengths that grow by a third, at steps of a sixth of each."""
    starts, stops, size = [], [], gap
    while size <= length - 2 * gap:
        starts.append(np.arange(gap, length - gap - size + 1, max(size // 6, 1)))
        stops.append(starts[-1] + size)
        size += max(size // 3, 1)
    return np.concatenate(starts), np.concatenate(stops)
