"""Ctrl-C, and the thread that the core runs on."""

import signal
import sys
import threading
import time
import warnings

import dask
import dask.threaded
import numpy as np
import pytest

from cpxr.core.compute.interrupt import AbandonedError, stop_flag
from cpxr.core.detection import detect as core
from tests.core.compute.test_compiled import started
from tests.panel_data import panel, series

WAYS = {
    "one series": lambda: series().cp.detect(trend="c"),
    "panel": lambda: panel(4).cp.detect(trend="c"),
    "synchronous": lambda: panel(2).chunk(site=1).cp.detect(trend="c").compute(scheduler="sync"),
    "threads": lambda: panel(2).chunk().cp.detect(trend="c").compute(scheduler="threads"),
}
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")


@pytest.fixture
def ctrl_c():
    """A function that presses it. A test runner in the background would ignore the signal."""
    heard = []

    def interrupt_once(*_):
        if not heard:
            heard.append(True)
            raise KeyboardInterrupt

    def press():
        # Python sleeps through a signal that comes between its release of the GIL and its wait on
        # a lock. A worker gets the GIL at just that moment, and dask waits without a timeout.
        while not heard:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.05)

    usual = signal.signal(signal.SIGINT, interrupt_once)
    yield press
    heard.append(True)
    signal.signal(signal.SIGINT, usual)


@pytest.mark.parametrize("way", WAYS)
def test_the_core_runs_off_the_main_thread(monkeypatch, way):
    seen, detect = set(), core.detect

    def noted(*arguments):
        seen.add((threading.current_thread() is threading.main_thread(), stop_flag()[0]))
        return detect(*arguments)

    monkeypatch.setattr(core, "detect", noted)
    assert (WAYS[way]().n_breaks == 3).all()
    assert seen == {(False, 0)}


@posix_only
@pytest.mark.parametrize("way", WAYS)
def test_ctrl_c_raises_the_flag_of_that_job_alone(monkeypatch, ctrl_c, way):
    if way == "threads" and not hasattr(dask.threaded, "ContextAwareThreadPoolExecutor"):
        pytest.skip("this dask does not pass the context to its threads")
    first, is_stopped = threading.Lock(), threading.Event()

    def poll(*_):
        flag, deadline = stop_flag(), time.monotonic() + 20
        if first.acquire(blocking=False):
            ctrl_c()
        while not flag[0] and time.monotonic() < deadline:
            time.sleep(0.01)
        if flag[0]:
            is_stopped.set()

    with monkeypatch.context() as patch:
        patch.setattr(core, "detect", poll)
        with pytest.raises(KeyboardInterrupt):
            WAYS[way]()
        assert is_stopped.wait(10)
    assert (WAYS[way]().n_breaks == 3).all()


def test_the_result_of_an_abandoned_job_is_not_used(monkeypatch):
    detect = core.detect
    monkeypatch.setattr(core, "detect", lambda *a: stop_flag().fill(1) or detect(*a))
    with pytest.raises(AbandonedError):
        series().cp.detect(trend="c")


def test_warnings_and_errstate_reach_the_core(monkeypatch):
    monkeypatch.setattr(core, "detect", lambda *_: np.log(np.zeros(1)))
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        series().cp.detect(trend="c")
    with warnings.catch_warnings(action="error"), pytest.raises(RuntimeWarning, match="divide"):
        series().cp.detect(trend="c")


LONG_CALLS = """
import signal, sys, numpy as np, cpxr
signal.signal(signal.SIGINT, signal.default_int_handler)
rng = np.random.default_rng(0)
y = rng.normal(size={rows}) + np.repeat(np.cumsum(rng.choice([-4, 4], {rows} // 100)), 100)
cpxr.detect(y[:1000])
print(flush=True)
try:
    while True:
        cpxr.detect(y)
except KeyboardInterrupt:
    print(flush=True)
    sys.exit(42)
"""


@posix_only
@pytest.mark.slow
@pytest.mark.parametrize(("rows", "after"), [(10_000, 0.4), (10_000, 0.8), (100_000, 3)])
def test_a_process_survives_ctrl_c_and_exits_promptly(rows, after):
    with started(LONG_CALLS.format(rows=rows)) as child:
        try:
            child.stdout.readline()
            time.sleep(after)
            child.send_signal(signal.SIGINT)
            sent = time.monotonic()
            child.stdout.readline()
            assert time.monotonic() - sent < 2
            assert child.wait(10) == 42
        finally:
            child.kill()
