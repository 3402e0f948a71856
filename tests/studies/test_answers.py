import pytest

from tests.studies import answers
from tests.studies.margins import at_least, at_most
from tests.studies.report import report

pytestmark = pytest.mark.slow
COUNT = 80


@pytest.fixture(scope="module")
def tables():
    return report(answers.study, replications=COUNT, bare=COUNT)


def test_magnitudes_are_centred_and_their_intervals_cover(tables):
    table = tables["magnitudes"]
    assert ((table["median"] / table["truth"] - 1).abs() < 0.06).all()
    assert (table["coverage"] >= at_least(90, COUNT)).all()
    assert 90 <= table["coverage"].mean() <= 98


def test_hac_rejects_at_most_ten_percent(tables):
    assert (tables["sizes"].xs("hac", axis=1, level=1) <= at_most(10, 5 * COUNT)).all(axis=None)


def test_doubts_are_rare_unless_the_model_is_wrong(tables):
    doubted = tables["doubts"]["doubted"]
    assert doubted["right"].mean() <= 10
    assert (doubted["wrong"] >= 50).all()
