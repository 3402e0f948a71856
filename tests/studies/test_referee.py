import pytest

from tests.studies import referee
from tests.studies.margins import at_least, at_most
from tests.studies.report import report

pytestmark = pytest.mark.slow
COUNT = 150  # series in most cells


@pytest.fixture(scope="module")
def tables():
    return report(referee.study, replications=2 * COUNT, lengths=(30, 60), coefficients=(1, 5))


def sizes(table):
    return table.drop(columns=table.filter(like="power").columns).stack().dropna()


@pytest.mark.parametrize("cov", ["classical", "hac"])
def test_size_under_white_errors(tables, cov):
    found = sizes(tables[f"{cov} 0.0"])
    assert found.between(at_least(2.5, COUNT), at_most(8, COUNT)).all()
    assert found.groupby(level=-1).mean().between(2.5, 8).all()


def test_size_under_autocorrelation(tables):
    assert (sizes(tables["hac 0.5"]) <= at_most(10, COUNT)).all()


def test_size_is_not_bought_with_blindness(tables):
    for name in ("hac 0.0", "hac 0.5"):
        assert (tables[name].loc[60, "power F(1)"] >= at_least(50, COUNT)).all()


def test_the_variance_test_survives_tails_and_clusters(tables):
    table = tables["variance"].drop("GARCH(0.08, 0.9)")
    assert (table["size"] <= at_most(10, COUNT)).all()
    assert (table["power"] >= at_least(50, COUNT // 5)).all()


def test_the_sequential_tests_count_large_breaks(tables):
    assert (tables["counts"].loc[60, 1] >= at_least(88, COUNT // 5)).all(axis=None)


def test_robust_standard_errors_cover(tables):
    assert (tables["errors"].xs("hac", axis=1, level=1).loc[60] >= at_least(90, COUNT)).all(
        axis=None
    )
