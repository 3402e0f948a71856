"""Percentages, the event of any quantity, `min_change` and `significant`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.integrate import quad

import cpxr
from cpxr.core.answers.significance import discoveries, false_chances
from tests.studies.effects import errors

T = np.arange(180)
NOISE = np.random.default_rng(0).normal(size=180)
MONTHS = pd.date_range("2000", periods=180, freq="MS")
MODELS = pytest.mark.parametrize("options", [{"trend": "c"}, {"shapes": "step"}], ids=str)


def monthly(y):
    return xr.DataArray(y, {"time": MONTHS}, [*["site"] * (np.ndim(y) - 1), "time"])


def steps(**options):
    return monthly(100 + NOISE / 2 + 4 * (T >= 50) - 26 * (T >= 120)).cp.detect(**options)


@MODELS
def test_percent(options):
    fit = steps(**options)
    np.testing.assert_allclose(fit.cp.breaks()["percent"], [4, -25], atol=0.3)
    levels = fit.cp.changes().query("quantity == 'level'")
    np.testing.assert_allclose(levels["percent"], fit.cp.breaks()["percent"])
    for level, expected in {0.0: np.nan, 0.6: np.nan, -10.0: 50}.items():
        table = monthly(level + NOISE + 5 * (T >= 90)).cp.detect(**options).cp.breaks()
        np.testing.assert_allclose(table["percent"], [expected], atol=3)


def test_on_the_log_scale_a_trend_is_an_annual_percent_change():
    years = T / 12
    y = monthly(50 * 1.1 ** np.minimum(years, 8) * 0.95 ** (years - 8).clip(0) * 1.01**NOISE)
    fit = y.cp.detect(shapes="bend", scale="log")
    [row] = fit.cp.changes().query("quantity == 'trend'").itertuples()
    np.testing.assert_allclose([row.before, row.after, row.percent], [10, -5, -5], atol=0.2)
    assert row.lower < -15 < row.upper
    assert fit.cp.event(quantity="trend").magnitude.units == "% per year"
    assert "% per year" in " ".join(fit.cp.summary().split())
    # Where the scales compete, the trend keeps the series' units.
    [row] = (
        y.cp.detect(shapes="bend", scale="auto")
        .cp.changes()
        .query("quantity == 'trend'")
        .itertuples()
    )
    np.testing.assert_allclose(
        [row.before, row.percent], [50 * 1.1**8 * np.log(1.1), -5], rtol=0.05
    )


@pytest.mark.parametrize(
    "options", [{"trend": "ct", "season": "year", "harmonics": 1}, {}], ids=str
)
def test_the_event_of_any_quantity(options):
    cycle = np.sin(T * np.pi / 6)
    y = [(T - 90).clip(0) / 4 + 2 * cycle, cycle * (6 - 4 * (T >= 90)), 2 * cycle]
    fit = monthly(NOISE / 2 + y).chunk(site=2).cp.detect(**options).persist()
    table = fit.cp.changes().set_index(["quantity", "site"])
    for site, (quantity, size) in enumerate({"trend": 3, "amplitude": -4}.items()):
        event = fit.cp.event(quantity=quantity)
        assert event.magnitude.chunks
        event, row = event.compute(), table.loc[quantity, site]
        assert event.magnitude[site] == pytest.approx(size, abs=0.3)
        assert event.magnitude[2].isnull()
        found = [event[name][site] for name in ("magnitude", "lower", "upper")]
        expected = row[["change", "lower", "upper"]].astype(float)
        np.testing.assert_allclose(found, expected, atol=(row["upper"] - row["lower"]) / 4)
        assert found[0] == pytest.approx(row["change"])
        xr.testing.assert_identical(fit.compute().cp.event(quantity=quantity), event)
    with pytest.raises(ValueError, match=r"no quantity 'slope'.*'level', 'trend', 'amplitude'"):
        fit.cp.event(quantity="slope")
    with pytest.raises(ValueError, match="share of the trend"):
        fit.cp.event(quantity="trend", min_change="5%")


def test_a_known_date_where_nothing_happened_has_an_honest_interval():
    fit = monthly(np.random.default_rng(2).normal(size=(6, 180))).cp.detect(known_breaks="2007")
    table = fit.cp.breaks()
    assert table["shape"].str.contains("step|ramp|fade|regime").all()
    assert (table["magnitude"] != 0).all()
    assert (table["magnitude_upper"] - table["magnitude_lower"] > 0.4).all()


@MODELS
def test_min_change_and_direction(options):
    fit = steps(**options)
    every = fit.cp.breaks()
    cases = [(5, None, [1]), ("3 %", None, [0, 1]), ("10%", "up", []), (None, "up", [0])]
    for size, direction, kept in cases:
        which = {"min_change": size, "direction": direction}
        table = fit.cp.breaks(**which)
        pd.testing.assert_frame_equal(table, every.iloc[kept].reset_index(drop=True))
        np.testing.assert_equal(
            fit.cp.event("first", **which).position.item(), [*table["position"], np.nan][0]
        )
    text = fit.cp.summary(min_change="10%")
    assert "1 break of at least 10%" in text
    assert "level fell" in text
    assert "level rose" not in text


@pytest.mark.parametrize("size", ["5", "five%", "%", "nan%", -1, "-5%", np.inf, True, [1]], ids=str)
def test_a_min_change_that_does_not_parse(size):
    with pytest.raises(ValueError, match=r"such as 0\.5, or a percentage, such as '5%'"):
        cpxr.detect(NOISE, trend="c").cp.breaks(min_change=size)


def test_false_chances_are_the_integrals():
    none = np.array([0.001, 0.3, 0.9, 0.95, 0.6])

    def integral(weight):
        return quad(lambda p: weight(p) * np.prod((1 - p) * none + p * (1 - none)), 0, 1)[0]

    expected = [
        integral(lambda p, q=q: (1 - p) * q / ((1 - p) * q + p * (1 - q))) / integral(lambda p: 1)
        for q in none
    ]
    np.testing.assert_allclose(false_chances(none), expected, rtol=2e-3)


def test_the_same_evidence_counts_for_less_where_few_series_changed():
    for others, expected in {0.9: False, 0.001: True}.items():
        none = np.array([0.02, np.nan, *[others] * 300])
        assert discoveries(none, none < 0.5, 0.05)[:2].tolist() == [expected, False]


def test_the_same_evidence_counts_for_more_where_the_others_are_plainly_calm():
    for others, expected in {0.85: 0, 0.99: 40}.items():
        none = np.array([0.05] * 40 + [others] * 300)
        assert discoveries(none, none < 0.5, 0.1).sum() == expected


def test_a_panel_of_undecided_series_is_not_one_of_weak_breaks():
    none = np.append(0.03, np.random.default_rng(0).uniform(0.35, 0.75, 300))
    assert not discoveries(none, none < 0.1, 0.05).any()


def test_the_chance_of_no_break_allows_for_errors_that_would_explain_the_breaks():
    """These are rare series whose best fits all have breaks, though one with none is close."""
    y = errors(np.random.default_rng(77), (6000, 100), 0.5)[[2497, 5045, 1343]]
    y = xr.DataArray(y, dims=("site", "time"))
    fit, calm = (y.cp.detect(dim="time", shapes="auto", max_breaks=most) for most in (None, 0))
    assert (fit.n_breaks_probability.sel(m=0) > np.exp(calm.mdl - fit.mdl) / 30).all()


def test_significant():
    y = np.random.default_rng(1).normal(size=(12, 180))
    y[:4, 90:] += 2
    y[-1] = np.nan
    fit = monthly(y).cp.detect(trend="c")
    assert fit.cp.significant().values.tolist() == [True] * 4 + [False] * 8
    assert "12 series, 4 with a break" in fit.cp.summary()
    lazy = fit.chunk(site=5).cp.significant()
    assert lazy.chunks == ((5, 5, 2),)
    xr.testing.assert_identical(lazy.compute(), fit.cp.significant())
    assert fit.where(fit.site > 1).cp.significant().sum() == 2
    group = monthly(y).cp.detect(trend="c", common="site")
    assert group.cp.significant().values.tolist() == [True] * 11 + [False]
    with pytest.raises(ValueError, match="fdr must lie between 0 and 1"):
        fit.cp.significant(5)


@pytest.mark.parametrize(
    "options",
    [{"posterior": None}, {"posterior": "conditional"}, {"method": "bsmdl"}, {"n_breaks": 1}],
    ids=str,
)
def test_significant_refuses_a_fit_without_a_chance_of_no_break(options):
    with pytest.raises(ValueError, match="needs each series' probability of no break"):
        cpxr.detect(NOISE, trend="c", **options).cp.significant()
