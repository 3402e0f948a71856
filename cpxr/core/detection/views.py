"""Searches that look at a view of the series, whose own problem then takes the breaks over."""

from types import ModuleType

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.events import errors as e
from cpxr.core.events.bank import with_waves
from cpxr.core.events.driver import Found, first_guesses, search_block
from cpxr.core.events.layout import SIZE
from cpxr.core.events.likelihoods import amounts, gaussian
from cpxr.core.events.likelihoods.log import log_design
from cpxr.core.events.packing import Solutions, classes_in, code_of, solution_at, write_codes
from cpxr.core.events.problem import Block, Scale
from cpxr.core.events.search.knots import can_enumerate, least_squares_rows
from cpxr.core.events.search.neighbourhood import Neighbourhood
from cpxr.core.events.shapes import N_FIELDS, ROW, SHAPES, SPREAD, STEP, USUAL_CLASS
from cpxr.core.models.comovement import Comovement
from cpxr.core.models.design import Design
from cpxr.core.models.model import Model, Spec
from cpxr.core.models.stack import stack_of

_UNSHRUNK = USUAL_CLASS + 5  # a class so wide that its sizes are those of least squares
# Classes are a factor 4 apart. A group of N series needs about sqrt(N / 12) sizes in each.
_SERIES_A_SIZE, _MOST_SIZES = 12, 6


def searched(
    block: Block,
    scale: Scale,
    likelihood: ModuleType,
    guesses: Solutions,
    bars: Floats,
    factors: tuple[Design, int] | None,
) -> Found:
    """Search a block in the way that suits it."""
    spec, model, _ = scale
    if factors:
        found = _on_factors(block, scale, guesses.codes, *factors)
    elif likelihood is amounts:
        view = amounts.view(block.stack, scale)
        found = _from(view, model, guesses.codes, bars)
        _as_counts(found.solutions.codes, "step" in spec.shapes)
        block = _with_traits_of(block, view, found.solutions.rungs)
    else:
        found = _over_sizes(block, model, guesses, bars)
        is_classical = model.is_least_squares(spec) and model.known is None
        return _least_squares(block, scale, found) if is_classical else found
    return found._replace(solutions=_held(block, model, found.solutions.codes).solutions)


def _over_sizes(block: Block, model: Model, guesses: Solutions, bars: Floats) -> Found:
    """Search, and again with sizes between the classes where a large group has several breaks.

    Many series measure a size so well that two events would otherwise add up to one between them.
    """
    found, group = search_block(block, model, guesses, bars), block.stack.group
    parts = np.ceil(np.sqrt(np.bincount(group) / _SERIES_A_SIZE)).clip(1, _MOST_SIZES).astype(int)
    parts[(np.count_nonzero(found.solutions.codes[:, 0], axis=1) < 2) | (bars == np.inf)] = 1
    for part in range(1, parts.max()):
        constants, shares = block.problems.constants.copy(), part / parts[group]
        constants[:, SIZE] *= np.power(4.0, shares - np.round(shares))
        resized = block._replace(problems=block.problems._replace(constants=constants))
        other = search_block(resized, model, guesses, np.where(part < parts, bars, np.inf))
        wins = (part < parts) & (other.mass > found.mass)
        for old, new in zip(found[1:], other[1:], strict=True):
            old[wins] = new[wins]
        each = wins, wins[group], wins[group]
        for kept, better, own in zip(found.solutions, other.solutions, each, strict=True):
            kept[own] = better[own]
    return found


def _from(block: Block, model: Model, codes: Ints, bars: Floats) -> Found:
    return _over_sizes(block, model, first_guesses(block)._replace(codes=codes), bars)


def _held(block: Block, model: Model, codes: Ints) -> Found:
    """Fit the errors and the waves at given breaks."""
    return _from(block, model, codes, np.full(len(codes), np.inf))


def _with_traits_of(block: Block, view: Block, rungs: Ints) -> Block:
    """Allow a drift or a trend only if the view has one. Counts would bend them to their misfit."""
    limits, traits = block.problems.limits.copy(), [e.PERSISTENCE, e.TREND]
    is_there = view.stack.over_groups(np.logical_or, rungs[:, traits] > 0)
    limits[:, 1, traits] = np.where(is_there, limits[:, 1, traits], limits[:, 0, traits])
    return block._replace(problems=block.problems._replace(limits=limits))


def _as_counts(codes: Ints, has_steps: bool) -> None:
    """Rewrite the breaks of amounts. Their classes are of another scale, and a spread is a step."""
    classes = classes_in(codes[:, 0])
    means = classes[: SPREAD - STEP]
    if has_steps:
        classes[0] += classes[-1] * ~means.any(axis=0)
        classes[-1] = 0
    means[means > 0] = USUAL_CLASS
    codes[:, 0] = code_of(classes)


def _on_factors(block: Block, scale: Scale, hints: Ints, design: Design, n_factors: int) -> Found:
    """Either everything breaks, or the factors alone do, along which a shared shift lies."""
    spec, model, _ = scale
    design, terms, length = design.whole or design, model.terms, block.stack.lengths[0]
    comovement = Comovement(log_design(design, terms) if spec.is_log else design, terms)
    linear = Scale(spec._replace(is_log=False), model, len(block.centre))
    whole, factors = (
        gaussian.block(stack_of(view, terms)._replace(period=block.stack.period), linear)
        for view in comovement.views(Spec((0, *spec.fixed)), n_factors)
    )
    hints = np.ascontiguousarray(hints[..., :length])
    rest = _held(whole, model, 0 * hints).mass - _held(factors, model, 0 * hints).mass
    apart = _from(factors, model, hints, np.full(1, -np.inf))
    apart = apart._replace(mass=apart.mass + rest)
    together = _from(whole, model, hints, apart.mass)
    found = together if together.mass > apart.mass + 1e-6 else apart
    padding = [(0, 0), (0, 0), (0, block.stack.times.shape[1] - length)]
    codes = np.pad(found.solutions.codes, padding)
    return found._replace(solutions=found.solutions._replace(codes=codes))


def _least_squares(block: Block, scale: Scale, found: Found) -> Found:
    """Put the classical answer in place of each one found, where every set of rows can be tried."""
    [shape], (codes, rungs, coef) = scale.spec.shapes, found.solutions
    for g in np.flatnonzero(np.isfinite(found.mass)).tolist():
        problem, near = block.problem(g), solution_at(block.problems, found.solutions, g)
        if can_enumerate(problem):
            members, has_trend = block.stack.group == g, bool(near.rungs[:, e.TREND].any())
            breaks = np.zeros((scale.model.fewest, N_FIELDS), np.int64)
            breaks[:, ROW] = least_squares_rows(problem, near.coef, shape == "bend", has_trend)
            breaks[:, SHAPES[shape]], near.rungs[:, e.TREND] = _UNSHRUNK, e.FLAT * has_trend
            best, codes[g] = with_waves(problem, near._replace(breaks=breaks)), 0
            write_codes(breaks, codes[g])
            rungs[members], coef[members, : best.coef.shape[1]] = best.rungs, best.coef
            found.by_row[g] = Neighbourhood(problem, best).probability(codes.shape[-1])
    return found
