import pytest

from tests.studies import monitoring
from tests.studies.margins import at_most
from tests.studies.report import report

pytestmark = pytest.mark.slow
COUNT = 100


@pytest.fixture(scope="module")
def tables():
    return report(monitoring.study, replications=COUNT)


def test_false_alarms(tables):
    quiet, spiked = tables["alarms"]["cpxr"].iloc[:2]
    assert quiet <= at_most(5, COUNT)
    assert spiked <= at_most(7, COUNT)


def test_delays(tables):
    delays = tables["alarms"].iloc[2:6]
    assert (delays["cpxr"] <= [16, 5, 3, 2]).all()
    assert (delays["cpxr"] < delays["OLS-MOSUM"]).all()
