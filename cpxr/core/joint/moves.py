"""The segmentations that are one move from a joint fit, with their approximate gains."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.joint.criterion import Criterion, JointFit
from cpxr.core.joint.scan import SPANS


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
