"""A named call keeps the answer that it was released with."""

import json

import numpy as np
import pytest

from tests.project.released import CALLS, RECORD, digest


@pytest.mark.parametrize("name", CALLS)
def test_the_answer_is_the_recorded_one(name):
    found, recorded = digest(name), json.loads(RECORD.read_text())[name]
    assert recorded
    for key, numbers in recorded.items():
        np.testing.assert_allclose(found[key], numbers, rtol=1e-6, atol=1e-7, err_msg=key)
