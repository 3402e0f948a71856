"""Quarterly dates are written as 1978Q4, and no other dates are."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import cpxr
from cpxr.labelled.quarters import are_quarters
from cpxr.views.explorer import pages


def shifted(time, at=35):
    values = np.random.default_rng(0).normal(size=len(time)) + 9 * (np.arange(len(time)) >= at)
    return xr.DataArray(values, {"time": time}, name="y")


@pytest.mark.parametrize(
    "time",
    [
        *(pd.date_range("1970", periods=60, freq=step) for step in ("QS", "QE", "BQE", "BQS")),
        pd.period_range("1970Q1", periods=60, freq="Q"),
        xr.date_range("1970", periods=60, freq="QS", calendar="360_day"),
        pd.date_range("1970", periods=61, freq="QS").delete(50),
    ],
)
def test_summaries_and_messages(time):
    data = shifted(time)
    summary = data.cp.detect(trend="c").cp.summary()
    assert "- 1978Q4 (" in summary
    assert "From & 1970Q1 & 1978Q4" in summary.as_latex()
    with pytest.raises(ValueError, match="can begin from 1970Q2 to 198"):
        data.cp.detect(trend="c", known_breaks="1950Q1")
    with pytest.raises(ValueError, match="ends at 1978Q4 too short"):
        data.cp.detect(trend="c", known_breaks=["1978Q4", "1979Q1"])


@pytest.mark.parametrize("step", ["MS", "2QS", "YS", "YE", "QS-DEC", "QE-JAN", "91D"])
def test_other_dates_are_no_quarters(step):
    assert not are_quarters(pd.date_range("1970", periods=60, freq=step))


def test_a_short_plot_marks_quarters():
    fit = shifted(pd.date_range("1977", periods=12, freq="QS"), 7).cp.detect(trend="c", min_size=3)
    figure = np.ravel(fit.cp.plot())[0].figure
    figure.canvas.draw()
    labels = {label.get_text() for ax in figure.axes for label in ax.get_xticklabels()}
    plt.close(figure)
    assert {"1977Q1", "1978Q3"} <= labels


def test_a_fiscal_quarter_is_written_as_it_is_typed():
    data = shifted(pd.period_range("2000Q1", periods=60, freq="Q-MAR"), at=30)
    assert "- 2007Q3" in data.cp.detect(trend="c", known_breaks="2007Q3").cp.summary()


@pytest.mark.parametrize("step", ["Q-MAR", "Q-JAN", "Q-NOV"])
def test_fiscal_quarters_keep_their_names(step):
    quarters = pd.period_range("1970Q1", periods=60, freq=step)
    series = pd.Series(shifted(quarters.start_time).values, quarters)
    assert "- 1978Q4 (" in cpxr.detect(series, trend="c").cp.summary()
    assert cpxr.detect(series, trend="c", known_breaks="1978Q4").is_break[35]


def test_lookups_and_the_explorer():
    fit = shifted(pd.date_range("1970", periods=60, freq="QS")).cp.detect(trend="c")
    for bounds in ({"start": "soon"}, {"start": "1990"}):
        with pytest.raises(ValueError, match="from 1970Q1 to 1984Q4"):
            fit.cp.event(**bounds)
    assert "1985Q1" in pages.forecast(fit, Figure(), 2, False, {})
    assert "1978Q4" in pages.parameters(fit, Figure())
