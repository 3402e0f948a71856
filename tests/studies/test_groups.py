import pytest

from tests.studies import groups
from tests.studies.margins import at_least
from tests.studies.report import report

pytestmark = pytest.mark.slow
COUNT, BARE = 40, 12


@pytest.fixture(scope="module")
def tables():
    return report(groups.study, replications=COUNT, bare=BARE)


@pytest.mark.parametrize("call", ["trend='c'", "bare"])
def test_groups_are_right_and_their_intervals_cover(tables, call):
    assert (tables["rates"].loc[call].mean() >= 90).all()
    assert (tables["rates"].loc[call] >= at_least(90, COUNT // 8)).all(axis=None)


def test_ignoring_a_factor_is_what_goes_wrong(tables):
    assert (tables["rates"].loc["correlated=False", "shift, right"] < 60).all()
