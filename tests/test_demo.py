"""`python -m cpxr`."""

import subprocess
import sys

import pytest
from matplotlib.image import imread

import cpxr
from cpxr.__main__ import main


def test_the_command_prints_the_breaks_and_saves_a_picture(tmp_path):
    run = subprocess.run(
        [sys.executable, "-m", "cpxr"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    rows = [line.split()[:2] for line in run.stdout.splitlines()]
    table = cpxr.datasets.us_macro().cp.detect(["inflation", "gdp_growth"]).cp.breaks()
    assert len(table) > 1
    for name, date in zip(table["variable"], table["time"], strict=True):
        assert [name, f"{date:%Y-%m-%d}"] in rows
    assert [path.name for path in tmp_path.iterdir()] == ["cpxr-demo.png"]
    assert "cpxr-demo.png" in run.stdout
    assert imread(tmp_path / "cpxr-demo.png")[..., :3].std() > 0.05


def test_a_picture_that_cannot_be_saved_gets_advice(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main([str(tmp_path / "missing" / "demo.png")])
    printed = capsys.readouterr()
    assert "inflation" in printed.out
    assert "Name another" in printed.err
