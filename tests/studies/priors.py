"""Fit the event model's priors by the log score, on simulated and real series with known breaks.

A search lists each series' accounts. Other priors only reweigh those, so the score is quick to
maximise; then the search runs again under the new priors.
"""

import json
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit, logit, softmax

import cpxr
from cpxr.core.compute.compiled import kernel
from cpxr.core.events import bank, driver, priors
from cpxr.core.events import errors as e
from cpxr.core.events.likelihoods import amounts, likelihoods
from cpxr.core.events.packing import solution_at
from cpxr.core.events.periods import free_periods
from cpxr.core.events.priors import Priors, errors_prior, events_prior, nature, odds_of, when
from cpxr.core.events.problem import Scale
from cpxr.core.events.search.accounts import search
from cpxr.core.events.search.posterior import mix
from cpxr.core.events.shapes import BEND, DURATION, KINDS, N_FIELDS, ROW
from cpxr.core.events.waves import table_of
from cpxr.core.models.stack import stacked
from cpxr.core.models.survey import Data, surveyed
from cpxr.labelled.fit.reopened import Fit
from tests.studies import corpus, real
from tests.studies.report import main

PAGE = Path(__file__).parents[2] / "docs" / "studies" / "priors.md"
ROUNDS, REPLICATIONS = 6, 10
# Labels can be wrong. They are this much likelier, in logs, under an account that agrees with all
# of them than under one that agrees with none.
TRUST = 4.0
# The weight of the series' own log score, which keeps the traits near their frequency.
OF_DATA = 0.02
# Factors of the sets' weights. Few other series show a disturbed pixel, and a false break is worse
# than a missed one.
EMPHASIS = {"fires": 2.5, "forest": 2.5, "quiet": 2.0}
# Towards the start, for each squared logit. It is more for the entries that few series speak to,
# and most for shapes and sizes: an account has only its best, which would reinforce themselves.
SHRINKAGE = 2e-3
MORE = {"restless": 5, "a cycle": 5, "drifting": 5, "among": 5, "shape": 50, "size": 50}
STRIDE = 1.2  # logits in one round, since the accounts were found under the old priors
FARTHEST = 4.0  # logits from the start, or errors that others can stand in for would vanish
LONGEST, N_DRIFTS = 3000, 6
_MANY, _DOUBTFUL = 5, 10.0
# The labels say nothing of these, which keep their starting values.
NOT_FITTED = ("cycle", "free cycle", "log scale", "counts", "regression")


def _even(names, **given):
    rest = (1 - sum(given.values())) / (len(names) - len(given))
    return {name: given.get(name, rest) for name in names}


def _sizes(*shares):
    return dict(zip(("0.19", "0.75", "3", "12 and more"), shares, strict=True))


SHAPES = [kind.name for kind in KINDS]
START = Priors(
    priors.PRIORS.version,
    {
        **dict.fromkeys(("trend before a bend", "counts"), 0.5),
        **dict.fromkeys(("one-sided outliers", "anchored level", "drift by rows", "cycle"), 0.3),
        **dict.fromkeys(("larger size", "larger spread", "trend", "steep trend", "log scale"), 0.2),
        **dict.fromkeys(("another shape", "heavy-tailed walk", "heavier tails"), 0.1),
        **dict.fromkeys(("runs of outliers", "seasonal variance", "free cycle"), 0.03),
        **{"wandering slope": 0.03, "spikes in such a walk": 0.2},
        **{f"any event {case}": 0.5 for case in priors.WHEN},
        **{f"second event {case}": 0.3 for case in priors.WHEN},
        **{f"another event {case}": 0.9 for case in priors.WHEN},
        "even pace": 0.5,
        **{"spells": 0.003, "regression": 0.003},
    },
    {
        "shape if calm": _even(SHAPES, step=0.35, bend=0.3, spread=0.15),
        "shape if drifting": _even(SHAPES, step=0.35, episode=0.2, fade=0.15),
        "shape with a cycle": _even(SHAPES, step=0.25, fade=0.35, ramp=0.15),
        "size if calm": _sizes(0.05, 0.15, 0.65, 0.15),
        "size if drifting": _sizes(0.05, 0.05, 0.3, 0.6),
        "size with a cycle": _sizes(0.05, 0.05, 0.3, 0.6),
        "outliers": _even(e.OUTLIERS, none=0.5),
        "drift": _even(e.DRIFTS, white=0.7),
        "restless drift": _even(e.DRIFTS, white=0.4),
        "drift among outliers": _even(e.DRIFTS),
    },
    {**{f"few events {case}": 1.5 for case in priors.WHEN}, "shapes": 0.5, "sizes": 0.25},
)


