"""A named call keeps the answer that it was released with."""

import numpy as np
import pytest

from tests.project.released import CALLS, EVENTS, REGRESSIONS, digest, outline, recorded


@pytest.mark.parametrize("name", CALLS | REGRESSIONS)
def test_the_answer_is_the_recorded_one(name):
    found, expected = digest(name), recorded(name)
    assert expected
    for key, numbers in expected.items():
        np.testing.assert_allclose(found[key], numbers, rtol=1e-6, atol=1e-7, err_msg=key)


@pytest.mark.parametrize("name", EVENTS)
def test_the_event_model_keeps_its_names_and_its_plain_breaks(name):
    found, expected = outline(name), recorded(name)
    for part, names in expected["names"].items():
        assert set(names) <= set(found["names"][part]), part
    assert found["position"] == expected["position"]
    np.testing.assert_allclose(found["magnitude"], expected["magnitude"], rtol=0.05)
