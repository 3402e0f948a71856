"""The event model on a block: every scale that applies, each in one compiled call."""

import math
from types import ModuleType
from typing import NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Flags, Floats, Ints
from cpxr.core.detection.views import searched
from cpxr.core.events import priors
from cpxr.core.events.driver import Found, first_guesses
from cpxr.core.events.errors import N_TRAITS
from cpxr.core.events.likelihoods import likelihoods, log
from cpxr.core.events.packing import N_CODES, Solutions, code_of, count_numbers
from cpxr.core.events.periods import free_periods
from cpxr.core.events.problem import Block, Scale, rough_noise, without_absurd
from cpxr.core.events.shapes import DURATION, SHAPES, SHORTEST, STEP, USUAL_CLASS
from cpxr.core.models.design import Design
from cpxr.core.models.model import Model, Spec
from cpxr.core.models.stack import Stack

_ENTROPY = (1 + math.log(2 * math.pi)) / 2  # of a standard Gaussian


class Findings(NamedTuple):
    """What a fit stores of the event model, with the block's groups first."""

    mdl: Floats  # (group, scale), and NaN where it does not compete
    codes: Ints  # (group, scale, code, time)
    numbers: Floats  # (group, scale, number)
    by_time: Floats  # (group, scale, time): the probability of a break
    by_count: Floats
    lag_gain: Floats  # (group, scale)
    has_term: Flags  # (group, term), on the best scale
    period: Floats
    n_factors: Ints
    # Each search, to describe it by: its scale's number, its problems and its solutions.
    searches: list[tuple[int, Block, Solutions]]

    @classmethod
    def none(cls, model: Model, n_groups: int, n_series: int, length: int) -> "Findings":
        """Return those of a block before any search."""
        each, terms = (n_groups, len(model.event_specs)), model.terms
        return cls(
            np.full(each, np.nan),
            np.zeros((*each, N_CODES, length), np.int32),
            np.full((*each, count_numbers(n_series, len(terms.waves))), np.nan),
            np.zeros((*each, length)),
            np.zeros((*each, model.most_breaks(length) + 1)),
            np.zeros(each),
            np.ones((n_groups, terms.size), np.bool_),
            np.full(n_groups, np.nan),
            np.zeros(n_groups, np.int64),
            [],
        )

    def scores(self, groups: Ints | slice = slice(None)) -> Floats:
        """Return some groups' criteria, with minus infinity where a scale has none."""
        return np.where(np.isnan(self.mdl[groups]), -np.inf, self.mdl[groups])


def _log_prior(spec: Spec, stack: Stack, model: Model) -> Floats:
    """Return what makes a log marginal likelihood a criterion like those of the regressions.

    Those pay the log of the rows for their first regime, and take their first lags as given.
    """
    record = priors.PRIORS
    name = "counts" if spec.is_counts else "log scale"
    prior = record.log_odds(name) * spec.is_log - record.log_odds("regression")
    noise = np.maximum(rough_noise(stack.y, stack.used), stack.deviation)
    first_rows = model.terms.n_lags * stack.over_groups(np.add, np.log(noise) + _ENTROPY)
    # A value that was set aside is as likely anywhere within its own size.
    is_absurd = stack.used & (stack.weights == 0)
    absurd = np.log(np.where(is_absurd, abs(stack.y) * stack.lengths[stack.group, None], 1)).sum(
        axis=1
    )
    return prior - np.log(stack.lengths) + first_rows - stack.over_groups(np.add, absurd)


def _competes(stack: Stack, spec: Spec, model: Model) -> Flags:
    shortest = stack.over_groups(np.minimum, stack.used.sum(axis=1))
    result = model.competes(spec, shortest)
    if model.known is not None:
        edges = [0 * stack.lengths, *_known_rows(stack, model).T, stack.lengths]
        return result & (
            np.diff(edges, axis=0).min(axis=0) >= model.shortest_regime(spec, stack.lengths)
        )
    # A candidate that could only ever say "no break" does not compete unless it was asked for.
    return result & (model.has_room(spec, stack.lengths) | (not model.is_bare))


def _known_rows(stack: Stack, model: Model) -> Ints:
    """Return the rows of the breaks that were given, on (group, break)."""
    before = stack.times[:, None] < np.array(model.known, np.int64)[:, None]
    return np.minimum(before.sum(axis=-1), stack.lengths[:, None])


