"""Units, huge shifts, flat stretches and collinear regressors."""

import numpy as np
import pytest

import cpxr
from tests.fitting import fit_arrays, positions
from tests.oracles import Oracle, awkward_series

METHODS = ["gmdl", "seeded", "pgmdl", "bsmdl", "wbsmdl", "bs", "wbs", "lrsm", "wcusum", "baiperron"]


@pytest.mark.parametrize(
    ("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e8), (1e-150, 0), (1e150, 0), (-1, 0)]
)
@pytest.mark.parametrize("process", "BCEF")
def test_breaks_do_not_depend_on_units(process, scale, shift):
    y = cpxr.simulate(process, replications=2).y
    before, after = (v.cp.detect(lags=2, method=METHODS) for v in (y, y * scale + shift))
    np.testing.assert_array_equal(after.candidate_break, before.candidate_break)
    np.testing.assert_allclose(after.break_probability, before.break_probability, atol=1e-5)
    np.testing.assert_allclose(after.mdl + 1022 * np.log(abs(scale)), before.mdl, atol=1e-4)


@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (1e12, 0), (1, 1e7)])
def test_breaks_do_not_depend_on_a_regressors_units(scale, shift):
    y, X = awkward_series(4, 500, 3, 30)
    before, after = fit_arrays(y, X), fit_arrays(y, X * [1, scale, 1] + [0, shift, 0])
    assert positions(after) == positions(before) != []
    np.testing.assert_allclose(after.coef[:, 1] * scale, before.coef[:, 1], rtol=1e-6)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("where", [100, 350])
def test_a_change_of_variance_after_a_huge_shift(seed, where):
    noise = np.random.default_rng(seed).normal(size=700) * np.where(np.arange(700) < 500, 1, 4)
    small, huge = (
        cpxr.detect(noise + c * (np.arange(700) >= where), trend="c") for c in (1e2, 1e7)
    )
    assert positions(huge) == positions(small) == [where, pytest.approx(500, abs=8)]
    assert huge.mdl == pytest.approx(small.mdl.item(), abs=1e-5)


@pytest.mark.parametrize("options", [{"trend": "c"}, {"trend": "ct"}, {"lags": 2}, {}], ids=str)
@pytest.mark.parametrize("scale", [1, 1e-7])
def test_a_flat_stretch_is_one_regime(options, scale):
    y = np.random.default_rng(0).normal(size=400)
    y[150:250] = 0.3
    fit = cpxr.detect(y * scale, **options)
    assert positions(fit) == [150, 250]
    assert all(
        np.isfinite(fit[name]).all() for name in ("mdl", "coef", "sigma", "break_probability")
    )
    np.testing.assert_allclose(fit.fitted[150:250], 0.3 * scale)


def test_series_without_noise():
    assert positions(cpxr.detect(np.repeat([1.0, 4.0, 2.0], 60))) == [60, 120]
    assert positions(cpxr.detect(0.1 * np.arange(300) + 7)) == []


@pytest.mark.parametrize("column", ["copy", "sum", "zero", "constant"])
def test_a_redundant_regressor_gets_no_weight(column):
    y, X = awkward_series(5, 400, 3, 40)
    extra = {"copy": X[:, 1], "sum": 0.1 * X[:, 1] - 3 * X[:, 2] + 7, "zero": 0 * y}
    wider = np.column_stack([X, extra.get(column, np.full(400, 0.1))])
    plain, fit = fit_arrays(y, X, min_size=40), fit_arrays(y, wider, min_size=40)
    assert positions(fit) == positions(plain)
    np.testing.assert_allclose(fit.coef[:, :3], plain.coef, atol=1e-9)
    assert (fit.coef[:, 3] == 0).all()
    assert fit.mdl == pytest.approx(Oracle(y, wider, 40).mdl(positions(fit)))


def test_a_dummy_that_is_constant_within_regimes():
    rng, dummy = np.random.default_rng(0), (np.arange(400) >= 300) * 1.0
    y = 5 * dummy + 3 * (np.arange(400) >= 120) + rng.normal(size=400)
    fit = fit_arrays(y, np.column_stack([np.ones(400), dummy]))
    assert positions(fit) == [pytest.approx(120, abs=2)]
    np.testing.assert_allclose(fit.coef[[0, -1], 1], [0, 5], atol=0.4)
