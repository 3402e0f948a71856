"""The layers import one way, and the public surface is the intended one."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import cpxr

FORBIDDEN = {
    "core": ("xarray", "dask", "pandas", "cpxr.labelled", "cpxr.views"),
    "labelled": ("numba", "matplotlib", "ipywidgets", "cpxr.views"),
    "views": ("numba", "cpxr.core"),
}


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_imports_point_one_way(layer):
    for path in (Path(cpxr.__file__).parent / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) else []
            assert not any(name.startswith(FORBIDDEN[layer]) for name in names), path


def test_public_names():
    assert cpxr.__all__ == [
        *("confidence_set", "datasets", "detect", "log_marginal_likelihood", "simulate")
    ]
    assert [name for name in dir(xr.Dataset().cp) if not name.startswith("_")] == [
        *("backtest", "breaks", "detect", "explore", "forecast"),
        *("next_regime", "parameters", "plot", "regimes", "sample"),
    ]


def test_importing_leaves_the_heavy_libraries_alone():
    heavy = {
        "arviz",
        "pooch",
        "statsmodels",
        "matplotlib",
        "ipywidgets",
        "scipy.stats",
        "dask.array",
    }
    code = f"import sys, cpxr; print(sorted(set(sys.modules) & {heavy}))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
