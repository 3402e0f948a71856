"""Take up a block of stored fits again, without searching."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Flags, Floats, Ints
from cpxr.core.detection.detect import Candidates
from cpxr.core.models.design import designs
from cpxr.core.models.model import Model
from cpxr.core.models.regression import Regression


class Stored(NamedTuple):
    """What a fit keeps, with groups on the first axis."""

    y: Floats
    exog: Floats
    weight: Floats
    candidate_break: Flags
    best_spec: Ints
    best_method: Ints
    candidate_mdl: Floats


def restore(stored: Stored, model: Model) -> Iterator[tuple[int, Candidates, Regression]]:
    """Yield each group that has an answer, with its candidates and the best one's regression."""
    for group, design in enumerate(designs(stored.y, stored.exog, model)):
        # `where` on a fit turns its integers and flags into floats, with NaN where it masks.
        if design.rows.size and stored.best_spec[group] >= 0:
            weight, flags = stored.weight[group], stored.candidate_break[group]
            breaks = {
                (i, j): np.flatnonzero(flags[i, j, design.rows] == 1)
                for i, j in np.ndindex(weight.shape)
            }
            best = int(stored.best_spec[group]), int(stored.best_method[group])
            regression = Regression(design, model.specs[best[0]], model)
            _check_unchanged(regression.mdl(breaks[best]), stored.candidate_mdl[group][best])
            yield group, Candidates(breaks, weight, best), regression


def _check_unchanged(mdl: float, recorded: float) -> None:
    # Loose enough for a fit that was saved in single precision.
    if not np.isclose(mdl, recorded, rtol=1e-5, atol=0.1):
        raise ValueError(
            "The data in this fit are not those that it was made from, as after arithmetic, "
            "fillna or a change of its dates. Change the data before detect(), or the result of "
            "this method afterwards."
        )
