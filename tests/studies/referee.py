"""The size and power of every test, in short samples too."""

import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import cpxr
from tests.studies.report import main

REPLICATIONS = 1000
LENGTHS, COEFFICIENTS = (30, 60, 250), (1, 2, 3, 4, 5)
_SERIES_A_DESIGN = 250  # Then the regressors and the bootstrap's seed are drawn again.
_BURN = 100


def study(replications=REPLICATIONS, lengths=LENGTHS, coefficients=COEFFICIENTS):
    warnings.simplefilter("ignore", UserWarning)
    for cov, memory in [("classical", 0.0), ("hac", 0.0), ("hac", 0.5)]:
        widths = coefficients if (cov, memory) == ("hac", 0.0) else coefficients[::2]
        cells = [(n, k) for n in lengths for k in widths if n >= 60 or not memory]
        rows = {cell: _rejections(*cell, cov, memory, replications) for cell in cells}
        title = f"Rejections (%) at the 5% level, cov={cov}, errors AR({memory})"
        yield f"{cov} {memory}", title, pd.DataFrame(rows).T.round(1)

    rows = {name: _variance(draw, replications // 2) for name, draw in NOISES.items()}
    yield "variance", "The variance test's rejections (%), 500 rows", pd.DataFrame(rows).T.round(1)

    rows = {
        (n, k, cov): {m: _counted(n, k, cov, m, replications // 10) for m in (1, 2, 3)}
        for n in lengths[1:]
        for k in coefficients[:3:2]
        for cov in ("classical", "hac")
    }
    yield "counts", "Series (%) in which the sequential tests count right", pd.DataFrame(rows).T

    rows = {
        (n, memory): _coverage(n, memory, replications // 2) for n in lengths for memory in (0, 0.5)
    }
    yield "errors", "Coverage (%) of two standard errors of a regime", pd.DataFrame(rows).T.round(1)


def _panels(length, k, memory, count, case):
    """Yield errors on (series, time), and a function that fits series on a level and regressors."""
    for seed, first in enumerate(range(0, count, _SERIES_A_DESIGN)):
        rng = np.random.default_rng([seed, length, k, round(10 * memory), case])
        shocks = rng.normal(size=(min(count - first, _SERIES_A_DESIGN), length + _BURN))
        exog = rng.normal(size=(length, k - 1)) if k > 1 else None

        def fit(y, exog=exog, seed=seed, **options):
            options = {"trend": "c", "exog": exog, "seed": seed} | (options or {"max_breaks": 0})
            return cpxr.detect(y, dim=1, posterior=None, **options).cp

        yield lfilter([1], [1, -memory], shocks)[:, _BURN:], fit


def _room(length, k):
    """Return the default trimming and number of breaks, or the nearest that the rows allow."""
    edge = max(int(0.15 * length), k + 1)
    return {"max_breaks": min(length // edge - 1, 5), "trim": max(0.15, edge / length)}


def _rejections(length, k, cov, memory, count):
    count = count if length < 60 else count // 2  # Longer series take most of the time.
    room, late, found = _room(length, k), np.arange(length) >= length // 2, []
    for errors, fit in _panels(length, k, memory, count, 0):
        table = fit(errors).bai_perron(cov=cov, **room)
        after_one = fit(errors + 10 * late).bai_perron(3, room["trim"], cov).sequential_pvalue
        # A shift of four standard errors, which a test at the true date finds 98% of the time.
        shifted = fit(errors + late * 8 / np.sqrt(length) / (1 - memory))
        pvalues = {
            **{f"F({m})": table.sup_f_pvalue.sel(m=m) for m in table.m.values[1:]},
            "UDmax": table.udmax_pvalue,
            "WDmax": table.wdmax_pvalue,
            "F(1|0)": table.sequential_pvalue.sel(m=0),
            "F(2|1)": after_one.sel(m=1),
            "Chow": fit(errors, known_breaks=[2 * length // 5]).test(cov).pvalue,
            "variance": fit(errors).test(cov, "variance").pvalue,
            "power F(1)": shifted.test(cov).pvalue,
            "power variance": fit(errors * (1 + late)).test(cov, "variance").pvalue,
        }
        if not found:
            first = shifted.bai_perron(cov=cov, **room)
            power = {"power UDmax": _percent(first.udmax_pvalue)}
            power["power F(2)"] = _percent(first.sup_f_pvalue.sel(m=2))
        found.append(pd.DataFrame({name: p.values for name, p in pvalues.items()}))
    return {**(100 * (pd.concat(found) < 0.05).mean()), **power}


def _percent(pvalues):
    return 100 * float((pvalues < 0.05).mean())


def _garch(reaction, persistence):
    def draw(rng, shape):
        size = (shape[1] + _BURN, shape[0])
        shocks, variance = rng.normal(size=size), 1.0
        for row in shocks:
            row *= np.sqrt(variance)
            variance = 1 - persistence + reaction * row**2 + (persistence - reaction) * variance
        return shocks[_BURN:].T

    return draw


NOISES = {
    "Gaussian": lambda rng, shape: rng.normal(size=shape),
    "t(5)": lambda rng, shape: rng.standard_t(5, shape),
    "GARCH(0.1, 0.8)": _garch(0.1, 0.9),
    "GARCH(0.3, 0.6)": _garch(0.3, 0.9),
    "GARCH(0.08, 0.9)": _garch(0.08, 0.98),
}


def _variance(draw, count):
    y, late = draw(np.random.default_rng(1), (count, 500)), np.arange(500) >= 250
    quiet, wider = (
        cpxr.detect(own, dim=1, trend="c", posterior=None).cp
        for own in (y, y[: count // 5] * 1.5**late)
    )
    return {
        "size": _percent(quiet.test("hac", "variance").pvalue),
        "power": _percent(wider.test("hac", "variance").pvalue),
        "classical size": _percent(quiet.test("classical", "variance").pvalue),
    }


def _counted(length, k, cov, n_breaks, count):
    """The level goes up and down by four standard deviations. Stop at the first p above 5%."""
    level, right = 4 * (np.arange(length) * (n_breaks + 1) // length % 2), []
    for errors, fit in _panels(length, k, 0.0, count, 1 + n_breaks):
        rejects = fit(errors + level).bai_perron(cov=cov).sequential_pvalue < 0.05
        right.extend(rejects.cumprod("m").sum("m").values == n_breaks)
    return 100 * np.mean(right)


def _coverage(length, memory, count):
    tables = {cov: [] for cov in ("classical", "hac")}
    for errors, fit in _panels(length, 2, memory, count, 5):
        regression = fit(errors, known_breaks=[length // 2])
        for cov, own in tables.items():
            own.append(regression.regimes(cov))
    return {
        (term, cov): 100 * pd.concat(own).eval(f"abs({term}) < 2 * {term}_se").mean()
        for term in ("const", "x1")
        for cov, own in tables.items()
    }


if __name__ == "__main__":
    main(study, __doc__, replications=REPLICATIONS)
