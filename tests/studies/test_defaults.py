import pytest

from tests.studies import defaults
from tests.studies.report import report

pytestmark = pytest.mark.slow

LEAST_RATES = {"A": 97, "B": 97, "C": 97, "D": 97, "E": 75, "F": 88}


@pytest.fixture(scope="module")
def tables():
    return report(defaults.study)


@pytest.mark.parametrize("process", LEAST_RATES)
def test_exact_rate(tables, process):
    assert tables["rates"].loc[process, "exact"] >= LEAST_RATES[process]


@pytest.mark.parametrize("series", ["white noise", "AR(0.9)", "linear trend", "yearly cycle"])
def test_false_alarms_are_at_most_three_percent(tables, series):
    assert tables["alarms"].loc[series, "alarms"] <= 3


@pytest.mark.parametrize("process", LEAST_RATES)
def test_seeded_reaches_gmdl_in_95_percent_of_series(tables, process):
    assert tables["seeded"].loc[process, "reaches gmdl (%)"] >= 95


def test_seeded_never_beats_gmdl(tables):
    assert (tables["seeded"]["least gap"] >= -1e-6).all()
