"""Tell the tasks on dask's threads that their computation was interrupted, or has failed."""

from typing import Any

from dask.callbacks import Callback

from cpxr.core.compute.interrupt import JOB_FLAG, new_flag, stop_flag


class _Abandon(Callback):
    """Tasks inherit the caller's context. Where dask does not pass it on, they run to their end."""

    def _start(self, graph: Any) -> None:
        JOB_FLAG.set(new_flag())

    def _finish(self, graph: Any, state: Any, has_failed: bool) -> None:
        stop_flag()[0] = has_failed
        JOB_FLAG.set(None)


ON_FAILURE = _Abandon()
