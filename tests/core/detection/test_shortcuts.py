"""The searches that the bare call leaves out must be ones that could not have won."""

import numpy as np
import pytest
from scipy.signal import lfilter

import cpxr
from cpxr.core.candidates import exact
from cpxr.core.detection import contest, route, shortcuts
from cpxr.core.events.lags import are_smooth
from tests.studies.kinds import KINDS

ROWS = np.arange(900)


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=len(ROWS))


@pytest.mark.parametrize(
    ("values", "is_smooth"),
    [
        (lfilter([1], [1, -1.5, 0.7], noise()), True),
        (1e-9 * lfilter([1], [1, -1.5, 0.7], noise()), True),
        (noise(), False),
        (noise().cumsum(), False),
        (noise() + 5 * np.abs(ROWS % 60 - 30), False),
        (noise().cumsum() + 50 * (ROWS // 40), False),
        (1.0 * (ROWS // 100), False),
    ],
)
def test_only_errors_that_need_two_lags_are_smooth(values, is_smooth, monkeypatch):
    found = []
    monkeypatch.setattr(route, "are_smooth", lambda s: found.append(are_smooth(s)) or found[-1])
    cpxr.detect(values, posterior=None)
    assert np.ravel(found).tolist() == [is_smooth]


@pytest.mark.parametrize("kind", ["clearing", "cleared last year"])
def test_regressions_that_share_a_pass_have_their_own_criteria(kind, monkeypatch):
    shared, checked = shortcuts._criteria, []

    def criteria(group, breaks):
        found = shared(group, breaks)
        checked.extend((found[i], group.candidate(i).mdl(own)) for i, own in breaks.items())
        return found

    monkeypatch.setattr(shortcuts, "_criteria", criteria)
    monkeypatch.setattr(route, "WITHIN_REACH", -np.inf)
    series = KINDS["greenness"][kind].panel(2)
    cpxr.detect(series, weights=1 + 0 * series + np.arange(series.time.size) % 3, posterior=None)
    assert checked
    np.testing.assert_allclose(*np.transpose(checked), atol=1e-8)


@pytest.mark.parametrize("process", "CDE")
def test_a_rough_search_never_hides_the_winner(process, monkeypatch):
    series = cpxr.simulate(process, replications=2).y
    quick = cpxr.detect(series, posterior=None)
    monkeypatch.setattr(exact, "_QUICKLY_SWEPT", np.inf)
    np.testing.assert_array_equal(quick.mdl, cpxr.detect(series, posterior=None).mdl)


@pytest.mark.parametrize(
    "series",
    [
        lambda: cpxr.simulate("B", replications=3).y,
        lambda: KINDS["greenness"]["clearing"].panel(3),
    ],
)
def test_the_answer_is_that_of_searching_every_candidate(series, monkeypatch):
    quick = cpxr.detect(series(), posterior=None)
    monkeypatch.setattr(route, "WITHIN_REACH", -np.inf)
    monkeypatch.setattr(route, "bar_of_lags", lambda *given: -np.inf)
    monkeypatch.setattr(contest, "far_behind", lambda *given: {})
    monkeypatch.setattr(exact, "_QUICKLY_SWEPT", np.inf)
    whole = cpxr.detect(series(), posterior=None)
    np.testing.assert_array_equal(quick.is_break, whole.is_break)
    np.testing.assert_allclose(quick.weight, whole.weight, atol=0.01)
