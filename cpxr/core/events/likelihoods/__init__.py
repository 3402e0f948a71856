"""One file for each likelihood: where it `applies`, its `block` of problems, how a row is seen."""

from collections.abc import Iterator
from types import ModuleType

from cpxr.core.compute.compiled import Flags
from cpxr.core.events.likelihoods import amounts, counts, gaussian, log
from cpxr.core.events.problem import Scale
from cpxr.core.models.stack import Stack


def likelihoods(stack: Stack, scale: Scale) -> Iterator[tuple[ModuleType, Flags]]:
    """Yield each likelihood of a spec that applies to some groups, and to which."""
    if scale.spec.is_counts:
        has_amounts, is_share = amounts.applies(stack, scale), counts.are_shares(stack, scale)
        rest = counts.applies(stack, scale) & ~has_amounts
        each = [(amounts, has_amounts), (counts, rest & is_share), (counts, rest & ~is_share)]
    else:
        likelihood = log if scale.spec.is_log else gaussian
        each = [(likelihood, likelihood.applies(stack, scale))]
    yield from ((likelihood, groups) for likelihood, groups in each if groups.any())
