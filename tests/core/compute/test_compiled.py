"""Compiling under bad conditions, and the private parts of numba that it rests on."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile

import cpxr
from cpxr.core.compute import compiled, internals

NILE = "import cpxr; print(int(cpxr.datasets.nile().volume.cp.detect(trend='c').n_breaks))"


@pytest.fixture
def doubler(tmp_path, monkeypatch):
    """Make the same kernel anew, as a new process does, with its cache in `tmp_path`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def made():
        def double(x):
            return 2 * x

        return compiled.kernel(double)

    return made


def started(code, **environment):
    environment = os.environ | environment | {"PYTHONPATH": str(Path(cpxr.__file__).parents[1])}
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([sys.executable, "-c", code], env=environment, text=True, **pipes)


def test_a_kernel_is_kept_on_disk(doubler):
    assert doubler()(2) == 4
    again = doubler()
    assert (again(3), sum(again.stats.cache_hits.values())) == (6, 1)


def test_with_no_writable_folder_the_notice_says_so(doubler, monkeypatch):
    def refuse(self):
        raise PermissionError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    monkeypatch.setattr(compiled._Announcer, "notice", compiled._NOTICE)
    assert doubler()(2) == 4
    assert "once" not in compiled._Announcer.notice
    assert "NUMBA_CACHE_DIR" in compiled._Announcer.notice


def test_a_full_disk_does_not_stop_the_call(doubler, monkeypatch):
    def full(*args):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    with pytest.warns(UserWarning, match="No space left on device"):
        assert doubler()(2) == 4


def test_code_that_another_process_filed_under_the_same_number_is_not_run(doubler, tmp_path):
    kernel = doubler()
    assert (kernel(2), kernel(0.25)) == (4, 0.5)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert doubler()(0.25) == 0.5


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_file_that_was_cut_short_is_written_again(doubler, tmp_path, suffix):
    doubler()(2)
    [path] = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:40])
    assert doubler()(2) == 4
    again = doubler()
    assert (again(2), sum(again.stats.cache_hits.values())) == (4, 1)


NESTED = """
from cpxr.core.compute.compiled import kernel, routine, shared

@shared
def inner(x):
    return x + 1

@routine
def between(x):
    return 2 * inner(x)

@kernel
def outer(x):
    return between(x) + 1

@kernel
def other(x):
    return inner(x)
"""


@pytest.mark.slow
def test_a_kernel_finds_those_that_it_calls_in_a_later_process(tmp_path):
    (tmp_path / "nested.py").write_text(NESTED)

    def outer(before=""):
        code = f"import sys; sys.path.append({str(tmp_path)!r}); import nested; {before}"
        code += "print(nested.outer(1), len(nested.outer.stats.cache_hits))"
        return started(code, NUMBA_CACHE_DIR=str(tmp_path)).communicate()[0].split()

    assert [outer(), outer()] == [["5", "0"], ["5", "1"]]
    # Compiled again by way of another kernel, the callee gets another symbol.
    for path in tmp_path.rglob("nested.inner*"):
        path.unlink()
    assert [outer("nested.other(1); "), outer()] == [["5", "0"], ["5", "1"]]


@pytest.mark.parametrize("step", [compiled.step, compiled.summing_step, compiled.inline_step])
def test_a_step_is_compiled_without_reference_counts(step):
    """numba's `_nrt` is private. If it is renamed or ignored, this fails."""
    allocating = step(lambda n: np.empty(n).size)
    with pytest.raises(Exception, match="NRT required but not enabled"):
        numba.njit(lambda: allocating(3))()


@pytest.mark.slow
def test_without_the_compiler_a_call_says_why_it_cannot_run():
    _, said = started(NILE, NUMBA_DISABLE_JIT="1").communicate()
    assert "NUMBA_DISABLE_JIT turns the compiler off" in said.splitlines()[-1]


@pytest.mark.slow
def test_two_processes_compile_at_once(tmp_path):
    code = "import cpxr; print(float(cpxr.simulate().y.sum()))"
    both = [started(code, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)]
    outputs = [process.communicate() for process in both]
    outputs.append(started(code, NUMBA_CACHE_DIR=str(tmp_path)).communicate())
    assert [float(printed) for printed, _ in outputs] == [float(cpxr.simulate().y.sum())] * 3
    assert "compiling" not in outputs[-1][1]


def test_this_numba_has_every_private_name():
    assert internals.moved() == []


@pytest.mark.parametrize(
    ("target", "name"),
    [
        ("numba.core.caching.FunctionCache", "FunctionCache"),
        ("numba.core.compiler.Compiler", "Compiler"),
        (
            "numba.core.codegen.CPUCodeLibrary._optimize_final_module",
            "JITCodeLibrary._optimize_final_module",
        ),
    ],
)
def test_a_private_name_that_has_moved_is_noticed(monkeypatch, target, name):
    monkeypatch.delattr(target)
    assert internals.moved() == [name]


def test_the_public_interface_alone_compiles_and_keeps_a_kernel(doubler, monkeypatch):
    monkeypatch.setattr(compiled, "_MOVED", ["FunctionCache"])
    for name in "SafeCache", "KernelCompiler", "RoutineCompiler":
        monkeypatch.delattr(compiled, name)
    assert doubler()(2) == 4
    again = doubler()
    assert (again(3), sum(again.stats.cache_hits.values())) == (6, 1)


@pytest.mark.slow
def test_a_call_goes_on_with_advice_when_a_private_name_has_moved(tmp_path):
    # numba's own modules have bound the name by then, as they would its successor.
    code = f"import numba.core.ccallback; del numba.core.caching.FunctionCache; {NILE}"
    first, again = (started(code, NUMBA_CACHE_DIR=str(tmp_path)).communicate() for _ in range(2))
    assert first[0].strip() == again[0].strip() == "1"
    assert "lacks FunctionCache" in first[1]
    assert "compiling" not in again[1]
