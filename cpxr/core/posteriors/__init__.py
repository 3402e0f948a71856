"""Posteriors over break places."""

from cpxr.core.compute.compiled import Ints
from cpxr.core.models.model import Method, Model
from cpxr.core.models.regression import Regression
from cpxr.core.posteriors.conditional import conditional_posterior
from cpxr.core.posteriors.full import full_posterior
from cpxr.core.posteriors.paths import Posterior


def is_full(model: Model, method: Method) -> bool:
    """Say whether a candidate's posterior is the full one."""
    if model.posterior in ("full", "conditional"):
        return model.posterior == "full"
    return model.prior == "uniform" and method.name == "gmdl"


def posterior_of(
    regression: Regression, breaks: Ints, model: Model, full: bool, share: float
) -> Posterior:
    """Return the posterior of a candidate with these breaks and this share of the mixture."""
    if full and model.most != 0:
        return full_posterior(regression, breaks, model.fewest, model.most, share)
    return conditional_posterior(regression.segments, breaks, model.prior)
