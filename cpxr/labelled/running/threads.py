"""Keep the core off the main thread, which then answers Ctrl-C at once.

Python handles a signal only in the main thread, and only between its own instructions. A kernel
there would delay it, and crash if it were raised while numba builds the kernel's result.
"""

import atexit
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import Context, copy_context
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from cpxr.core.compute.interrupt import JOB_FLAG, new_flag

Value = TypeVar("Value")

_WAKE_SECONDS = 0.1  # A signal does not end a wait on every system.
_EXIT_SECONDS = 1.0
_NAME = "cpxr worker"


def off_main(function: Callable[[], Value]) -> Value:
    """Call a function, on another thread if this is the main one."""
    if threading.current_thread() is not threading.main_thread():
        return function()
    with on_threads(lambda _: function(), [0], 1) as results:
        return next(results)


@contextmanager
def on_threads(
    task: Callable[[int], Value], items: Sequence[int], workers: int
) -> Iterator[Iterator[Value]]:
    """Give the tasks' results as they end. Leaving the block abandons those that have not."""
    flag, left = new_flag(), iter(items)
    ended: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()

    def work() -> None:
        JOB_FLAG.set(flag)
        try:
            while not flag[0] and (item := next(left, None)) is not None:
                ended.put((task(item), None))
        except BaseException as error:
            ended.put((None, error))

    def next_result() -> Any:
        while True:
            with suppress(Empty):
                result, error = ended.get(timeout=_WAKE_SECONDS)
                break
        if error is not None:
            raise error
        return result

    try:
        for _ in range(min(workers, len(items))):
            # A lone worker stands in for the caller, and so has its np.errstate.
            context = copy_context() if workers == 1 else Context()
            # As a daemon, it cannot hold up the exit with a kernel that ignores the flag.
            threading.Thread(target=context.run, args=[work], name=_NAME, daemon=True).start()
        yield (next_result() for _ in items)
    finally:
        flag[0] = 1


@atexit.register
def _let_workers_end() -> None:
    """Give abandoned work a moment to end before the interpreter is taken apart around it."""
    deadline = time.monotonic() + _EXIT_SECONDS
    for thread in threading.enumerate():
        if thread.name == _NAME:
            thread.join(max(deadline - time.monotonic(), 0))
