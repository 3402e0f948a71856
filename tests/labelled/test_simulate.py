import numpy as np
import pytest
import xarray as xr

from cpxr.labelled.simulate import simulate

# The paper's table: breaks, then each regime's first lag, second lag and variance.
TABLE = {
    "A": ([], [-0.7], [0], [1]),
    "B": ([514, 768], [0.9, 1.69, 1.32], [0, -0.81, -0.81], [1, 1, 1]),
    "C": ([400, 612], [0.4, -0.6, 0.5], [0, 0, 0], [1, 1, 1]),
    "D": ([50], [0.75, -0.5], [0, 0], [1, 1]),
    "E": ([400, 750], [0.999, 0.999, 0.999], [0, 0, 0], [1, 2.25, 1]),
    "F": ([400, 750], [1.399, 0.999, 0.699], [-0.4, 0, 0.3], [1, 2.25, 1]),
}


def true_breaks(ds):
    return np.flatnonzero(ds.true_break).tolist()


@pytest.mark.parametrize("name", TABLE)
def test_paper_processes_follow_their_recursion(name):
    breaks, lag1, lag2, variance = TABLE[name]
    y = [0.0, 0.0]
    for t, noise in enumerate(np.random.default_rng(5).standard_normal(1024), start=1):
        r = sum(t > tau for tau in breaks)
        y.append(lag1[r] * y[-1] + lag2[r] * y[-2] + variance[r] ** 0.5 * noise)
    ds = simulate(name, seed=5)
    np.testing.assert_allclose(ds.y, y[2:], atol=1e-9)
    assert true_breaks(ds) == breaks


def test_y_is_the_only_variable_and_the_truth_is_in_coordinates():
    ds = simulate("D", replications=2)
    assert list(ds.data_vars) == ["y"]
    assert ds.y.dims == ("replication", "time")
    assert ds.true_break.dtype == bool
    assert ds.time.values.tolist() == list(range(1024))
    assert ds.true_regime.values.tolist() == [0] * 50 + [1] * 974


def test_a_replication_does_not_depend_on_how_many_are_drawn():
    many = simulate(replications=9)
    xr.testing.assert_identical(simulate(replications=4), many.isel(replication=slice(4)))
    xr.testing.assert_identical(simulate(), many.isel(replication=0, drop=True))
    assert not np.allclose(many.y[0], many.y[1])
    assert not np.allclose(many.y[1], simulate(seed=1).y)


def test_breaks_scale_with_length_unless_given():
    assert true_breaks(simulate("C", length=4096)) == [1600, 2448]
    assert true_breaks(simulate("C", length=100)) == [39, 60]
    assert true_breaks(simulate("C", length=100, breaks=[10, 99])) == [10, 99]


def test_own_regimes_carry_lags_across_breaks():
    regimes = [
        {"const": 1, "trend": 2, "sigma": 0},
        {"ar": [0, 0, 1], "sigma": 0},
        {"ar": 0.5, "trend": 1, "sigma": 0},
    ]
    assert simulate(regimes, breaks=[3, 5], length=6).y.values.tolist() == [1, 3, 5, 1, 3, 6.5]


def test_one_regime_needs_no_breaks():
    ds = simulate([{"sigma": 3}], length=5)
    np.testing.assert_allclose(ds.y, 3 * np.random.default_rng(0).standard_normal(5))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"process": "G"}, "one of A, B"),
        ({"process": {"const": 1}}, "one dict a regime"),
        ({"process": []}, "one dict a regime"),
        ({"process": [{"mean": 1}]}, "no 'mean'. Use const"),
        ({"process": [{"const": [1, 2]}]}, "a finite number"),
        ({"process": [{"ar": [np.nan]}]}, "finite numbers"),
        ({"process": [{"sigma": -1}]}, "0 or more"),
        ({"process": [{"ar": [3]}]}, "overflows"),
        ({"process": [{}, {}]}, "one position fewer"),
        ({"breaks": [5]}, "one position fewer"),
        ({"breaks": [0.3, 0.6]}, "whole positions"),
        ({"breaks": [9, 5]}, "must increase"),
        ({"breaks": [0, 5]}, "from 1 to"),
        ({"breaks": [5, 1024]}, "from 1 to"),
        ({"process": "D", "length": 8}, "empty"),
        ({"length": 10.5}, "length must be a whole number"),
        ({"replications": 0}, "replications must be a whole number"),
        ({"seed": -1}, "seed must be a whole number"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        simulate(**arguments)