def _guesses(block: Block, spec: Spec, model: Model, findings: Findings) -> Solutions:
    """Return the solutions of the best scale so far, or else plain ones with the known breaks."""
    stack, (codes, rungs, coef) = block.stack, first_guesses(block)
    best, size = findings.scores(stack.cells).argmax(axis=1), N_TRAITS + len(model.terms.waves)
    places = stack.series[:, None] * size + np.arange(N_TRAITS)
    earlier = findings.numbers[stack.cells[stack.group, None], best[stack.group, None], places]
    limits = block.problems.limits[stack.group]
    rungs = np.where(earlier >= 0, earlier, rungs).astype(np.int64).clip(limits[:, 0], limits[:, 1])
    if model.known is None:
        own = np.take_along_axis(findings.codes[stack.cells, best], stack.times[:, None], axis=-1)
        np.copyto(codes, own, where=np.arange(codes.shape[-1]) < stack.lengths[:, None, None])
    else:
        classes, name = np.zeros(DURATION, np.int64), spec.shapes[0]
        classes[SHAPES[name]] = 1 if name == "spread" else USUAL_CLASS + 1
        code = code_of(classes[STEP:]), SHORTEST * (name in ("ramp", "fade"))
        codes[np.arange(len(codes))[:, None], :, _known_rows(stack, model)] = code
    return Solutions(codes, rungs, coef)


def _write(findings: Findings, number: int, block: Block, found: Found, model: Model) -> None:
    stack, (codes, rungs, coef), terms = block.stack, found.solutions, model.terms
    cells, (group, row) = (
        stack.cells,
        (np.arange(codes.shape[-1]) < stack.lengths[:, None]).nonzero(),
    )
    findings.codes[cells[group], number, :, stack.times[group, row]] = codes[group, :, row]
    findings.by_time[cells[group], number, stack.times[group, row]] = found.by_row[group, row]
    findings.by_count[cells, number], findings.lag_gain[cells, number] = (
        found.by_count,
        found.lag_gain,
    )
    is_best = found.mass > findings.scores(cells).max(axis=1)
    findings.mdl[cells, number] = np.where(np.isfinite(found.mass), found.mass, np.nan)
    size = N_TRAITS + len(terms.waves)
    own = np.pad(np.hstack([rungs, coef]), [(0, 0), (0, size - N_TRAITS - coef.shape[1])])
    findings.numbers[
        cells[stack.group, None], number, stack.series[:, None] * size + np.arange(size)
    ] = own
    findings.numbers[cells, number, -1] = 0.0
    has_wave = stack.over_groups(np.logical_or, coef != 0)
    findings.has_term[cells[is_best, None], block.waves] = has_wave[is_best]
    has_free = findings.has_term[cells][:, terms.free_columns].any(axis=1)
    findings.period[cells] = np.where(has_free, stack.period, np.nan)
    findings.searches.append((number, block, found.solutions))


def _search(
    findings: Findings,
    stack: Stack,
    scale: Scale,
    likelihood: ModuleType,
    bars: Floats,
    factors: tuple[Design, int] | None,
) -> None:
    spec, model, _ = scale
    block, prior = likelihood.block(stack, scale), _log_prior(spec, stack, model)
    bars = np.fmax(bars[stack.cells], findings.scores(stack.cells).max(axis=1)) - prior
    found = searched(
        block, scale, likelihood, _guesses(block, spec, model, findings), bars, factors
    )
    number = [model.specs[i] for i in model.event_specs].index(spec)
    # The regressions cannot set a value aside, unless they happen to take it as a first lag.
    found.lag_gain[stack.over_groups(np.logical_or, (stack.used & (stack.weights == 0)).any(1))] = 0
    _write(findings, number, block, found._replace(mass=found.mass + prior), model)


def search_events(
    findings: Findings,
    stack: Stack,
    model: Model,
    bars: Floats,
    factors: tuple[Design, int] | None = None,
) -> None:
    """Search some groups of a block, unless they are far below their bars.

    Each scale starts from what the earlier ones found. A lone group may come with its design and
    the number of factors in its errors.
    """
    specs = [model.specs[i] for i in model.event_specs]
    stack = without_absurd(stack, Scale(specs[0], model))
    stack = stack._replace(period=free_periods(stack._replace(used=stack.weights > 0), model.terms))
    has_logs = any(spec.takes_logs for spec in specs) and not (factors and len(specs) > 1)
    is_early = log.is_promising(stack) if has_logs else np.zeros(len(stack.cells), np.bool_)
    turns: list[tuple[Spec, Flags | bool]]
    turns = [(spec, not factors) for spec in specs if spec.is_counts]
    turns += [(spec, is_early) for spec in specs if spec.takes_logs]
    turns += [(spec, True) for spec in specs if not spec.is_log]
    turns += [(spec, ~is_early & has_logs) for spec in specs if spec.takes_logs]
    for spec, is_due in turns:
        some, scale = stack.where(_competes(stack, spec, model) & is_due), Scale(spec, model)
        for likelihood, groups in likelihoods(some, scale) if len(some.cells) else ():
            _search(findings, some.where(groups), scale, likelihood, bars, factors)