def as_numbers(record):
    chances = [logit(record.chances[name]) for name in START.chances if name not in NOT_FITTED]
    shares = [
        np.log([record.shares[key][name] for name in own]) for key, own in START.shares.items()
    ]
    weights = np.log([record.weights[name] for name in START.weights])
    return np.concatenate([chances, *(own - own.mean() for own in shares), weights])


def shrinkages():
    names = [name for name in START.chances if name not in NOT_FITTED]
    names += [*(key for key, own in START.shares.items() for _ in own), *START.weights]
    return SHRINKAGE * np.array([max(MORE[w] if w in name else 1 for w in MORE) for name in names])


def as_record(numbers):
    each = iter(numbers.tolist())
    chances = {k: v if k in NOT_FITTED else expit(next(each)) for k, v in START.chances.items()}
    shares = {
        key: dict(zip(own, softmax([next(each) for _ in own]), strict=True))
        for key, own in START.shares.items()
    }
    return Priors(START.version, chances, shares, {k: np.exp(next(each)) for k in START.weights})


@contextmanager
def using(record):
    before = priors.PRIORS, priors.ODDS
    priors.PRIORS, priors.ODDS = record, odds_of(record)
    try:
        yield
    finally:
        priors.PRIORS, priors.ODDS = before


class Case(NamedTuple):
    """A record on the scale that suits it."""

    record: real.Record
    block: object


def as_case(record):
    """Return None for a series that the event model does not describe by itself."""
    series = record.series[:LONGEST]
    fit = Fit(cpxr.detect(series, posterior=None))
    model, y = fit.model, series.values[None, None].astype(float)
    scale = Scale(model.specs[int(fit.dataset.best_spec)], model)
    if not scale.spec.is_events:
        return None
    data = Data(y, np.zeros((*y.shape, 0)), np.ones(y.shape))
    stack = stacked(data, surveyed(data, model), model.terms)
    stack = stack._replace(period=free_periods(stack, model.terms))
    [(likelihood, _)] = likelihoods(stack, scale)
    record = record._replace(labels=record.labels[record.labels < LONGEST])
    return None if likelihood is amounts else Case(record, likelihood.block(stack, scale))


class Listed(NamedTuple):
    """An account, with the drifts that have most of its mass."""

    chance: float
    agreement: float
    breaks: np.ndarray
    length: int
    context: tuple
    rungs: np.ndarray
    shares: np.ndarray


def _likely_drifts(problem, solution):
    rungs = bank.bank_about(problem.limits, solution.rungs[0], bank.DRIFTS)
    series = table_of(problem, 0, solution.coef[0]), problem.constants[0]
    context = nature.py_func(solution.coef.any(), series[1]), int(solution.breaks[:, BEND].any())
    scores = bank.likelihoods(series, solution.breaks, rungs)
    size = np.array([0, len(solution.breaks)]), np.array([len(series[0])])
    scores += _log_priors(problem.odds, solution.breaks, *size, np.array([context]), rungs[None])[0]
    best = np.resize(np.argsort(-scores), N_DRIFTS)
    return context, rungs[best], softmax(scores[best])


