"""Show how far long work has come: by series, in memory and on dask."""

import threading
from typing import Any

from dask.callbacks import Callback

from cpxr.labelled import checks

_QUIET_SECONDS, _REDRAW_SECONDS = 3.0, 0.25


def bar(**options: Any) -> Any:
    """Return a bar for a notebook or a terminal, which stays hidden while the work is short."""
    from tqdm.auto import tqdm

    usual = {"desc": "cpxr", "delay": _QUIET_SECONDS, "leave": False}
    if checks.IS_QUIET.get():  # disable=False would override the user's TQDM_DISABLE.
        usual["disable"] = True
    return tqdm(**usual | options)


class _Run:
    """The count of one computation's cells, and the thread that draws it.

    dask's own threads cannot draw: a notebook would show that under the cell that started them.
    """

    def __init__(self) -> None:
        self.done, self.totals, self.unit = 0, dict[int, int](), ""
        self._lock, self._is_over = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._draw, daemon=True)
        self._thread.start()

    def count(self, job: object, done: int, total: int, unit: str) -> None:
        """Add to the cells that are done."""
        with self._lock:
            self.done, self.unit = self.done + done, unit
            self.totals = self.totals | {id(job): total}

    def _draw(self) -> None:
        self._is_over.wait(_QUIET_SECONDS)
        while not self.totals and not self._is_over.wait(_REDRAW_SECONDS):
            pass  # So far, none of the work is ours.
        if self._is_over.is_set():
            return
        options = {"unit": f" {self.unit}", "delay": 0, "miniters": 0, "smoothing": 0}
        with bar(total=sum(self.totals.values()), initial=self.done, **options) as shown:
            while not self._is_over.wait(_REDRAW_SECONDS):
                shown.total = max(sum(self.totals.values()), self.done)
                shown.update(self.done - shown.n)
            shown.n = shown.total  # A notebook keeps an unfinished bar, in red.

    def end(self) -> None:
        """Take the bar away."""
        self._is_over.set()
        self._thread.join()


class _Progress(Callback):
    """Hears when a computation starts and ends, and never reads its graph: our tasks report.

    dask hands its callbacks to one computation at a time, and only on its local schedulers.
    """

    run: _Run | None = None

    def follow(self) -> None:
        """Ask dask for news of the computations to come."""
        self.register()
        self._registered = Callback.active  # dask hides this set while it computes.

    def advance(self, job: object, done: int, total: int, unit: str) -> None:
        """Note that more of the `total` cells of a job are done."""
        if run := self.run:
            run.count(job, done, total, unit)

    def _start(self, graph: Any) -> None:
        owners = {type(getattr(f, "__self__", None)) for own in self._registered for f in own}
        has_own_bar = {"ProgressBar", "TqdmCallback"} & {owner.__name__ for owner in owners}
        if not (has_own_bar or checks.IS_QUIET.get()):
            self.run = _Run()

    def _finish(self, *_: Any) -> None:
        run, self.run = self.run, None
        if run:
            run.end()


ON_DASK = _Progress()
