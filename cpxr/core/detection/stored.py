"""Take up a block of stored fits again, without searching."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpxr.core.candidates.group import Group
from cpxr.core.compute.compiled import Flags, Floats, Ints
from cpxr.core.detection.contest import Contest
from cpxr.core.events.packing import unpack
from cpxr.core.models.design import Data, designs
from cpxr.core.models.model import Model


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


def _adopt(contest: Contest, codes: Floats, numbers: Floats) -> bool:
    """Give the event model its solutions back, and say whether they fit the data's rows."""
    group, scales = contest.group, contest.group.model.event_specs
    for number, i in enumerate(scales):
        if (i, 0) in contest.breaks:
            own_codes, own_numbers = (np.split(a, len(scales))[number] for a in (codes, numbers))
            if not group.competes(i):
                return False
            found = unpack(own_codes[:, group.design.rows], own_numbers, group.events(i).scaled)
            if found is None:
                return False
            group.events(i).adopt(*found)
    return True


def restore(
    stored: Stored, model: Model, wanted: Flags | None = None, is_strict: bool = True
) -> Iterator[tuple[int, Contest]]:
    """Yield each wanted group that has an answer. Unless strict, pass over data that changed."""
    # `where` on a fit turns its integers and flags into floats, with NaN where it masks.
    places = np.flatnonzero((stored.best_spec >= 0) & (True if wanted is None else wanted))
    data = Data(stored.y[places], stored.exog[places], stored.weights[places])
    for at, design in zip(places.tolist(), designs(data, model), strict=True):
        if not design.rows.size:
            continue
        mdl, flags = stored.candidate_mdl[at], stored.candidate_break[at]
        breaks = {
            (i, j): np.flatnonzero(flags[i, j, design.rows] == 1)
            for i, j in np.argwhere(~np.isnan(mdl)).tolist()
        }
        best = int(stored.best_spec[at]), int(stored.best_method[at])
        group = Group(design, model, stored.has_term[at] == 1, int(stored.n_factors[at]))
        contest = Contest(group, breaks, mdl, stored.weight[at], best)
        is_whole = best in breaks and _adopt(contest, stored.events[at], stored.errors[at])
        # Loose enough for a fit that was saved in single precision.
        if is_whole and np.isclose(
            contest.winner.mdl(breaks[best]), mdl[best], rtol=1e-5, atol=0.1
        ):
            yield at, contest
        elif is_strict:
            raise ValueError(
                "The data in this fit are not those that it was made from, as after arithmetic, "
                "fillna or a change of its dates. Change the data before detect(), or the result "
                "of this method afterwards."
            )
