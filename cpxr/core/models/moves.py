"""The segmentations that are one move from a joint fit, with their approximate gains."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.models.criterion import Criterion, JointFit
from cpxr.core.models.scan import SPANS, profile
from cpxr.core.segments.tally import TIE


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
    scan, n_breaks, moves = criterion.scan(fit), len(fit.breaks), []
    saved = {
        added: criterion.count_price(n_breaks) - criterion.count_price(max(n_breaks + added, 0))
        for added in range(1 - SPANS, 2)
    }
    for first, start in enumerate(scan.bounds[:-1].tolist()):
        for span in range(min(SPANS, n_breaks + 1 - first)):
            gains = profile(scan, first, span)
            if span:
                moves.append(Move(gains[0] + saved[-span], first, span, 0, start, gains[:0]))
            gains[0] = -np.inf
            if (best := gains.max()) > -np.inf:
                at = start + int((gains >= best - TIE).argmax())
                moves.append(Move(best + saved[1 - span], first, span, at, start, gains))
    return moves


def after(breaks: Ints, moves: Iterable[Move]) -> Ints:
    """Return the breaks after moves that share no regime."""
    result = breaks.tolist()
    for move in sorted(moves, key=lambda move: -move.first):
        result[move.first : move.first + move.span] = [move.at] * bool(move.at)
    return np.array(result, np.int64)
