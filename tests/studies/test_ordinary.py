import pytest

from tests.studies import ordinary
from tests.studies.margins import at_least, at_most
from tests.studies.report import report

pytestmark = pytest.mark.slow
COUNT, BARE = 80, 30


@pytest.fixture(scope="module")
def tables():
    return report(ordinary.study, replications=COUNT, bare=BARE)


def test_every_kind_is_right_in_85_percent_and_all_in_95(tables):
    assert (tables["rates"]["right"] >= at_least(85, BARE)).all()
    assert tables["rates"]["right"].mean() >= 95


def test_intervals_for_the_date_cover_92_percent(tables):
    assert (tables["dates"] >= at_least(92, BARE)).all(axis=None)


def test_no_min_size_gives_over_five_percent_of_false_alarms(tables):
    assert (tables["short"] <= at_most(5, COUNT)).all(axis=None)
    assert tables["short"].mean(axis=None) <= 3


def test_the_local_search_seldom_misses(tables):
    assert tables["local"].iloc[0, 0] <= at_most(2, COUNT)


def test_eight_years_of_months_tell_a_swing_from_a_break(tables):
    assert (tables["wandering"].loc[96, "sure"] <= at_most(5, BARE)).all()
