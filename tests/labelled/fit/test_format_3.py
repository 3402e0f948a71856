"""Fits of format 3 with counts, amounts, a group and a free period, and their watches."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from tests.panel_data import answers, draws
from tests.project import saved


@pytest.fixture(scope="module", params=saved.CALLS)
def file(request):
    return saved.load(request.param)


def test_the_stored_values_are_the_ones_reported(file):
    fit = file["fit"].copy(deep=True)
    table = fit.cp.breaks()
    assert fit.cpxr_format == 3
    assert table["position"].tolist() == np.nonzero(fit.is_break.values)[1].tolist()
    xr.testing.assert_allclose(saved.computed(fit).probability, file["answers"].probability)
    xr.testing.assert_identical(fit, file["fit"])


def test_what_is_computed_stays_within_five_percent(file):
    found, expected = saved.computed(file["fit"]), file["answers"]
    xr.testing.assert_equal(found.position, expected.position)
    np.testing.assert_allclose(found.magnitude, expected.magnitude, rtol=0.05)
    # These pass through zero, so the measure is each one's largest value.
    for name, dim in {"parts": "time", "forecast": "horizon"}.items():
        xr.testing.assert_equal(found[name].isnull(), expected[name].isnull())
        gap, size = (abs(own).max(dim) for own in (found[name] - expected[name], expected[name]))
        assert (gap <= 0.05 * size + 1e-9).all(), name


def test_every_method_runs(file):
    fit, position = file["fit"], file["answers"].position
    exog, one = {"x": 0.5} if "exog" in fit else None, fit.isel(site=0)
    found = answers(fit, exog)
    assert len(found["regimes"]) == (fit.n_breaks + 1).sum()
    assert np.isfinite(found["parameters"].upper.sel(term="const")).any("time").all()
    assert np.isfinite(found["forecast"].upper).all()
    assert "learned" in found["next_regime"]
    assert set(fit.cp.changes().site) == set(fit.site.values)
    assert (np.sign(fit.cp.effect().effect[:, -1]) == np.sign(file["answers"].magnitude)).all()
    assert fit.cp.significant().all()
    assert (fit.cp.test().statistic > 0).all()
    assert (abs(draws(fit).tau.median(["chain", "draw"]) - position) <= 15).all()
    assert "1 break" in one.cp.summary()
    assert np.size(one.cp.plot(ax=Figure().subplots()))


def test_the_watch_goes_on(file):
    watch, new, expected = file["watch"], file["new"], file["later"]
    assert watch.cpxr_watch_format == 2
    assert expected.alarm.any("time").all()
    later = watch.cp.monitor(new)
    xr.testing.assert_allclose(later.probability, expected.probability, atol=0.05)
    assert file["fit"].cp.monitor(new).alarm.any("time").all()


@pytest.mark.parametrize("factor", [0.5, 1.3])
def test_changed_data_are_noticed(file, factor):
    fit = file["fit"]
    name = "group_observed" if "group_observed" in fit else "observed"
    with pytest.raises(ValueError, match="not those that it was made from"):
        fit.assign({name: fit[name] * factor}).cp.components()
