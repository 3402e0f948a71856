import numpy as np
import pytest

from tests.studies import intervals
from tests.studies.margins import at_least
from tests.studies.report import report

pytestmark = pytest.mark.slow
COUNT = 40
every_shape = pytest.mark.parametrize("shape", intervals.EVENTS)


@pytest.fixture(scope="module")
def table():
    return report(intervals.study, replications=COUNT)["coverage"]


@every_shape
def test_most_series_get_one_break(table, shape):
    assert (table.loc[shape, "one break"] > COUNT / 2).all()


@every_shape
@pytest.mark.parametrize("quantity", ["date", "size"])
def test_intervals_cover_90_percent(table, shape, quantity):
    coverage, counts = table.loc[shape, quantity], table.loc[shape, "one break"]
    assert (coverage >= counts.map(lambda count: at_least(90, count))).all()
    assert np.average(coverage, weights=counts) >= at_least(90, counts.sum())
