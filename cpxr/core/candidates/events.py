"""The event model on one scale, at the solution that a search or a stored fit gives it."""

from cpxr.core.candidates.estimate import Estimate
from cpxr.core.candidates.eventestimate import EventEstimate
from cpxr.core.candidates.iterated import Iterated
from cpxr.core.compute.compiled import Floats
from cpxr.core.events import errors as e
from cpxr.core.events.likelihoods import amounts, likelihoods
from cpxr.core.events.likelihoods.log import log_design
from cpxr.core.events.packing import unpack
from cpxr.core.events.problem import Scale, without_absurd
from cpxr.core.events.shapes import BEND
from cpxr.core.joint.series import Members
from cpxr.core.models.design import Design
from cpxr.core.models.model import Model, Spec
from cpxr.core.models.stack import stack_of


def event_estimate(
    design: Design, spec: Spec, model: Model, codes: Floats, numbers: Floats
) -> EventEstimate | None:
    """Return the fit that a stored solution describes, unless it cannot belong to the data."""
    design, scale = design.whole or design, Scale(spec, model)
    stack = without_absurd(stack_of(design, model.terms), scale)
    for likelihood, _ in likelihoods(stack, scale):
        block = likelihood.block(stack, scale)
        if solutions := unpack(codes, numbers, block, len(model.terms.waves), model.priors):
            was_searched = bool(model.priors) and likelihood is not amounts
            return EventEstimate(design, spec, model, block, solutions, was_searched)
    return None


def regression_like(estimate: EventEstimate, design: Design, model: Model) -> Estimate:
    """Return the regression without breaks that is most like it: lags stand for persistence."""
    terms, (breaks, rungs, coef, *_) = model.terms, estimate.solution
    lags = range(terms.size)[terms.lag_columns] if rungs[:, e.PERSISTENCE].any() else ()
    breaking = (0, 1) if rungs[:, e.TREND].any() or breaks[:, BEND].any() else (0,)
    waves = estimate.scaled.waves[coef.any(axis=0)].tolist()
    fixed = sorted({*lags, *waves, *estimate.scaled.regressors.tolist()})
    spec = Spec((*breaking, *fixed), "normal", tuple(fixed), one_variance=True)
    design = log_design(design, terms) if estimate.spec.takes_logs else design
    return Iterated(Members(design, terms), spec, model).without_breaks()
