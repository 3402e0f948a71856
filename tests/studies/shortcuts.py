"""What the bare call loses by skipping specs, and by its cheaper posteriors."""

import warnings
from unittest import mock

import numpy as np
import pandas as pd
from cpxr.core.detection.climb import Climb

import cpxr  # noqa: F401
from cpxr.core.detection import contest
from tests.studies.kinds import KINDS
from tests.studies.report import main

REPLICATIONS = 20


class EverySpec(Climb):
    def run(self):
        super().run()
        for i in filter(self._competes, range(len(self._model.specs))):
            self._offer(i, self.breaks[self._leader()])
            self._search(i)


def study(replications=REPLICATIONS):
    warnings.simplefilter("ignore", UserWarning)
    rows = {}
    for family, members in KINDS.items():
        each = [_compare(kind, y) for kind in members.values() for y in kind.panel(replications)]
        rows[family] = pd.DataFrame(each).mean()
    yield "loss", "The bare call beside one with no shortcuts", pd.DataFrame(rows).T


def _compare(kind, y):
    quick = y.cp.detect()
    with mock.patch.multiple(contest, Climb=EverySpec, _MINOR=0.0):
        slow = y.cp.detect(posterior="full")
    found = [np.flatnonzero(fit.is_break) for fit in (quick, slow)]
    return {
        "same breaks (%)": 100 * np.array_equal(*found),
        "right (%)": 100 * kind.is_right(found[0]),
        "right, no shortcuts (%)": 100 * kind.is_right(found[1]),
        "largest gap in P(m)": abs(quick.n_breaks_probability - slow.n_breaks_probability)
        .max()
        .item(),
    }


if __name__ == "__main__":
    main(study, __doc__, replications=REPLICATIONS)
