"""Fixtures that many test files share."""

import hashlib
import os
from pathlib import Path

import dask
import pytest

# numba keeps a kernel's cache when a callee in another file changes, so key it by all of them.
_ROOT = Path(__file__).parents[1]
_SOURCES = (path.read_bytes() for path in sorted((_ROOT / "cpxr" / "core").rglob("*.py")))
_KEY = hashlib.sha256(
    b"".join(s for s in _SOURCES if b"step\ndef" in s or b"numba" in s)
).hexdigest()
os.environ.setdefault("NUMBA_CACHE_DIR", str(_ROOT / ".pytest_cache" / "numba" / _KEY[:16]))
os.environ.setdefault("MPLBACKEND", "agg")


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
