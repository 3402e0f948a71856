import pytest

from tests.studies import defaults
from tests.studies.margins import REPLICATIONS, at_least, at_most
from tests.studies.report import report

pytestmark = pytest.mark.slow

BARE = 50
LEAST_RATES = {"A": 97, "B": 97, "C": 97, "D": 97, "E": 77, "F": 89}


@pytest.fixture(scope="module")
def tables():
    return report(defaults.study, replications=REPLICATIONS, bare=BARE)


@pytest.mark.parametrize("process", LEAST_RATES)
def test_exact_rate(tables, process):
    assert tables["rates"].loc[process, "exact"] >= at_least(LEAST_RATES[process], BARE)


@pytest.mark.parametrize(
    "series", ["white noise", "AR(0.9)", "linear trend", "yearly cycle", "Student-t(5)"]
)
def test_false_alarms_are_at_most_three_percent(tables, series):
    assert tables["alarms"].loc[series, "alarms"] <= at_most(3, BARE)


@pytest.mark.parametrize("process", LEAST_RATES)
def test_seeded_reaches_gmdl_in_95_percent_of_series(tables, process):
    assert tables["seeded"].loc[process, "reaches gmdl (%)"] >= at_least(95)


def test_seeded_never_beats_gmdl(tables):
    assert (tables["seeded"]["least gap"] >= -1e-6).all()
