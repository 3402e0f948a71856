"""Magnitudes, `changes`, `event` and known breaks."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy.signal import lfilter

import cpxr
from tests.panel_data import on_axis, panel, series, time_axes

T = np.arange(300)
LATER = T >= 180
NOISE = np.random.default_rng(0).normal(size=300)
MONTHS = pd.date_range("1990", periods=300, freq="MS")


def changed(y, **options):
    fit = xr.DataArray(y, {"time": MONTHS}).cp.detect(**options)
    [kind] = fit.cp.breaks()["kind"]
    return kind, fit.cp.changes().set_index("quantity")


@pytest.mark.parametrize("options", [{"trend": "ct", "lags": 1}, {}], ids=["named", "bare"])
@pytest.mark.parametrize("unit", [1, 1e-5])
def test_a_drop_under_lags_and_a_trend(options, unit):
    y = 500 + lfilter([1], [1, -0.6], NOISE) + T / 10 - 8 * LATER
    kind, table = changed(unit * y, **options)
    assert kind.startswith("level")
    assert table.loc["level", "change"] / unit == pytest.approx(-8, abs=1)
    assert table.loc["level", "before"] / unit == pytest.approx(518, abs=1)
    assert table.loc["trend", "after"] / unit == pytest.approx(1.2, abs=0.15)


def test_each_quantity():
    cycle, x = np.sin(T * np.pi / 6), np.random.default_rng(1).normal(size=300)
    cases = {
        "variance": (NOISE * (1 + 2 * LATER), {"trend": "c"}, "sigma", 1, 3),
        "trend": (NOISE + np.maximum(T - 180, 0) / 4, {"trend": "ct"}, "trend", 0, 3),
        "season": (NOISE + cycle * (2 + 3 * LATER), {"season": "year"}, "amplitude", 2, 5),
        "x": (NOISE + (x - x.mean()) * (1 + 2 * LATER), {"exog": {"x": x}}, "x", 1, 3),
    }
    for expected, (y, options, quantity, *values) in cases.items():
        kind, table = changed(y, **options)
        assert kind == expected
        np.testing.assert_allclose(
            table.loc[quantity, ["before", "after"]].astype(float), values, atol=0.3
        )
        assert table.loc["level", "lower"] < 0 < table.loc["level", "upper"]


def test_an_amplitude_has_the_lags_solved_out():
    y = lfilter([1], [1, -0.7], NOISE / 5) + 4 * np.sin(T * np.pi / 6) + 9 * LATER
    _, table = changed(y)
    assert table.loc["amplitude", "before"] == pytest.approx(4, abs=0.25)
    assert table.loc["amplitude", "change"] == 0


def test_near_a_unit_root_the_magnitude_is_the_shift_over_a_horizon():
    fit = cpxr.detect(NOISE.cumsum() - 25 * LATER, noise="normal")
    [row] = fit.cp.breaks().itertuples()
    assert row.position == 180
    assert row.magnitude_lower < -25 < row.magnitude_upper
    assert "over the next 12 rows" in " ".join(fit.cp.summary().split())


def test_a_group_says_which_series_changed():
    rng = np.random.default_rng(0)
    y = 1.5 * rng.normal(size=180) + rng.normal(size=(9, 180))
    y[::3, 100:] += 1.5
    fit = xr.DataArray(y, {"firm": list("abcdefghi")}, ("firm", "time")).cp.detect(
        dim="time", common="firm"
    )
    assert fit.n_factors == 1
    assert fit.cp.changes().query("changed")["firm"].tolist() == ["a", "d", "g"]
    assert "a (level), d (level) and g (level)" in " ".join(fit.cp.summary().split())


@pytest.mark.parametrize(
    ("options", "position"),
    [
        ({}, 90),
        ({"which": "first"}, 30),
        ({"which": "last", "direction": "down"}, 60),
        ({"direction": "up", "end": "2006"}, 30),
        ({"start": "2005-01", "end": 2005}, 60),
        ({"start": "2008"}, np.nan),
    ],
)
def test_event(options, position):
    fit = series().cp.detect(trend="c")
    event, table = fit.cp.event(**options), fit.cp.breaks().set_index("position")
    np.testing.assert_equal(event.position.item(), position)
    if np.isnan(position):
        assert all(variable.isnull() for variable in event.values())
    else:
        assert event.time == table.loc[position, "time"]
        assert event.magnitude == pytest.approx(table.loc[position, "magnitude"])
        assert event.probability == table.loc[position, "probability"]


@pytest.mark.parametrize("kind", time_axes())
def test_an_event_is_saved_and_drawn_under_any_calendar(kind, tmp_path):
    cube = on_axis(panel(3), time_axes()[kind]).assign_coords(site=[1, 2, 3]).expand_dims(y=[0, 1])
    cube = cube.where(cube.site != 2).chunk(site=2)
    event = cube.cp.detect(trend="c", dim="time").cp.event()
    event.to_zarr(tmp_path / "event.zarr", consolidated=False)
    # As for a fit, xarray needs this to read dates before 1678 back in their own type.
    decoding = {"decode_times": xr.coders.CFDatetimeCoder(time_unit="s"), "decode_timedelta": True}
    saved = xr.load_dataset(tmp_path / "event.zarr", engine="zarr", consolidated=False, **decoding)
    np.testing.assert_array_equal(saved.position, [[90, np.nan, 90]] * 2)
    np.testing.assert_array_equal(saved.time.isnull(), saved.position.isnull())
    assert (
        saved.get("decimal_year", saved.magnitude).plot(ax=Figure().subplots()).get_array().count()
        == 4
    )


@pytest.mark.parametrize(
    ("kind", "labels"),
    [
        *(
            (k, ["2005-01", 2005, "2005Q1", "2004-12-15"])
            for k in ("datetime64[ns]", "zone", "360_day")
        ),
        ("datetime64[s]", [pd.Timestamp("2005"), np.datetime64("2005-01"), pd.Period("2005-01")]),
        ("float32", [2005, 2005.001, "2005-01", "2005"]),
        ("years", [1960, "1960"]),
        ("timedeltas", ["60h", pd.Timedelta(hours=60)]),
        ("other text", ["run 60"]),
        ("none", [60]),
    ],
)
def test_known_breaks_take_labels_as_people_type_them(kind, labels):
    for label in labels:
        fit = on_axis(series(), time_axes()[kind]).cp.detect(trend="c", known_breaks=label)
        assert np.flatnonzero(fit.is_break).tolist() == [60], label
        assert not fit.is_searched.any()


def test_a_known_regime_that_gaps_leave_too_short_gets_a_status():
    data = panel(2)
    data[1, 60:119] = np.nan
    assert data.cp.detect(trend="c", known_breaks="2005").status.values.tolist() == [0, 2]
    with pytest.raises(ValueError, match="too few in a regime of known_breaks"):
        data[1].cp.detect(trend="c", known_breaks="2005")


def test_a_dummy_that_is_still_in_a_regime_does_not_move_the_magnitude():
    policy = 1.0 * (T >= 240)
    kind, table = changed(NOISE / 2 + 8 * policy - 1.5 * (T >= 100), exog={"policy": policy})
    assert kind == "level"
    assert table.loc["level", "change"] == pytest.approx(-1.5, abs=0.2)
    assert "policy" not in table.index
