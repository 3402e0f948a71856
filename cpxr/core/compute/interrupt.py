"""A flag by which a kernel learns that nobody waits for its answer, as after Ctrl-C."""

from contextvars import ContextVar

import numpy as np
from numpy.typing import NDArray

JOB_FLAG: ContextVar[NDArray[np.int8] | None] = ContextVar("job_flag", default=None)


class AbandonedError(RuntimeError):
    """The job was stopped, so what it has computed is incomplete."""


def new_flag() -> NDArray[np.int8]:
    """Return a flag that is not raised."""
    return np.zeros(1, np.int8)


def stop_flag() -> NDArray[np.int8]:
    """Return the present job's flag, whose one element becomes 1 when the job is abandoned.

    A kernel that sees it may return at once, with anything. Outside a job it stays 0.
    """
    flag = JOB_FLAG.get()
    return new_flag() if flag is None else flag


def raise_if_abandoned() -> None:
    """Stop before anything reads what a kernel left unfinished."""
    if stop_flag()[0]:
        raise AbandonedError("This computation was interrupted, or another part of it failed.")
