"""The layers import one way, and the public surface is the intended one."""

import ast
import inspect
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import cpxr
from cpxr.labelled.request.arguments import DEFAULTS

FORBIDDEN = {
    "core": ("xarray", "dask", "pandas", "cpxr.labelled", "cpxr.views"),
    "labelled": ("numba", "matplotlib", "ipywidgets", "cpxr.views"),
    "views": ("numba", "cpxr.core"),
}


# Each part imports only from those before it.
ORDER = {
    "core": [
        *("compute", "segments", "noises", "models", "joint", "searches", "posteriors", "sampling"),
        *("events", "candidates", "detection", "testing", "answers", "monitoring"),
    ],
    "labelled": [
        *("checks", "memory", "quarters", "time", "reading", "request", "running", "fit"),
        *("answers", "monitoring", "detect", "backtest", "simulate"),
    ],
}
PACKAGE = Path(cpxr.__file__).parent


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", ORDER)
def test_folders_import_only_earlier_ones(layer):
    for path in set((PACKAGE / layer).rglob("*.py")) - {PACKAGE / layer / "__init__.py"}:
        own = ORDER[layer].index(path.relative_to(PACKAGE / layer).parts[0].removesuffix(".py"))
        for name in imported(path):
            if name.startswith(f"cpxr.{layer}."):
                assert ORDER[layer].index(name.split(".")[2]) <= own, (path, name)


@pytest.mark.parametrize("name", ["detect", "backtest", "explore"])
def test_every_argument_shows_in_the_signature_and_the_help(name):
    method = getattr(xr.Dataset().cp, name)
    parameters = inspect.signature(method).parameters
    assert "options" not in parameters
    for argument, default in DEFAULTS.items():
        assert parameters[argument].default == default
        assert f"\n{argument} : " in method.__doc__


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_imports_point_one_way(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        assert not any(name.startswith(FORBIDDEN[layer]) for name in imported(path)), path


def test_public_names():
    assert cpxr.__all__ == [
        *("backtest", "confidence_set", "datasets", "detect", "explore"),
        *("log_marginal_likelihood", "read", "simulate"),
    ]
    assert [name for name in dir(xr.Dataset().cp) if not name.startswith("_")] == [
        *("backtest", "bai_perron", "breaks", "changes", "components", "detect", "effect"),
        *("event", "explore", "forecast"),
        *("monitor", "next_regime", "parameters", "plot", "regimes", "sample", "significant"),
        *("summary", "test"),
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
