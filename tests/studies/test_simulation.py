import numpy as np
import pytest

from tests.studies import simulation
from tests.studies.margins import REPLICATIONS, at_least
from tests.studies.processes import LAGS, panel
from tests.studies.report import report

pytestmark = pytest.mark.slow
every_process = pytest.mark.parametrize("process", LAGS)

LEAST_RATES = {"A": 98, "B": 98, "C": 98, "D": 98, "E": 80, "F": 88}
# Replications, then exact rates (%) on processes A to F, from a separate implementation.
REFERENCE_RATES = {
    "bs": (1000, [75.7, 25.5, 84.4, 68.6, 74.8, 71.3]),
    "wbs": (1000, [42.3, 34.3, 86.7, 59.3, 72.7, 64.0]),
    "lrsm": (200, [100, 100, 99.5, 96.5, 78.5, 89.5]),
    "cusum": (200, [100, 0, 0, 20, 0, 0]),
}


@pytest.fixture(scope="module")
def tables():
    return report(simulation.study, replications=REPLICATIONS)


@every_process
@pytest.mark.parametrize("method", ["gmdl", "wbsmdl", "pgmdl", "sel"])
def test_exact_rate(tables, method, process):
    assert tables["rates"].loc[(method, process), "exact"] >= at_least(LEAST_RATES[process])


@pytest.mark.parametrize("process", "ABCD")
def test_exact_rate_of_bsmdl(tables, process):
    assert tables["rates"].loc[("bsmdl", process), "exact"] >= at_least(93)


@every_process
@pytest.mark.parametrize("method", REFERENCE_RATES)
def test_baseline_is_within_three_standard_errors_of_the_reference(tables, method, process):
    ours, (theirs, rates) = REPLICATIONS, REFERENCE_RATES[method]
    rate = tables["rates"].loc[(method, process), "exact"] / 100
    expected = rates[list(LAGS).index(process)] / 100
    pooled = (rate * ours + expected * theirs) / (ours + theirs)
    assert abs(rate - expected) <= 3 * np.sqrt(pooled * (1 - pooled) * (1 / ours + 1 / theirs))


def test_no_method_beats_gmdl(tables):
    assert not tables["order"]["above gmdl"].any()
    assert not tables["long"]["above gmdl"].any()


def test_sel_is_the_best_of_its_parts(tables):
    assert not tables["order"]["sel not its best part"].any()


@every_process
def test_the_parts_of_sel_are_the_methods_run_alone(process):
    y, options = panel(process, 50), {"lags": LAGS[process], "posterior": None}
    parts = y.cp.detect(method="sel", **options).squeeze("spec")
    for method in simulation.LOCAL:
        alone, part = y.cp.detect(method=method, **options), parts.sel({"method": method})
        np.testing.assert_array_equal(part.candidate_break, alone.is_break)
        np.testing.assert_allclose(part.candidate_mdl, alone.mdl)


def test_gmdl_counts_the_breaks_of_long_series(tables):
    rates = tables["long"].loc["gmdl", "m=2 (%)"]
    assert rates.index.tolist() == [1024, 2048, 4096, 8192, 16384]
    assert (rates >= at_least(95, REPLICATIONS // 10)).all()
