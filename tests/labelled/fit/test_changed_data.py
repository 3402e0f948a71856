"""A fit with the event model notices changed data, whatever the priors have become."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from cpxr.core.detection import findings
from cpxr.core.detection.digest import digest
from cpxr.core.models.model import PRIORS, Terms
from cpxr.core.models.survey import Data
from tests.project import saved

REFUSAL = "not those that it was made from"
OPTIONS = {"shapes": "step", "season": "week", "exog": "x", "weights": "size"}


def data():
    return saved.data("common").isel(time=slice(saved.FITTED))


@pytest.fixture(scope="module")
def fit():
    return data().cp.detect("y", **OPTIONS)


@pytest.fixture(scope="module")
def old_group():
    return saved.load("common")["fit"]


def in_single_precision(fit, folder):
    floats = [name for name, variable in fit.variables.items() if variable.dtype == float]
    fit.to_netcdf(folder / "fit.nc", encoding={name: {"dtype": "f4"} for name in floats})
    return xr.load_dataset(folder / "fit.nc")


def at_row(fit, row):
    return fit.time == fit.time[row]


CHANGES = {
    "scaled": lambda fit: fit.assign(observed=fit.observed * 1.001),
    "shifted": lambda fit: fit.assign(observed=fit.observed + 1),
    "one value": lambda fit: fit.assign(observed=fit.observed + 0.01 * at_row(fit, 9)),
    "masked": lambda fit: fit.assign(observed=fit.observed.where(~at_row(fit, 9))),
    "rolled": lambda fit: fit.assign(observed=fit.observed.roll(time=1)),
    "swapped": lambda fit: fit.assign(observed=fit.observed.roll(site=1)),
    "filled": lambda fit: fit.fillna(0),
    "regressor": lambda fit: fit.assign(exog=fit.exog**2),
    "weights": lambda fit: fit.assign(row_weight=fit.row_weight + 100),
    "later": lambda fit: fit.assign_coords(time=fit.time + pd.Timedelta(days=3)),
    "slower": lambda fit: fit.assign_coords(time=pd.date_range("2020", periods=160, freq="2D")),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_is_noticed(fit, change):
    with pytest.raises(ValueError, match=REFUSAL):
        CHANGES[change](fit).cp.components()


def test_a_period_that_was_filled_is_noticed():
    fit = data().isel(site=0).cp.detect("y", shapes="step", season="auto")
    assert fit.period.isnull()
    with pytest.raises(ValueError, match=REFUSAL):
        fit.fillna(0).cp.components()


@pytest.mark.parametrize("kind", ["dates", "decimal years", "format 3"])
def test_single_precision_is_no_change(fit, old_group, tmp_path, kind):
    if kind == "decimal years":
        yearly = data().assign_coords(time=2000 + np.arange(160) / 23)
        fit = yearly.cp.detect("y", **OPTIONS | {"season": 1.0})
    fit = old_group if kind == "format 3" else fit
    found = in_single_precision(fit, tmp_path).cp.event().magnitude
    np.testing.assert_allclose(found, fit.cp.event().magnitude, rtol=1e-3)


def test_a_digest_is_the_same_alone_and_lazily(fit):
    alone = data().sel(site="b").cp.detect("y", **OPTIONS)
    xr.testing.assert_identical(alone.cpxr_digest, fit.cpxr_digest.sel(site="b"))
    lazy = data().chunk(site=2).cp.detect("y", **OPTIONS)
    xr.testing.assert_identical(lazy.cpxr_digest.compute(), fit.cpxr_digest)


def test_the_digest_is_the_one_that_saved_fits_hold():
    y, time = np.array([[[1.5, np.nan, -0.0, 1e300, 7.0]]]), np.arange(5.0)
    terms = Terms(True, time, 0, np.array([time % 2]), 1)
    found = digest(Data(y, time.reshape(1, 1, 5, 1), np.ones_like(y)), terms)
    known = [11926619.0, -1.7888544, 2.6832816, 0.0, 0.0, 0.8944272, 0.0]
    np.testing.assert_allclose(found[0], known, rtol=0, atol=1e-6)


def test_no_criterion_of_the_event_model_is_computed(fit, old_group, monkeypatch):
    monkeypatch.setattr(findings, "searched", lambda *_: pytest.fail("it was computed"))
    for own in fit, old_group:
        cheaper = own.assign(candidate_mdl=own.candidate_mdl + 50)
        xr.testing.assert_equal(cheaper.cp.components(), own.cp.components())


def test_only_the_event_model_has_priors_and_a_digest(fit, old_group):
    regression = data().cp.detect("y", trend="c")
    assert json.loads(fit.cpxr_settings)["priors"] == PRIORS
    for own in regression, old_group:
        assert "priors" not in json.loads(own.cpxr_settings)
        assert "cpxr_digest" not in own


def test_later_priors_and_a_lost_digest_are_refused(fit):
    later = json.dumps(json.loads(fit.cpxr_settings) | {"priors": PRIORS + 1})
    with pytest.raises(ValueError, match=f"version {PRIORS + 1} of the priors.* Upgrade cpxr"):
        fit.assign_attrs(cpxr_settings=later).cp.breaks()
    with pytest.raises(ValueError, match=r"lost \['cpxr_digest'\]"):
        fit.drop_vars("cpxr_digest").cp.breaks()


@pytest.mark.parametrize(
    "part",
    [
        lambda fit: fit.isel(site=2),
        lambda fit: fit.isel(site=[2, 0]),
        lambda fit: fit.chunk(site=1),
        lambda fit: fit.where(fit.site != "b").isel(site=[0, 2]),
    ],
)
def test_a_part_of_a_group_in_format_3_is_checked_against_its_own_series(old_group, part):
    own = part(old_group)
    expected = old_group.cp.event().magnitude.sel(site=own.site)
    np.testing.assert_allclose(own.cp.event().magnitude, expected)
    for changed in {"group_observed": own.group_observed + 3}, {"exog": own.exog**2}:
        with pytest.raises(ValueError, match=REFUSAL):
            own.assign(changed).cp.components().compute()


@pytest.mark.parametrize("change", ["shifted", "masked", "swapped", "filled", "slower"])
def test_a_change_to_format_3_is_noticed(change):
    with pytest.raises(ValueError, match=REFUSAL):
        CHANGES[change](saved.load("period")["fit"]).cp.components()


def test_a_candidate_that_lost_in_format_3_can_be_sampled():
    fit = saved.load("bare")["fit"].sel(site="c")
    assert fit.spec[int(fit.best_spec)] != "events"
    with warnings.catch_warnings(action="ignore"):
        assert fit.cp.sample(4, sampler="exact", spec="events").posterior.sizes["draw"] == 4
    with pytest.raises(ValueError, match=REFUSAL):
        fit.assign(observed=fit.observed * 2).cp.sample(4, sampler="exact", spec="events")


@pytest.mark.filterwarnings("ignore:.*Consolidated metadata")
def test_a_store_of_format_3_refuses_new_priors_and_stays_whole(tmp_path):
    old = saved.load("period")["fit"].drop_encoding()
    new = old.observed.rename("y").assign_coords(site=["c", "d"]).cp.detect(**saved.CALLS["period"])
    old.to_zarr(tmp_path / "store")
    with pytest.raises(ValueError, match="cpxr_"):
        new.to_zarr(tmp_path / "store", append_dim="site")
    assert xr.open_zarr(tmp_path / "store").cp.event().position.values.tolist() == [80, 80]
    with pytest.raises(ValueError, match=r"cpxr_trait|different settings"):
        xr.concat([old, new], "site", data_vars="minimal").cp.breaks()