def accounts_of(case):
    """List the heaviest account with each number of breaks, with the nearest numbers' mass."""
    (record, block), problem = case, case.block.problem(0)
    length = problem.tables.shape[1]
    guess, by_count = solution_at(block.problems, driver.first_guesses(block), 0), np.zeros(length)
    accounts = searched(problem, guess, by_count)
    heaviest = {len(a.near.breaks): a.solution for a in sorted(accounts, key=lambda a: a.mass)}
    counts = np.array(list(heaviest))
    chances = np.bincount(abs(np.arange(length)[:, None] - counts).argmin(axis=1), by_count)
    listed = []
    for chance, solution in zip(chances, heaviest.values(), strict=True):
        times = block.stack.times[0, solution.breaks[:, ROW]]
        total = len(times) + len(record.labels)
        f1 = 2 * real.n_found(record.labels, times, record.margin) / total if total else 1.0
        own = solution.breaks, length, *_likely_drifts(problem, solution)
        listed.append(Listed(max(chance, 1e-30), f1, *own))
    best = max(accounts, key=lambda account: account.mass)
    whole = listed[list(heaviest).index(len(best.near.breaks))]
    return listed, list(_doubtful_events(whole, best.near.gone, block.stack.times[0], record))


def _doubtful_events(whole, gone, times, record):
    """Among many events, each is a choice of its own: yield the account with it and without."""
    if len(gone) < _MANY:
        return
    times = times[whole.breaks[:, ROW]]
    for j in np.flatnonzero((abs(gone) < _DOUBTFUL) & (whole.breaks[:, DURATION] >= 0)):
        with_it, without = (
            real.n_found(record.labels, own, record.margin) for own in (times, np.delete(times, j))
        )
        is_true, rest = float(with_it > without), np.delete(whole.breaks, j, axis=0)
        yield [
            whole._replace(chance=1.0, agreement=is_true),
            whole._replace(chance=np.exp(gone[j]), agreement=1 - is_true, breaks=rest),
        ]


@kernel
def searched(problem, guess, by_count):
    accounts = search(problem, guess, -np.inf)
    mix(accounts, problem.rules, False, np.zeros(len(by_count)), by_count)
    return accounts


@kernel
def _log_priors(odds, breaks, edges, lengths, contexts, rungs):
    result = np.empty(rungs.shape[:2])
    for i in range(len(lengths)):
        of_events = events_prior(odds, breaks[edges[i] : edges[i + 1]], lengths[i], 3)
        for k in range(rungs.shape[1]):
            result[i, k] = errors_prior(odds, rungs[i, k], contexts[i, 0] > 0, contexts[i, 1] > 0)
            result[i, k] += of_events[when(contexts[i, 0], rungs[i, k])]
    return result


class Score:
    """The log score of each series' labels, as a function of the priors."""

    def __init__(self, choices, weights):
        each = [account for own in choices for account in own]
        self.starts, self.weights = np.cumsum([0, *map(len, choices)])[:-1], np.array(weights)
        self.accounts = (
            np.concatenate([a.breaks for a in each]).reshape(-1, N_FIELDS),
            np.cumsum([0, *(len(a.breaks) for a in each)]),
            *(
                np.array([getattr(a, name) for a in each])
                for name in ("length", "context", "rungs")
            ),
        )
        self.truth = np.exp(TRUST * (np.array([a.agreement for a in each]) - 1))
        masses = np.array([a.chance * a.shares for a in each]).clip(1e-300)
        self.base = np.log(masses) - _log_priors(priors.ODDS, *self.accounts)

    def __call__(self, record):
        logs = self.base + _log_priors(odds_of(record), *self.accounts)
        masses = np.exp(logs.clip(-300, 300)).sum(axis=1)
        agreeing, whole = (np.add.reduceat(m, self.starts) for m in (masses * self.truth, masses))
        return self.weights[:, 0] @ np.log(agreeing / whole) + self.weights[:, 1] @ np.log(whole)


def improved(score, record, share=1.0, stride=STRIDE):
    start, pull = as_numbers(START), shrinkages()

    def loss(numbers):
        return pull @ (numbers - start) ** 2 - score(as_record(numbers))

    numbers = as_numbers(record)
    bounds = np.clip([numbers - stride, numbers + stride], start - FARTHEST, start + FARTHEST).T
    best = minimize(loss, numbers, bounds=bounds, options={"maxiter": 80, "ftol": 2e-6}).x
    return as_record(numbers + share * (best - numbers))


