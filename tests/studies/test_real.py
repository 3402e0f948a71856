import numpy as np
import pytest

from tests.studies import real
from tests.studies.report import report

TRACES = 4


@pytest.fixture(scope="module")
def table(data_dir):
    if not (data_dir / "labelled").is_dir():
        pytest.skip("CPXR_DATA has no folder of labelled series")
    return report(real.study, traces=TRACES)["cpxr"]


def test_a_break_serves_one_label_and_a_quiet_series_scores_one():
    records = [real.Record(None, np.array(labels), 3) for labels in ([10, 12, 50], [], [])]
    scores = real.score(records, [[11, 54], [], [7]])
    assert scores == pytest.approx(
        {"series": 3, "labels": 3, "found": 1, "breaks": 3, "F1": (2 / 5 + 1 + 0) / 3}
    )


@pytest.mark.slow
@pytest.mark.parametrize(("name", "found", "breaks"), [("fires", 43, 75), ("cleared", 32, 60)])
def test_most_events_are_found_with_few_other_breaks(table, name, found, breaks):
    assert table.loc[name, "found"] >= found
    assert table.loc[name, "breaks"] <= breaks


@pytest.mark.slow
@pytest.mark.parametrize(("name", "least"), [("forest", 0.85), ("latency", 0.6), ("valves", 0.8)])
def test_f1(table, name, least):
    assert table.loc[name, "F1"] >= least


@pytest.mark.slow
def test_water_vapour_gets_a_logged_change_and_few_other_breaks(table):
    assert table.loc["vapour", "found"] >= 1
    assert table.loc["vapour", "breaks"] <= 20
