"""Bai and Perron's (1998) tests of several breaks."""

from typing import Any, NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats
from cpxr.core.detection.stored import Stored, restore
from cpxr.core.models.model import Model
from cpxr.core.testing.bootstrap import Bootstrap, is_long, persistence, share_above
from cpxr.core.testing.criteria import bic, clear_fit, lwz
from cpxr.core.testing.null import Null, nulls
from cpxr.core.testing.partitions import Partitions
from cpxr.core.testing.statistics import Robust, Splits, classical_wald, robust_wald, wald_beside
from cpxr.core.testing.wald import MOST_DATES, shortest_regime, sup_wald, trimmed_dates

BY_COUNT = ("rss", "bic", "lwz", "sup_f", "sup_f_pvalue", "sequential", "sequential_pvalue")
OVERALL = ("udmax", "udmax_pvalue", "wdmax", "wdmax_pvalue")
SIZES = ("rows", "n_breaking", "n_fixed")
NOT_A_REGRESSION = (
    "bai_perron() tests a regression, and this fit has the event model. Name the regression, as "
    "in detect(..., trend='c').cp.bai_perron(), and leave out shapes=."
)
_DRAWN_DATES = 256  # In a longer series, the bootstrap tries evenly spaced dates.
_WDMAX_LEVEL = 0.05


class Request(NamedTuple):
    """What is asked of every series."""

    max_breaks: int
    trim: float
    is_robust: bool
    seed: int

    def fits(self, rows: int, n_breaking: int, n_fixed: int) -> bool:
        """Say whether every regime has more rows than coefficients, and all regimes have room."""
        edge, n_regimes = shortest_regime(rows, self.trim), self.max_breaks + 1
        return (
            0 < n_breaking < edge <= rows // n_regimes and n_regimes * n_breaking + n_fixed < rows
        )


def bai_perron_tables(model: Model, request: Request, *arrays: Any) -> dict[str, Floats]:
    """Return the tests on (group, series, ...), and the sizes that say why a series has none."""
    stored = Stored(*arrays)
    shape = stored.y.shape[:2]
    result = {name: np.full((*shape, request.max_breaks + 1), np.nan) for name in BY_COUNT}
    result |= {name: np.full(shape, np.nan) for name in (*OVERALL, *SIZES)}
    for group, contest in restore(stored, model):
        if contest.spec.is_events:
            raise ValueError(NOT_A_REGRESSION)
        for series, null, errors in nulls(contest):
            sizes = null.length, null.n_breaking, len(null.terms) - null.n_breaking
            found: dict[str, Any] = dict(zip(SIZES, sizes, strict=True))
            if request.fits(*sizes):
                unit = contest.group.design.weight_unit[series]
                found |= Table(null, errors * np.sqrt(unit), request).columns()
            for name, values in found.items():
                result[name][group, series] = values
    return result


