"""`cpxr FILE`."""

import os
import subprocess
import sys
import tomllib
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.image import imread

import cpxr
from cpxr.command import main

ROOT = Path(__file__).parents[2]
NILE = cpxr.datasets.nile().volume.drop_attrs().to_dataset()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = NILE.to_dataframe().to_csv(sep=";", decimal=",")
    Path("nile.csv").write_text(f"The Nile\n{text}Total;91935\n")
    NILE.to_netcdf("nile.nc")


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_it_prints_the_summary_and_saves_the_fit_and_a_picture(capsys):
    before, expected = contents(), NILE.cp.detect()
    assert main(["nile.csv", "--out", "fit.nc", "--plot", "fit.png"]) == 0
    printed = capsys.readouterr()
    assert printed.out == f"{expected.cp.summary()}\n"
    assert "cpxr: note: Skipped what is not data: line 1 ('The Nile'), line 103" in printed.err
    xr.testing.assert_equal(xr.load_dataset("fit.nc"), expected)
    assert imread("fit.png")[..., :3].std() > 0.05
    assert {path.name for path in contents().keys() - before.keys()} == {"fit.nc", "fit.png"}
    assert before.items() <= contents().items()
    assert main(["nile.nc", "--y", "volume", "--out", "fit.nc"]) == 0
    assert xr.load_dataset("fit.nc").n_breaks.dims == ()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nile.nc", "--out", "./nile.nc"], "would overwrite the input"),
        (["nile.nc", "--out", "link.nc"], "would overwrite the input"),
        (["nile.csv", "--plot", "nile.csv"], "would overwrite the input"),
        ([".", "--out", "inside.nc"], "would overwrite the input"),
        (["nile.csv", "--out", "nile.nc"], "exists, and is not a fit"),
        (["nile.csv", "--out", "absent/fit.nc"], "no such folder"),
        (["nile.csv", "--plot", "fit.doc"], "ends in .png"),
        (["absent.csv"], "There is no file 'absent.csv'"),
        (["nile.csv", "--y", "flow"], "Choose from ['volume']"),
        (["flat.csv"], "1 constant"),
    ],
)
def test_a_failure_is_one_line_and_changes_nothing(capsys, arguments, cause):
    os.link("nile.nc", "link.nc")
    Path("flat.csv").write_text("y\n" + "5\n" * 40)
    before = contents()
    assert main(arguments) == 1
    printed = capsys.readouterr()
    [line] = printed.err.splitlines()
    assert (printed.out, line[:12], cause in line) == ("", "cpxr: error:", True)
    assert contents() == before


def test_a_wrong_option_is_one_line(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["nile.csv", "--time", "year"])
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_a_failed_write_leaves_the_earlier_fit(monkeypatch, capsys):
    NILE.cp.detect(trend="c").to_netcdf("fit.nc")
    before = contents()

    def half_written(self, path):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(xr.Dataset, "to_netcdf", half_written)
    assert main(["nile.csv", "--out", "fit.nc"]) == 1
    assert "Could not write fit.nc (No space left" in capsys.readouterr().err
    assert contents() == before
    assert {*Path().iterdir()} == {*before}


def test_it_takes_the_time_and_the_series_that_share_breaks(monkeypatch, capsys):
    monkeypatch.setattr(cpxr, "detect", partial(cpxr.detect, trend="c"))
    table = pd.DataFrame({"round": 2 * np.arange(100), "a": NILE.volume, "b": NILE.volume[::-1]})
    table.melt("round", var_name="site/id").to_csv("long.csv", index=False)
    assert main(["long.csv", "--common", "site/id"]) == 1
    assert "Name it with --dim." in capsys.readouterr().err
    assert main(["long.csv", "--dim", "round", "--common", "site/id", "--out", "fit.nc"]) == 0
    breaks = xr.load_dataset("fit.nc").is_break.squeeze()
    assert (breaks.dims, breaks.any().item()) == (("site_id", "round"), True)
    assert (breaks[0] == breaks[1]).all()


@pytest.mark.slow
def test_labels_with_names_that_a_fit_cannot_hold():
    dates = pd.date_range("2000", periods=100, freq="YS")
    table = pd.DataFrame({"Date/Time": dates, "a": NILE.volume, "b": -NILE.volume})
    table.melt("Date/Time").to_excel("long.xlsx", index=False)
    assert main(["long.xlsx", "--out", "fit.nc"]) == 0
    breaks = xr.load_dataset("fit.nc").cp.breaks()
    assert (breaks["variable_"].tolist(), set(breaks["Date_Time"])) == (["a", "b"], {dates[28]})


@pytest.mark.slow
def test_a_cube_larger_than_memory_stays_lazy(monkeypatch, capsys):
    monkeypatch.setattr("cpxr.command.memory_bytes", lambda: 0)
    cube = NILE * xr.DataArray(np.arange(1, 17).reshape(4, 4), dims=("y", "x"))
    cube.chunk(y=2).to_zarr("cube.zarr", consolidated=False)
    assert main(["cube.zarr", "--out", "fit.nc", "--plot", "fit.svg"]) == 0
    assert "1899 (16 series)" in capsys.readouterr().out
    assert (xr.load_dataset("fit.nc").n_breaks == 1).all()


@pytest.mark.slow
def test_the_installed_command_in_a_terminal_without_unicode():
    scripts = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]
    module, function = scripts["cpxr"].split(":")
    NILE.rename(volume="流量").to_netcdf("nile.nc")
    done = subprocess.run(
        [sys.executable, "-c", f"import {module}; exit({module}.{function}())", "nile.nc"],
        env=os.environ | {"PYTHONIOENCODING": "ascii", "PYTHONPATH": str(ROOT)},
        capture_output=True,
    )
    assert (done.returncode, b"- 1899 (" in done.stdout) == (0, True)
