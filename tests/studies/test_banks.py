import pytest

from tests.studies import banks
from tests.studies.report import report

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def tables(data_dir):
    return report(banks.study)


def test_the_five_factors_take_all_the_probability_among_352_candidates(tables):
    specs = tables["specs"]
    assert specs["methods"].sum() == 352
    [full] = [spec for spec in specs.index if all(factor in spec for factor in banks.FACTORS)]
    assert specs.loc[full, "probability"] == pytest.approx(1)


def test_the_best_candidate_has_34_to_41_breaks(tables):
    assert 34 <= tables["fits"].loc["breaks", "local"] <= 41


def test_most_of_its_breaks_are_within_ten_days_of_gmdls(tables):
    local = tables["fits"]["local"]
    assert local["within ten days"] > local["breaks"] / 2


def test_no_candidate_beats_gmdl(tables):
    assert tables["specs"]["mdl"].max() <= tables["fits"].loc["mdl", "gmdl"] + 1e-6


@pytest.mark.parametrize("fit", ["local", "gmdl"])
def test_the_future_market_exposure_is_the_papers(tables, fit):
    interval = tables["exposure"].loc[fit, ["lower", "upper"]].tolist()
    assert interval == pytest.approx([0.69, 1.63], abs=0.08)
