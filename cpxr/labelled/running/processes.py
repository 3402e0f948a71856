"""Move long work from threads to processes.

The automatic call spends much of its time in Python, which threads cannot share. Processes take
seconds to start, so they are used only once the work has shown that it will take longer.
"""

import multiprocessing
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from typing import Any

from cpxr.labelled.memory import memory_bytes

_WORTH_SECONDS = 12.0  # of work still to come
_IDLE_SECONDS = 60
_PROCESS_BYTES = 2**30
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_starting = threading.Lock()


def n_workers() -> int:
    """Return how many cores dask's settings allow."""
    import dask
    from dask.system import CPU_COUNT

    if dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded"):
        return 1
    return int(dask.config.get("num_workers", None) or CPU_COUNT)


def _n_processes() -> int:
    """Return how many processes to start. A cluster's workers start none of their own."""
    distributed = sys.modules.get("distributed")
    if multiprocessing.parent_process() or (distributed and distributed.Worker._instances):
        return 0
    count = min(n_workers(), memory_bytes() // _PROCESS_BYTES)
    return count if count > 1 else 0


class Caller:
    """Calls a function on the pieces of one job, here or in a shared pool of processes."""

    def __init__(self, function: Callable[..., Any], is_portable: bool, n_pieces: int) -> None:
        self._function, self._left = function, n_pieces
        self._may_move, self._seconds = is_portable and n_pieces > 2, list[float]()
        self._pool: Any = None

    def __call__(self, *arrays: Any) -> Any:
        if (pool := self._pool) is not None:
            try:
                return pool.submit(self._function, *arrays).result()
            except BrokenExecutor:  # The same work can still be done here.
                self._pool = None
        start = time.thread_time()
        result = self._function(*arrays)
        self._seconds.append(time.thread_time() - start)
        self._left -= 1
        # The slowest piece so far may have been the compiler's.
        rest = sorted(self._seconds)[:-1] if self._may_move else []
        if rest and self._left * sum(rest) / len(rest) > _WORTH_SECONDS:
            self._may_move = False
            self._pool = _pool()
        return result


def _pool() -> Any:
    from loky import get_reusable_executor

    if not (count := _n_processes()):
        return None
    try:
        with _starting:
            return get_reusable_executor(count, timeout=_IDLE_SECONDS, env=_ONE_THREAD)
    except (OSError, NotImplementedError):  # Some sandboxes allow no processes.
        return None