def score_of(sets, listings):
    """Return the score of some sets, each with its weight, from `accounts_of` all their cases."""
    choices, weights = [], []
    for name, (_, weight) in sets.items():
        share = weight / len(listings[name])
        for listed, pairs in listings[name]:
            # A series with many events counts as much as one with few.
            size = 1 + max(len(account.breaks) for account in listed) / _MANY
            choices += [listed, *pairs]
            weights += [(share, share * OF_DATA / size), *[(share / size / _MANY, 0)] * len(pairs)]
    return Score(choices, weights)


def scores_under(record, sets, left_out):
    """Return the score of all sets but each group of names, from the accounts under a record."""
    with using(record), ThreadPoolExecutor(2) as pool:
        listings = {name: list(pool.map(accounts_of, own)) for name, (own, _) in sets.items()}
        return [
            score_of({name: sets[name] for name in sets if name not in names}, listings)
            for names in left_out
        ]


def fitted(sets, record, rounds):
    """Return the priors that do best on some sets."""
    for turn in range(rounds):
        [score] = scores_under(record, sets, [()])
        # Each round's accounts differ a little by chance, so the later rounds are averaged.
        record = improved(score, record, 1 / max(turn - 1, 1))
    return record


def held_out_table(record, sets, labelled):
    """Score each real set under priors fitted afresh without it. The record only lists accounts."""
    same_pixels, rows = ("forest", "cleared"), []
    left_out = [same_pixels, *((name,) for name in labelled if name not in same_pixels)]
    for names, score in zip(left_out, scores_under(record, sets, left_out), strict=True):
        with using(improved(score, START, stride=FARTHEST)):
            rows.append(real.table(real.bare_call, {name: labelled[name] for name in names}))
    return pd.concat(rows)


def training_sets(replications, labelled):
    records = corpus.simulated(replications)
    records |= {name: (own, min(len(own) / 10, 1)) for name, own in labelled.items()}
    records = {name: (own, w * EMPHASIS.get(name, 1)) for name, (own, w) in records.items()}
    with using(START), ThreadPoolExecutor(2) as pool:
        return {k: ([*filter(None, pool.map(as_case, own))], w) for k, (own, w) in records.items()}


def as_json(record):
    def rounded(value):
        if isinstance(value, dict):
            return {key: rounded(own) for key, own in value.items()}
        return value if isinstance(value, int) else float(f"{value:.3g}")

    return json.dumps(rounded(record._asdict()), indent=2) + "\n"


def as_tables(record):
    """Return the record as the manual shows it."""
    lines = ["| Entry | Value |", "|---|--:|"]
    lines += [f"| {k} | {v:.3g} |" for k, v in (record.chances | record.weights).items()]
    lines += ["", "| Entry | Shares |", "|---|---|"]
    for name, shares in record.shares.items():
        lines.append(f"| {name} | {', '.join(f'{k}: {v:.3g}' for k, v in shares.items())} |")
    return "\n".join(lines) + "\n"


def write_record(record):
    priors.PATH.write_text(as_json(record))
    text = PAGE.read_text(encoding="utf-8")
    tables = as_tables(Priors(**json.loads(as_json(record))))
    PAGE.write_text(text[: text.index("| Entry | Value |")] + tables, encoding="utf-8")


def study(rounds=ROUNDS, replications=REPLICATIONS, held_out=1, write=0):
    """`write` replaces the record, and `rounds` 0 keeps it. `held_out` scores each real set."""
    warnings.simplefilter("ignore", UserWarning)
    labelled = real.read_sets()
    sets = training_sets(replications, labelled)
    record = fitted(sets, START, rounds) if rounds else priors.PRIORS
    if write:
        write_record(record)
    yield "priors", "The priors", pd.json_normalize(json.loads(as_json(record))).T
    if held_out:
        title = "Each real set under priors fitted without it"
        yield "held out", title, held_out_table(record, sets, labelled)


if __name__ == "__main__":
    main(study, __doc__, rounds=ROUNDS, replications=REPLICATIONS, held_out=1, write=0)
