from functools import partial

import numpy as np
import pytest

from cpxr.core.searches.cusum import cusum_breaks
from cpxr.core.searches.lrsm import lrsm_breaks
from cpxr.core.searches.wavelet import wavelet_breaks
from cpxr.labelled.simulate import simulate
from tests import baseline_oracles as oracles

DETECTORS = {
    "bs": partial(wavelet_breaks, wild=False, seed=0),
    "wbs": partial(wavelet_breaks, wild=True, seed=0),
    "lrsm": lrsm_breaks,
    "cusum": partial(cusum_breaks, wild=False, seed=0),
    "wcusum": partial(cusum_breaks, wild=True, seed=0),
}
every_detector = pytest.mark.parametrize("detect", DETECTORS.values(), ids=DETECTORS)
every_process = pytest.mark.parametrize("process", "ABCDEF")


def panel(process, length, replications):
    return simulate(process, length=length, replications=replications).y.values


def rough_series(length, seed):
    """Up to five regimes of any size, each with its own mean and spread."""
    rng = np.random.default_rng(seed)
    regime = np.searchsorted(np.sort(rng.integers(0, length, 4)), np.arange(length))
    spread = np.exp(rng.normal(0, 1.5, 5))
    return rng.normal(0, 3, 5)[regime] + spread[regime] * rng.standard_normal(length)


@every_process
def test_bs_matches_oracle(process):
    for y in [*panel(process, 1024, 3), *panel(process, 333, 3)]:
        assert wavelet_breaks(y, False, 0).tolist() == oracles.wavelet(y)


@pytest.mark.parametrize(("wild", "length"), [(False, 40), (False, 500), (True, 40), (True, 200)])
def test_wavelet_matches_oracle_on_rough_series(wild, length):
    found = 0
    for seed in range(12):
        y = rough_series(length, seed)
        expected = oracles.wavelet(y, np.random.default_rng(seed) if wild else None)
        assert wavelet_breaks(y, wild, seed).tolist() == expected
        found += len(expected)
    assert found > 0


@every_process
def test_lrsm_matches_oracle(process):
    for y in panel(process, 600, 2):
        assert lrsm_breaks(y).tolist() == oracles.lrsm(y)


@pytest.mark.parametrize("length", [100, 101, 149, 200, 450])
def test_lrsm_matches_oracle_on_rough_series(length):
    for seed in range(4):
        y = rough_series(length, seed)
        assert lrsm_breaks(y).tolist() == oracles.lrsm(y)


@pytest.mark.parametrize("seed", range(6))
def test_cusum_matches_oracle(seed):
    y = rough_series(300, seed)
    assert cusum_breaks(y, False, seed).tolist() == oracles.cusum(y)


@pytest.mark.parametrize("seed", range(6))
def test_wild_cusum_matches_oracle(seed):
    y = rough_series(50, seed)
    rng = np.random.default_rng(seed)
    firsts = rng.integers(1, y.size, 5000)
    intervals = set(zip(firsts, rng.integers(firsts + 1, y.size + 1), strict=True))
    assert cusum_breaks(y, True, seed).tolist() == oracles.cusum(y, intervals)


def awkward_series():
    rng = np.random.default_rng(0)
    noise, t = rng.standard_normal(600), np.arange(600)
    return {
        "binary": (rng.random(600) < np.where(t < 300, 0.1, 0.6)).astype(float),
        "counts": rng.poisson(np.where(t < 300, 1, 6)).astype(float),
        "flat stretch": np.where((t >= 200) & (t < 400), 0.3, noise),
        "mostly flat": np.where(t < 500, 0.3, noise),
        "step": np.where(t < 250, 0.1, 0.7),
        "spike": (t == 300).astype(float),
        "alternating": t % 2.0,
        "line": t / 8,
    }


SERIES = awkward_series() | {name: simulate(name).y.values for name in "ABCDEF"}


@every_detector
@pytest.mark.parametrize("name", SERIES)
def test_units_and_offset_do_not_matter(detect, name):
    y = SERIES[name]
    breaks = detect(y)
    assert breaks.dtype == np.int64
    assert (np.diff([0, *breaks, y.size]) > 0).all()
    for changed in (y * 1e-9, y * 1e9, y + 1e8, y * -1e200, y * 1e-200):
        assert detect(changed).tolist() == breaks.tolist()


@every_detector
def test_constant_and_tiny_series_have_no_breaks(detect):
    for y in (np.full(500, 0.1), np.zeros(500), np.empty(0), np.ones(1), np.array([0.0, 9.0])):
        assert detect(y).tolist() == []


@every_detector
def test_every_short_length_gives_valid_positions(detect):
    for length in range(3, 160):
        assert (np.diff([0, *detect(rough_series(length, length)), length]) > 0).all()


@pytest.mark.parametrize("name", ["cusum", "wcusum"])
def test_cusum_finds_only_the_step_in_noiseless_data(name):
    assert DETECTORS[name](SERIES["step"]).tolist() == [250]


def test_lrsm_bounds_a_flat_stretch():
    np.testing.assert_allclose(lrsm_breaks(SERIES["flat stretch"]), [200, 400], atol=2)


def test_lrsm_dates_a_variance_change_after_a_huge_shift():
    regimes = [{}, {"const": 1e7}, {"const": 1e7, "sigma": 4}]
    breaks = lrsm_breaks(simulate(regimes, breaks=[300, 1000], length=1500).y.values)
    assert abs(breaks[-1] - 1000) <= 10
    assert (abs(breaks[:-1] - 300) <= 100).all()


@pytest.mark.parametrize("search", [wavelet_breaks, cusum_breaks])
def test_the_seed_alone_decides_the_random_intervals(search):
    y = simulate("B").y.values
    answers = [tuple(search(y, True, seed)) for seed in range(10)]
    assert answers == [tuple(search(y, True, seed)) for seed in range(10)]
    assert len(set(answers)) > 1
