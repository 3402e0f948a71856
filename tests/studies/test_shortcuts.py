import pytest

from tests.studies import shortcuts
from tests.studies.report import report

pytestmark = pytest.mark.slow


def test_the_shortcuts_seldom_change_the_answer():
    loss = report(shortcuts.study, replications=3)["loss"].mean()
    assert loss["same breaks (%)"] >= 95
    assert loss["largest gap in P(m)"] <= 0.05
