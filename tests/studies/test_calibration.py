import pytest

from tests.studies import calibration
from tests.studies.margins import REPLICATIONS, at_least, at_most
from tests.studies.report import report

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def tables():
    return report(calibration.study, replications=REPLICATIONS)


@pytest.mark.parametrize("process", "BCDEF")
def test_break_intervals_cover_90_percent(tables, process):
    measures = ["right count", "all intervals", "all true breaks"]
    assert (tables["intervals"].loc[("uniform", process), measures] >= at_least(90)).all()


@pytest.mark.parametrize("process", "BCD")
def test_every_band_covers_92_percent(tables, process):
    terms = ["const", *calibration.TRUTH[process]]
    assert (tables["bands"].loc[process, terms] >= at_least(92, 2 * REPLICATIONS // 5)).all()


def test_break_probability_matches_frequency_within_five_points(tables):
    gaps, counts = tables["windows"]["gap"], tables["windows"]["windows"]
    assert len(gaps) == len(calibration.BINS) - 1
    assert (gaps.abs() <= 0.05 + 2.5 * 0.5 / counts**0.5).all()


@pytest.mark.parametrize("process", "ABC")
def test_forecast_intervals_cover_92_to_98_percent_at_every_step(tables, process):
    assert tables["forecasts"].loc[process].between(at_least(92), at_most(98)).all()
