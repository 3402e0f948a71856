import numpy as np
import pytest

from cpxr.core.events.priors import PRIORS
from cpxr.core.models.model import PRIORS as VERSION
from tests.studies import corpus, priors


def test_the_manual_shows_the_record():
    assert priors.as_tables(PRIORS) in priors.PAGE.read_text(encoding="utf-8")


def test_the_record_has_the_version_that_fits_store_and_its_shares_sum_to_one():
    assert PRIORS.version == VERSION
    for shares in PRIORS.shares.values():
        assert sum(shares.values()) == pytest.approx(1, abs=0.005)


@pytest.mark.slow
def test_priors_that_are_fitted_to_bends_expect_events():
    rng = np.random.default_rng(0)
    cases = [*filter(None, (priors.as_case(corpus.joined_lines(rng)) for _ in range(40)))]
    record = priors.fitted({"bends": (cases, 1.0)}, priors.START, 1)
    assert record.chances["any event if calm"] > priors.START.chances["any event if calm"] + 0.2
