"""Search with regressions that a fit left out, because they could not have won."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpxr.core.compute.compiled import Flags
from cpxr.core.detection.contest import contenders
from cpxr.core.detection.stored import Stored, restore
from cpxr.core.models.model import Model


def search_late(model: Model, is_asked: Flags, *arrays: Any) -> dict[str, NDArray[Any]]:
    """Return the candidates' criteria and breaks. Each group gets those asked for, if it has none.

    `is_asked` is on (spec, method).
    """
    stored = Stored(*arrays)
    mdl, flags = stored.candidate_mdl.astype(float), stored.candidate_break == 1
    for at, contest in restore(stored, model, np.isnan(mdl[:, is_asked]).all(axis=1)):
        group = contest.group
        for i in contenders(group):
            for j in np.flatnonzero(is_asked[i]).tolist():
                candidate, breaks = group.candidate(i), group.known
                if breaks is None:
                    start = candidate.nearest(contest.breaks[contest.best])
                    breaks = candidate.search(model.methods[j], [start], -np.inf)
                if math.isfinite(score := candidate.mdl(breaks)):
                    mdl[at, i, j], flags[at, i, j, group.design.rows[breaks]] = score, True
    return {"candidate_mdl": mdl, "candidate_break": flags}
