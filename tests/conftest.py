"""Fixtures that many test files share."""

import os
from pathlib import Path

import dask
import pytest

from tests.shortfalls import SHORTFALLS

os.environ.setdefault("MPLBACKEND", "agg")


def pytest_collection_modifyitems(items):
    for item in items:
        if item.name in SHORTFALLS:
            item.add_marker(pytest.mark.xfail(reason=SHORTFALLS[item.name]))


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public data files; tests that need it skip without it."""
    folder = os.environ.get("CPXR_DATA")
    if not folder:
        pytest.skip("set CPXR_DATA to the folder of public data files")
    return Path(folder)


@pytest.fixture
def never_computes():
    """A context in which any dask computation fails the test."""

    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    return lambda: dask.config.set(scheduler=refuse)
