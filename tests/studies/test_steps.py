import pytest

from tests.studies import steps
from tests.studies.margins import at_least, at_most

pytestmark = pytest.mark.slow
COUNT, LENGTHS = 60, (100, 400)


def test_plain_steps_are_seen():
    table = steps.power(COUNT, LENGTHS)
    assert (table.loc["z = 10"] >= at_least(88, COUNT)).all()
    assert (table.loc["z = 7"] >= at_least(55, COUNT)).all()


def test_false_alarms_are_few():
    table = steps.false_alarms(COUNT, LENGTHS).max(axis=1)
    for name, rate in table.items():
        assert rate <= at_most(3 if "white" in name else 25 if "drift" in name else 8, COUNT), name


def test_the_standard_signals():
    table = steps.signals(COUNT // 2)
    assert (table.loc[["blocks", "fms", "mix"], "bare"] >= [0.88, 0.88, 0.7]).all()
    assert (table["white steps"] >= table["PELT"] - 0.07).all()
