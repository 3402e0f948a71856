"""A table's rows that share a time are averaged, unless a column explains them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cpxr
from cpxr.labelled.reading.inputs import gather

pytestmark = pytest.mark.filterwarnings("ignore:.*Their rows were averaged")

RNG = np.random.default_rng(0)
SIZES = np.tile([1, 2, 3], 12)
DAYS = pd.date_range("2020", periods=36).repeat(SIZES)
TABLE = pd.DataFrame({"date": DAYS, "y": RNG.normal(size=72), "x": RNG.uniform(1, 2, 72)})
MEANS = TABLE.groupby("date").mean()


@pytest.mark.parametrize(
    "table",
    [
        TABLE[["date", "y"]].sample(frac=1, random_state=0),
        TABLE.set_index("date").y,
        TABLE.drop(columns="x").assign(scene=[f"LC{k}" for k in range(72)], place="here"),
    ],
)
def test_means_are_weighted_by_their_number(table):
    with pytest.warns(UserWarning, match="'date' has 24 repeated time.*averaged"):
        found = gather(table)
    assert_allclose(found.y.squeeze(), MEANS.y)
    assert_array_equal(found.weights.squeeze(), SIZES)


def test_each_series_counts_its_own_rows_and_a_counter_is_none():
    with pytest.warns(UserWarning, match=r"Skipped \['id'\]"):
        found = gather(TABLE.assign(id=range(72), x=TABLE.x.mask(TABLE.index < 2)))
    assert_array_equal(found.weights[:, :3], [[1, 2, 3], [0, 1, 3]])
    assert_allclose(found.y[1, :2], [np.nan, TABLE.x[2]])


@pytest.mark.parametrize("exog", ["x", TABLE.x, TABLE.x.to_numpy(), MEANS.x])
def test_regressors_are_averaged_too(exog):
    assert_allclose(gather(TABLE, "y", exog=exog).exog[:, 0], MEANS.x)


def test_weights_and_exposure_add_up():
    table = TABLE.assign(n=RNG.poisson(3, 72), yx=TABLE.y * TABLE.x)
    sums = table.groupby("date").sum()
    assert_allclose(gather(table, "y", weights="x").y, sums.yx / sums.x)
    rates = gather(table, "n", weights="x", per="exposure")
    assert_allclose([rates.y, rates.weights], [sums.n / sums.x, sums.x])


@pytest.mark.filterwarnings("ignore:.*each 'site' was read")
@pytest.mark.parametrize("common", [None, "site"])
def test_each_series_of_a_long_table_is_averaged_by_itself(common):
    long = pd.concat([TABLE.assign(site="a"), TABLE.assign(site="b", y=-TABLE.y)])
    assert_allclose(gather(long, "y", common=common).y, [MEANS.y, -MEANS.y])


@pytest.mark.parametrize(
    "labels",
    [
        {"depth": np.tile([0.5, 1.5], 72)},
        {"site": RNG.choice(list("abcdefgh"), 144)},
        {"site": np.tile(list("ab"), 72), "sex": np.tile(list("ffmm"), 36)},
    ],
)
def test_a_column_that_may_explain_them_is_named(labels):
    table = pd.DataFrame({"date": DAYS.unique().repeat(4), "y": RNG.normal(size=144), **labels})
    with pytest.raises(ValueError, match=rf"differ in \['{next(iter(labels))}'.*set_index"):
        gather(table, "y")


def test_read_gives_the_means_and_their_numbers(tmp_path):
    TABLE.assign(scene=[f"s{k}" for k in range(72)]).to_csv(path := tmp_path / "scenes.csv")
    with pytest.warns(UserWarning, match="weights='repeats'"):
        data = cpxr.read(path)
    assert_allclose([data.y, data.repeats], [MEANS.y, SIZES])
    assert data.scene[1] == "s1, s2"


def test_a_watch_takes_new_rows_with_or_without_repeats():
    fit = cpxr.detect(TABLE[:-6], "y", trend="c")
    assert_array_equal(fit.row_weight, SIZES[:-3])
    for new in TABLE, MEANS:
        assert_allclose(fit.cp.monitor(new).observed, MEANS.y[-3:])
