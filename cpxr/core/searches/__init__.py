"""The table of searches. A new search is one file and one line here."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Ints
from cpxr.core.models.model import Method
from cpxr.core.searches.baiperron import baiperron
from cpxr.core.searches.binary import bsmdl, wbsmdl
from cpxr.core.searches.custom import custom
from cpxr.core.searches.cusum import cusum_breaks
from cpxr.core.searches.gmdl import gmdl
from cpxr.core.searches.lrsm import lrsm_breaks
from cpxr.core.searches.pgmdl import pgmdl
from cpxr.core.searches.problem import Problem
from cpxr.core.searches.seeded import seeded
from cpxr.core.searches.wavelet import wavelet_breaks

EXACT_UP_TO = 50_000  # Rows, beyond which "auto" turns from gmdl to seeded.
LONGEST = 10_000_000


class Search(NamedTuple):
    """A search and what it can take."""

    run: Callable[[Problem], Ints]
    longest: int
    n_breaks: bool = False
    common: bool = False
    threshold: bool = False
    optimises: bool = False  # It seeks the criterion's optimum, so any better answer is welcome.
    # The posterior that "auto" means: "full", "conditional", or "local" around the answer.
    posterior: str = "conditional"
    one_variance: bool = False  # It places breaks under one variance, whatever the spec says.


def _baseline(detector: Callable[..., Ints], **options: Any) -> Callable[[Problem], Ints]:
    """Adapt a detector that sees only the series, and so serves every spec."""

    def run(problem: Problem) -> Ints:
        if run not in problem.memo:
            seed = {"seed": problem.model.seed} if options else {}
            problem.memo[run] = detector(problem.series, **options, **seed)
        positions = problem.memo[run] - problem.model.terms.n_lags
        return positions[positions > 0]

    return run


SEARCHES = {
    "gmdl": Search(gmdl, 500_000, n_breaks=True, common=True, optimises=True, posterior="full"),
    "seeded": Search(seeded, LONGEST, n_breaks=True, common=True, optimises=True),
    "pgmdl": Search(pgmdl, 1_000_000, n_breaks=True, common=True),
    "bsmdl": Search(bsmdl, 2_000_000, common=True, threshold=True),
    "wbsmdl": Search(wbsmdl, 1_000_000, common=True, threshold=True),
    "bs": Search(_baseline(wavelet_breaks, wild=False), 1_000_000),
    "wbs": Search(_baseline(wavelet_breaks, wild=True), 50_000),
    "lrsm": Search(_baseline(lrsm_breaks), 200_000),
    "cusum": Search(_baseline(cusum_breaks, wild=False), 1_000_000),
    "wcusum": Search(_baseline(cusum_breaks, wild=True), 1_000_000),
    "baiperron": Search(baiperron, 20_000, n_breaks=True, posterior="local", one_variance=True),
}


def search_for(method: Method) -> Search:
    """Return a method's line in the table, or its like for a user's function."""
    return SEARCHES.get(method.name, Search(custom, LONGEST, posterior="local"))


def find_breaks(problem: Problem) -> Ints:
    """Run a search, and hold its answer to `min_size` and `max_breaks`."""
    segments, model = problem.segments, problem.model
    if model.most == 0 or segments.length < 2 * segments.min_size:
        return np.empty(0, np.int64)
    breaks = search_for(problem.method).run(problem)
    regimes = pairwise([0, *breaks.tolist(), segments.length])
    if any(stop - start < segments.min_size for start, stop in regimes):
        breaks = problem.longest_subset(breaks)
    if model.most is not None and len(breaks) > model.most:
        breaks = problem.best_subset(breaks)
    return breaks
