"""The search for a spec that is no sum of least-squares fits. Its answer is a local optimum.

Exact searches of a stand-in regression propose segmentations. The true criterion judges them, and
then single moves, for as long as any helps.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from cpxr.core.compute.compiled import Ints
from cpxr.core.joint.criterion import Criterion, JointFit
from cpxr.core.joint.moves import Move, after, moves_from
from cpxr.core.joint.working import for_searching
from cpxr.core.models.model import Method, Model
from cpxr.core.searches import find_breaks
from cpxr.core.searches.problem import Problem

WIDEST_SWEPT = 4  # breaking terms. Beyond, the bare call finds breaks by single moves.
_LONGEST_SWEPT = 20_000  # rows. Beyond, a near-linear search proposes.
_MOST_PROPOSALS, _MOST_TRIALS, _MANY = 4, 3, 8
_BETTER = 1e-6
_REFIT_MAY_ADD = 4.0  # to a move's approximate gain, by changing what is fixed
_HOPELESS = 15.0


def local_optimum(
    criterion: Criterion, model: Model, starts: Sequence[Ints], bar: float = -np.inf
) -> Ints:
    """Return the best breaks that can be reached from the starts. Give up far below `bar`."""
    fits = [max(map(criterion.fit, starts), key=_merit)]
    if not (model.is_bare and len(criterion.spec.breaking) > WIDEST_SWEPT):
        anchors = fits.copy()
        if not model.is_automatic:
            # Without breaks, fixed terms may have bent to follow them. With many, they have not.
            count = min(_MANY, criterion.length // max(2 * criterion.min_size, 8))
            anchors.append(criterion.fit(np.arange(1, count) * criterion.length // max(count, 1)))
        fits += [_proposed(criterion, model, anchor, bar) for anchor in anchors]
    distinct = {fit.breaks.tobytes(): fit for fit in sorted(fits, key=_merit, reverse=True)}
    best = max(fits, key=_merit)
    for fit in distinct.values():
        if not _is_hopeless(criterion, fit, max(bar, best.mdl)) or (fit is best and bar <= fit.mdl):
            best = max(best, _climbed(criterion, model, fit), key=_merit)
    return best.breaks


def _merit(fit: JointFit) -> float:
    return fit.mdl - _BETTER * len(fit.breaks)


def _is_hopeless(criterion: Criterion, fit: JointFit, bar: float) -> bool:
    """Say whether a fit would stay behind though half of its breaks turned out to be idle."""
    return fit.mdl + len(fit.breaks) * math.log(criterion.length) / 2 + _HOPELESS < bar


def _proposed(criterion: Criterion, model: Model, anchor: JointFit, bar: float) -> JointFit:
    """Alternate between searching the stand-in and refitting. Return the best proposal."""
    method = Method("gmdl" if criterion.length <= _LONGEST_SWEPT else "seeded")
    best = None
    for _ in range(_MOST_PROPOSALS):
        regression = for_searching(criterion, anchor, is_rough=best is None)
        fit = criterion.fit(find_breaks(Problem(regression, model, method, {})))
        if best is not None and _merit(fit) <= _merit(best):
            break
        is_settled = np.array_equal(fit.breaks, anchor.breaks)
        best = anchor = fit
        is_few = model.is_automatic and len(fit.breaks) <= 3  # Single moves are then cheaper.
        if is_settled or is_few or _is_hopeless(criterion, fit, bar):
            break
    assert best is not None
    return best


def _climbed(criterion: Criterion, model: Model, fit: JointFit) -> JointFit:
    most = criterion.length if model.most is None else model.most
    while True:
        moves, counts = moves_from(criterion, fit), range(model.fewest, most + 1)
        trials = _trials(moves, fit.breaks, counts)
        if criterion.bending and not model.is_bare and len(fit.breaks) <= _MANY:
            trials = itertools.chain(trials, _replacements(criterion, fit, counts))
        for breaks in trials:
            if (trial := criterion.fit(breaks)).mdl > fit.mdl + _BETTER:
                fit = trial
                break
        else:
            return fit


def _replacements(criterion: Criterion, fit: JointFit, counts: range) -> Iterator[Ints]:
    """Yield the breaks without each one, and with the best in its place, once all is refitted."""
    for j in range(len(fit.breaks)):
        fewer = np.delete(fit.breaks, j)
        if len(fewer) in counts:
            yield fewer
        added = [move for move in moves_from(criterion, criterion.fit(fewer)) if move.added == 1]
        if added:
            yield after(fewer, [max(added, key=lambda move: round(move.gain, 6))])


def _trials(moves: list[Move], breaks: Ints, counts: range) -> Iterable[Ints]:
    """Return the segmentations to refit: all good moves at once, then the best ones alone."""
    moves = [
        move
        for move in moves
        if move.gain > (-_REFIT_MAY_ADD if move.added else 0)
        and len(breaks) + move.added in counts
        and not (move.span == 1 and move.at == breaks[move.first])
    ]
    moves.sort(key=lambda move: -round(move.gain, 6))
    batch, count = [], len(breaks)
    taken: set[int] = set()
    for move in moves:
        regimes = range(move.first, move.first + move.span + 1)
        if move.gain > 0 and taken.isdisjoint(regimes) and count + move.added in counts:
            batch.append(move)
            taken.update(regimes)
            count += move.added
    singles = [after(breaks, [move]) for move in moves[:_MOST_TRIALS]]
    return [after(breaks, batch), *singles] if len(batch) > 1 else singles