class Table:
    """One series' least-squares breaks, and their tests."""

    def __init__(self, null: Null, errors: Floats, request: Request) -> None:
        self.null, self.errors, self.request = null, errors, request
        self.edge = shortest_regime(null.length, request.trim)
        self.dates = Partitions(null, self.edge, request.max_breaks, MOST_DATES).best(errors)
        self.dates[1] = Splits(null, trimmed_dates(null.length, self.edge)).best(errors[None])[1]
        self.fits = [null.broken_at(dates) for dates in self.dates]
        self.rss = np.array([np.sum(fit.residuals(errors) ** 2) for fit in self.fits])
        self.clear = clear_fit(null, self.dates[1:], errors)
        self.draws_are_robust = request.is_robust and not is_long(null, self.edge)

    def columns(self) -> dict[str, Any]:
        """Return everything in `BY_COUNT` and `OVERALL`."""
        request, k, counts = self.request, self.null.n_breaking, range(1, len(self.fits))
        one_break = sup_wald(self.null, self.errors, request.trim, request.is_robust, request.seed)
        sup_f = np.array([one_break[0], *(self._wald(m) / m for m in counts[1:])])
        drawn, compared = self._bootstrap()
        pvalues = [
            share_above(m * drawn[:, m - 1], m * compared[m - 1], m * k, self.fits[m].freedom)
            for m in counts[1:]
        ]
        sequential = [self._one_more(m) for m in counts]
        is_blinded = request.is_robust and self.clear.n_breaks > 1
        sequential.insert(0, self._one_more(0) if is_blinded else one_break)
        result: dict[str, Any] = {
            "rss": self.rss,
            "bic": list(map(bic, self.fits, self.rss)),
            "lwz": list(map(lwz, self.fits, self.rss)),
            "sup_f": [np.nan, *sup_f],
            "sup_f_pvalue": [np.nan, one_break[1], *pvalues],
            "sequential": [statistic for statistic, _ in sequential],
            "sequential_pvalue": [pvalue for _, pvalue in sequential],
        }
        critical = np.quantile(drawn, 1 - _WDMAX_LEVEL, axis=0)
        for name, weights in {"udmax": 1.0, "wdmax": critical[0] / critical}.items():
            result[name] = np.max(weights * sup_f)
            largest = np.max(weights * drawn, axis=1), np.max(weights * compared)
            pvalue = share_above(*largest, k, self.fits[-1].freedom)
            # Picking the best of several tests cannot beat it, however the tails are extrapolated.
            result[f"{name}_pvalue"] = max(pvalue, min([one_break[1], *pvalues]))
        return result

    def _wald(self, m: int) -> float:
        """Return the statistic of m breaks against none."""
        if self.request.is_robust:
            robust = Robust.of(self.null, m, self.edge)
            return robust_wald(self.null, self.errors[None], self.dates[m][None], robust)[0]
        least = max(1e-30 * self.rss[0], 1e-300)
        return (self.rss[0] - self.rss[m]) * self.fits[m].freedom / max(self.rss[m], least)

    def _bootstrap(self) -> tuple[Floats, Floats]:
        """Return sup-F on (draw, m - 1), and the series' own by the same, quicker search."""
        null, most, edge = self.null, self.request.max_breaks, self.edge
        partitions = Partitions(null, edge, most, _DRAWN_DATES)
        splits = Splits(null, partitions.nodes[1:-1])

        def sup_f(errors: Floats, is_robust: bool = self.draws_are_robust) -> Floats:
            explained, dates = partitions.good(errors)
            counts = np.arange(1, most + 1)
            if not is_robust:
                freedom = null.freedom - counts * null.n_breaking
                return classical_wald(explained[:, 1:].T, errors, freedom[:, None]).T / counts
            walds = [splits.largest(errors, Robust.of(null, 1, edge))]
            for m in range(2, most + 1):
                walds.append(robust_wald(null, errors, dates[:, m, :m], Robust.of(null, m, edge)))
            return np.column_stack(walds) / counts

        drawn = self._drawn(null, sup_f, ("sup-F", most), self.clear).draws()
        return drawn, sup_f(self.errors[None], self.request.is_robust)[0]

    def _one_more(self, m: int) -> tuple[float, float]:
        """Test m breaks, at their dates, against one more in any of their regimes."""
        null, k = self.fits[m], self.null.n_breaking
        dates = trimmed_dates(null.length, self.edge)
        dates = dates[(np.abs(dates[:, None] - self.dates[m]) >= self.edge).all(axis=1)]
        if not len(dates) or null.freedom - k < 1 or self.rss[m] <= 1e-20 * self.rss[0]:
            return np.nan, np.nan
        splits, errors = Splits(null, dates), null.residuals(self.errors)
        robust = Robust.of(null, m + 1, self.edge)

        def statistics(drawn: Floats, is_robust: bool = self.draws_are_robust) -> Floats:
            if not is_robust:
                return splits.largest(drawn)
            return robust_wald(null, drawn, splits.best(drawn)[1][:, None], robust)

        if self.request.is_robust and self.clear.n_breaks > m + 1:
            added = null.broken_at(splits.best(errors[None])[1]).terms[len(null.terms) :]
            wider = Robust.of(null, self.clear.n_breaks, self.edge)
            statistic = wald_beside(added, self.errors, self.clear, wider)
        else:
            [statistic] = statistics(errors[None], self.request.is_robust)
        name = ("one more", *self.dates[m].tolist())
        bootstrap = self._drawn(null, statistics, name, self.fits[max(m, self.clear.n_breaks)])
        return statistic, bootstrap.pvalue(statistic, k, null.freedom - k)

    def _drawn(self, null: Null, statistics: Any, name: Any, fit: Null) -> Bootstrap:
        """Return a bootstrap whose errors are as persistent as a fit's."""
        memory = persistence(fit, self.errors) if self.draws_are_robust else 0.0
        name = (name, self.edge, self.draws_are_robust)
        return Bootstrap(null, statistics, name, memory, self.request.seed)
