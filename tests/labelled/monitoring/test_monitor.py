"""`monitor`: its alarms, its input, and going on from a saved watch."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy.signal import lfilter

import cpxr
from tests.panel_data import on_axis, time_axes

T = np.arange(120)
ANSWERS = ["probability", "alarm", "expected", "onset", "magnitude", "status"]


@pytest.fixture
def data():
    """Sites whose level rises, whose variance does, that have a spike, and that have no past."""
    rng = np.random.default_rng(4)
    noise, x = rng.normal(size=(4, 120)), rng.normal(size=120)
    noise[0, 100:] += 4
    noise[1, 100:] *= 5
    noise[2, 100] += 30
    noise[3, :90] = noise[0, 95] = np.nan
    variables = {"y": (("site", "time"), noise + 2 * x + T / 10), "x": ("time", x)}
    months = pd.date_range("2000", periods=120, freq="MS")
    return xr.Dataset(variables, {"site": list("abcd"), "time": months})


def history(data, **options):
    return data.isel(time=slice(90)).cp.detect("y", exog="x", trend="ct", **options)


def test_alarms(data):
    watch = history(data).cp.monitor(data)
    assert watch.alarm.any("time").values.tolist() == [True, True, False, False]
    assert not watch.alarm.sel(time=slice("2008-04")).any()
    assert watch.onset[0] == data.time[100]
    assert watch.magnitude[0] == pytest.approx(4, abs=0.7)
    assert watch.onset[2:].isnull().all()
    assert watch.status.values.tolist() == [0, 0, 0, 1]
    assert watch.probability[0, 5] == watch.probability[0, 4]  # a gap


@pytest.mark.parametrize("engine", ["netcdf4", "zarr"])
@pytest.mark.parametrize(
    "kind", ["datetime64[ns]", "zone", "360_day", "decimal years", "other text", "none"]
)
def test_a_saved_watch_goes_on_as_in_one_go(data, kind, engine, tmp_path):
    data = on_axis(data, time_axes()[kind])
    fit = history(data, lags=1, dim="time")
    whole, first = fit.cp.monitor(data), fit.cp.monitor(data.isel(time=slice(101)))
    xr.testing.assert_equal(first.probability, whole.probability.isel(time=slice(11)))
    if engine == "zarr":
        first.drop_encoding().to_zarr(tmp_path / "watch", consolidated=False)
    else:
        first.to_netcdf(tmp_path / "watch")
    with xr.open_dataset(tmp_path / "watch", engine=engine, chunks={}) as saved:
        second = saved.cp.monitor(data).compute()
    xr.testing.assert_equal(second[ANSWERS], whole[ANSWERS].isel(time=slice(11, None)))
    assert second.drop_dims("time").sizes == first.drop_dims("time").sizes
    assert len(second.cp.plot(ax=Figure().subplots())) == 8


def test_series_are_matched_by_label(data):
    fit = history(data)
    whole = fit.cp.monitor(data)
    found = fit.cp.monitor(data.sel(site=["b", "a"]).isel(time=slice(None, 80, -1)))
    xr.testing.assert_equal(found.probability[:2], whole.probability[:2])
    assert (found.probability[2] < 1e-9).all()
    table = data.to_dataframe().reset_index()
    np.testing.assert_array_equal(
        fit.cp.monitor(table.set_index(["site", "time"])).alarm, whole.alarm
    )


def test_no_new_rows(data):
    with pytest.warns(UserWarning, match="no new rows"):
        empty = history(data).cp.monitor(data.isel(time=slice(90)))
    assert empty.sizes["time"] == 0
    xr.testing.assert_equal(
        empty.cp.monitor(data)[ANSWERS], history(data).cp.monitor(data)[ANSWERS]
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.drop_vars("x"), r"\['x'\], which the new rows lack"),
        (lambda d: d.assign_coords(site=list("abcz")), "does not know, such as 'z'"),
        (lambda d: d.assign_coords(time=T), "another kind"),
        (lambda d: d.expand_dims(depth=2), "dimension 'depth'"),
        (lambda d: d.isel(site=0, drop=True), "lack the fit's dimension 'site'"),
    ],
)
def test_new_rows_that_do_not_match_are_refused(data, change, message):
    with pytest.raises(ValueError, match=message):
        history(data).cp.monitor(change(data))


def test_a_watch_that_was_cut_cannot_go_on(data):
    with pytest.raises(ValueError, match="cut or joined along 'time'"):
        history(data).cp.monitor(data).isel(time=slice(5)).cp.monitor(data)


def test_a_short_last_regime_gets_a_status():
    y = np.random.default_rng(0).normal(size=120) + 6 * (T >= 95)
    watch = cpxr.detect(y[:100]).cp.monitor(y)
    assert watch.status == 2
    assert watch.probability.isnull().all()


def test_lags_tell_a_spike_from_a_step():
    y = lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=300))
    fit, rows = cpxr.detect(y[:260], lags=1), np.arange(300)
    assert not fit.cp.monitor(y + 12 * (rows == 270)).alarm.any()
    watch = fit.cp.monitor(y + 12 * (rows >= 270))
    assert watch.onset == 270
    assert watch.magnitude == pytest.approx(12, abs=2)


@pytest.mark.parametrize(("before", "after"), [(0.3, 3), (8, 2), (1e6, 1.01e6)])
def test_counts(before, after):
    y = np.random.default_rng(0).poisson(np.where(np.arange(300) < 280, before, after))
    watch = cpxr.detect(y[:250], trend="c", noise="poisson").cp.monitor(y)
    assert not watch.alarm[:30].any()
    assert watch.alarm[-1]
    assert watch.lower.min() >= 0


def test_a_light_row_says_little():
    y, weights = np.random.default_rng(0).normal(size=120), np.where(T < 100, 5, 0.05)
    data = xr.Dataset({"y": ("time", y / np.sqrt(weights)), "w": ("time", weights)})
    past = data.isel(time=slice(100))
    assert not past.cp.detect("y", trend="c", weights="w").cp.monitor(data).alarm.any()
    assert past.cp.detect("y", trend="c").cp.monitor(data).alarm.any()


@pytest.mark.parametrize(("name", "date"), [("harvest", 2004.65), ("ohio", 2012.86)])
def test_replays(data_dir, name, date):
    table = pd.read_csv(data_dir / f"{name}.csv")[["time", "ndvi"]]
    watch = cpxr.detect(table[table["time"] < date - 1], "ndvi").cp.monitor(
        table[table["time"] < date + 1]
    )
    assert date <= watch.time[watch.alarm][0] < date + 0.7
    assert watch.onset == pytest.approx(date, abs=0.1)
    assert watch.magnitude < -0.1


@pytest.mark.parametrize(
    "draw",
    [
        lambda r, n: (r.random(n) < 0.3) * r.exponential(5, n),
        lambda r, n: 100 - (r.random(n) < 0.1) * r.exponential(1, n),
        lambda r, n: np.round(5 + 0.03 * r.normal(size=n), 1),
    ],
    ids=["rain", "uptime", "coarse sensor"],
)
@pytest.mark.slow
def test_a_noise_that_no_model_has_raises_few_alarms(draw):
    y = draw(np.random.default_rng(0), (30, 400))
    assert cpxr.detect(y[:, :340]).cp.monitor(y).alarm.any("time").mean() <= 0.1


def test_one_selected_row(data):
    fit = history(data)
    expected = fit.cp.monitor(data.isel(time=[90])).probability
    xr.testing.assert_equal(fit.cp.monitor(data.isel(time=90)).probability, expected)
    table = data.sel(site="a", drop=True).to_dataframe()
    found = cpxr.detect(table[:90], "y", exog="x", trend="ct").cp.monitor(table.iloc[90])
    assert found.probability.item() == expected[0].item()


def test_another_series_is_refused(data):
    with pytest.raises(ValueError, match="The fit is of site='a'"):
        history(data).sel(site="a").cp.monitor(data.sel(site="b"))
