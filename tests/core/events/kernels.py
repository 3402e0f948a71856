"""The only kernels that the tests add: ways into routines that have lanes or are called often."""

from cpxr.core.compute.compiled import kernel
from cpxr.core.compute.lanes import first
from cpxr.core.events.filter import copy_breaks
from cpxr.core.events.layout import spread
from cpxr.core.events.likelihoods.counts import observe
from cpxr.core.events.priors import events_prior
from cpxr.core.events.search import plans as p
from cpxr.core.events.search.window import judge, open_window, pass_break


@kernel
def observed(row, constants, error, unsure, share, variance):
    """Return a count's probability, and the state's move and shrinkage."""
    found = observe(row, constants, spread(error), spread(unsure), spread(share), spread(variance))
    return first(found[2]), first(found[4]), first(found[5])


@kernel
def judged(problem, solution, passed, offered, scanned):
    """Judge plans in the window after some breaks. Return them, and the scan under the first."""
    window, plans = open_window(problem, solution)
    for j in range(passed):
        p.look_ahead(plans, solution.breaks[j:])
        pass_break(window, plans)
    p.look_ahead(plans, solution.breaks[passed:])
    for i in range(len(offered)):
        copy_breaks(offered[i], plans.offered[i])
        plans.marks[p.OFFERED] += 1
    judge(window, plans, scanned)
    return plans, window.probed


@kernel
def prior_of(odds, breaks, length, min_size):
    """Return the log prior of some breaks in each kind of series."""
    return events_prior(odds, breaks, length, min_size)
