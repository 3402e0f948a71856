"""The workloads, and the call that each library makes on them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import dask
import numpy as np
import xarray as xr

import cpxr
from tests.studies import kinds, rivals

TOLERANCE = 50  # Rows between a found break and the true one, as in the paper.


class Work(NamedTuple):
    """Series on (series, time), their true breaks, and their autoregressive order."""

    y: np.ndarray
    truth: np.ndarray
    lags: int
    time: object = None  # dates, if the series have any

    def n_right(self, answers):
        return sum(
            len(found) == len(self.truth) and np.abs(found - self.truth).max(initial=0) <= TOLERANCE
            for found in map(np.array, answers)
        )


def autoregression(length, n_series=1, n_breaks=2):
    """The paper's process B, with breaks at T/2 and 3T/4, or its regimes in turn."""
    regimes = [{"ar": [0.9]}, {"ar": [1.69, -0.81]}, {"ar": [1.32, -0.81]}]
    truth = np.arange(1, n_breaks + 1) * length // (n_breaks + 1)
    if n_breaks == 2:
        truth = np.array([length // 2, 3 * length // 4])
    process = [regimes[i % 3] for i in range(n_breaks + 1)]
    data = cpxr.simulate(process, length=length, breaks=truth.tolist(), replications=n_series)
    return Work(data.y.values.reshape(n_series, length), truth, 2)


def mean_and_variance(length):
    regime = np.arange(length) // 1000
    y = np.random.default_rng(0).normal(2.0 * (regime % 2), 1 + regime % 3 / 2)
    return Work(y[None], np.arange(1000, length, 1000), 0)


def steps(length):
    """Steps of 3 standard deviations, up and down. At even distances they would be a cycle."""
    rng, even = np.random.default_rng(0), np.arange(1000, length, 1000)
    truth = even + rng.integers(-400, 400, len(even))
    y = rng.normal(3.0 * (truth.searchsorted(np.arange(length), side="right") % 2))
    return Work(y[None], truth, 0)


def counts(n_series):
    """Poisson counts whose rate rises from 1 to 2.5."""
    rates = 1 + 1.5 * (np.arange(300) >= 180)
    return Work(1.0 * np.random.default_rng(0).poisson(rates, (n_series, 300)), np.array([180]), 0)


def greenness(n_series):
    """Ten years of 16-day composites under clouds, cleared in the sixth."""
    dates, at = kinds.composites(10, 16), 130
    kind = kinds.Kind(kinds.greenness(dates, lambda t: -0.2 * (t >= at)), dates)
    return Work(kind.panel(n_series).values, np.array([at]), 0, dates)


WORKS = {
    "AR(2), T = 1,024, panel": partial(autoregression, 1024, 500),
    "AR(2), T = 1,024, panel, no break": partial(autoregression, 1024, 500, 0),
    "AR(2), T = 16,384": partial(autoregression, 16_384),
    "mean and variance, T = 100,000": partial(mean_and_variance, 100_000),
    "AR(2), T = 100,000, 2 breaks": partial(autoregression, 100_000),
    "AR(2), T = 1,000,000, 2 breaks": partial(autoregression, 1_000_000),
    "AR(2), T = 100,000, 200 breaks": partial(autoregression, 100_000, 1, 200),
    "AR(2), T = 1,000,000, 200 breaks": partial(autoregression, 1_000_000, 1, 200),
    "greenness, 230 dates": partial(greenness, 1000),
    "counts, 300 rows": partial(counts, 1000),
    **{
        f"a step in every 1,000 rows, T = {length:,}": partial(steps, length)
        for length in (10_000, 100_000, 1_000_000)
    },
}


def ours(y, lags, time, cores=1, bare=False, **options):
    panel = xr.DataArray(y, {} if time is None else {"time": time}, ("series", "time"))
    with dask.config.set(num_workers=cores):
        fit = panel.cp.detect(**options) if bare else panel.cp.detect(lags=lags, **options)
    return [np.flatnonzero(flags) for flags in fit.is_break.values]


def pelt(module, y, lags):
    library = __import__(module)
    model = {"model": "ar", "params": {"order": lags}} if lags else {"model": "normal"}
    search = library.Pelt(**model, min_size=30, jump=1)
    return search.fit(y).predict(pen=4 * np.log(len(y)))[:-1]


def fastcpd(y, lags):
    import fastcpd

    return (fastcpd.detect_ar(y, order=lags) if lags else fastcpd.detect_meanvariance(y)).cp_set


def skchange(y, lags):
    from skchange.detectors import SeededBinarySegmentation
    from skchange.interval_scorers import CostChangeScore, LinearRegressionCost

    columns = [y[lags - k : len(y) - k] for k in range(lags + 1)]
    table = np.column_stack([*columns, np.ones(len(y) - lags)])
    search = SeededBinarySegmentation(
        CostChangeScore(LinearRegressionCost(response_col=0)),
        penalty=4 * np.log(len(y)),
        min_subinterval_length=30,
    )
    return search.fit(table).predict(table) + lags


def beast(y, lags, time):
    import Rbeast

    years = (time.year + (time.day_of_year - 1) / 365).to_numpy()
    trends = (
        Rbeast.beast_irreg(
            s, years, deltat=1 / 23, period=1.0, hasOutlier=True, **rivals.QUIET
        ).trend
        for s in y
    )
    return [np.sort(years.searchsorted(trend.cp[trend.cpPr > 0.95])) for trend in trends]


class Contender(NamedTuple):
    """A function from series, an order and dates to each series' breaks."""

    run: Callable
    most_series: int | None = None  # The peers are too slow for a whole panel.


def _one_by_one(function, most_series):
    return Contender(lambda y, lags, _: [function(series, lags) for series in y], most_series)


def _dated(function):
    return Contender(lambda y, _, time: [function(series, time) for series in y])


CONTENDERS = {
    "gmdl": Contender(partial(ours, method="gmdl", posterior=None)),
    "gmdl, 2 cores": Contender(partial(ours, method="gmdl", posterior=None, cores=2)),
    "gmdl, full posterior": Contender(partial(ours, method="gmdl")),
    "bare detect()": Contender(partial(ours, bare=True)),
    "bare detect(), 2 cores": Contender(partial(ours, bare=True, cores=2)),
    "seeded": Contender(partial(ours, method="seeded", posterior=None)),
    "seeded, conditional posterior": Contender(partial(ours, method="seeded")),
    "ruptures-rs": _one_by_one(partial(pelt, "ruptures_rs"), 30),
    "fastcpd": _one_by_one(fastcpd, 30),
    "skchange": _one_by_one(skchange, 30),
    "Rbeast": Contender(beast, 8),
    "S-CCD": _dated(rivals.sccd),
    "COLD": _dated(rivals.cold),
    "ruptures": _one_by_one(partial(pelt, "ruptures"), 1),
}
