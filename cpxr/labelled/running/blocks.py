"""Run a function of NumPy blocks over a panel: lazily with dask, or now on every core."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cpxr.core.compute.interrupt import raise_if_abandoned
from cpxr.labelled.running.threads import off_main, on_threads

# Takes arrays whose first axis runs over the panel, and returns such arrays by name.
BlockFunction = Callable[..., Mapping[str, NDArray[Any]]]

_CHUNK_BYTES = 2**27  # A lazy chunk is split if its results would be larger.
_PIECE_BYTES, _LARGEST_PIECE_BYTES = 2**22, 2**24
_PIECES_PER_WORKER = 16


class Operand(NamedTuple):
    """An input, and the dimensions that the function needs whole, in its order."""

    variable: xr.Variable
    core: Sequence[Hashable]


class Result(NamedTuple):
    """An output's sizes besides the panel's, and its type."""

    sizes: Mapping[Any, int]
    dtype: Any = float


def map_panel(
    function: BlockFunction,
    operands: Sequence[Operand],
    results: Mapping[str, Result],
    threads: bool = True,
    unit: str = "series",
    later: Sequence[Result] = (),
    task: str = "answer",
    batch: int = 1,
) -> dict[str, xr.Variable]:
    """Apply a function to every cell of the panel: all dimensions that no operand needs whole.

    `unit` is what the progress bar calls the cells. Chunks leave room for the `later` results of
    another call, so that both agree. `task` names the work in dask's graph and dashboard. A piece
    of work holds about `batch` cells or more, where every thread can still have one.
    """
    cell_bytes = sum(
        math.prod(r.sizes.values()) * np.dtype(r.dtype).itemsize
        for r in (*results.values(), *later)
    )
    # Inputs count too: a piece holds a copy of shared regressors for each of its cells.
    cell_bytes = max(
        cell_bytes,
        *(v.dtype.itemsize * math.prod(v.sizes[d] for d in core) for v, core in operands),
    )
    is_lazy = any(operand.variable.chunks for operand in operands)
    variables = _chunked(operands, cell_bytes) if is_lazy else [o.variable for o in operands]
    ranks = [len(operand.core) for operand in operands]
    cores = [list(operand.core) for operand in operands]
    panel = {d: n for v, core in operands for d, n in v.sizes.items() if d not in core}
    n_cells = math.prod(panel.values())
    job = _Job(function, ranks, results, cell_bytes, unit, f"cpxr_{task}", batch, n_cells)
    new_sizes = {
        dim: size
        for result in results.values()
        for dim, size in result.sizes.items()
        if not any(dim in core for core in cores)
    }
    arrays = xr.apply_ufunc(
        _as_task(job) if is_lazy else partial(_run, job, _n_threads() if threads else 1),
        *variables,
        input_core_dims=cores,
        output_core_dims=[list(result.sizes) for result in results.values()],
        dask="parallelized",
        output_dtypes=[result.dtype for result in results.values()],
        dask_gufunc_kwargs={"output_sizes": new_sizes},
        keep_attrs=False,
    )
    return dict(zip(results, arrays if len(results) > 1 else [arrays], strict=True))


def _chunked(operands: Sequence[Operand], cell_bytes: int) -> list[xr.Variable]:
    """Give all operands the panel chunks of the first lazy one that has each dimension."""
    chunks: dict[Hashable, tuple[int, ...]] = {}
    for variable, core in sorted(operands, key=lambda operand: not operand.variable.chunks):
        for dim, size in variable.sizes.items():
            if dim not in core:
                chunks.setdefault(dim, variable.chunksizes.get(dim, (size,)))
    most_cells = max(_CHUNK_BYTES // max(cell_bytes, 1), 1)
    if math.prod(map(max, chunks.values())) > most_cells:
        chunks = smaller_chunks(chunks, most_cells)
    return [
        _with_chunks(variable, tuple(-1 if d in core else chunks[d] for d in variable.dims))
        for variable, core in operands
    ]


def _with_chunks(variable: xr.Variable, chunks: tuple[Any, ...]) -> xr.Variable:
    if variable.chunks is None:
        return variable.to_base_variable().chunk(dict(zip(variable.dims, chunks, strict=True)))
    # Not through xarray, which would compute an array of objects to see if they are dates.
    return xr.Variable(variable.dims, variable.data.rechunk(chunks))


def smaller_chunks(
    chunks: Mapping[Hashable, tuple[int, ...]], most_cells: int
) -> dict[Hashable, tuple[int, ...]]:
    """Return even chunks, as Zarr needs, that divide the given ones where they can."""
    steps = {dim: max(sizes) for dim, sizes in chunks.items()}
    for dim, step in steps.items():
        room = max(most_cells * step // math.prod(steps.values()), 1)
        if room < step:
            steps[dim] = next((n for n in range(room, room // 2, -1) if step % n == 0), room)
    totals = {dim: divmod(sum(sizes), steps[dim]) for dim, sizes in chunks.items()}
    return {dim: (steps[dim],) * n + (rest,) * (rest > 0) for dim, (n, rest) in totals.items()}


class _Job(NamedTuple):
    function: BlockFunction
    core_ranks: list[int]
    results: Mapping[str, Result]
    cell_bytes: int
    unit: str
    task: str
    batch: int
    n_cells: int


def _n_threads() -> int:
    """Return how many cores dask's settings allow."""
    import dask
    from dask.system import CPU_COUNT

    if dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded"):
        return 1
    return int(dask.config.get("num_workers", None) or CPU_COUNT)


def _as_task(job: _Job) -> Callable[..., Any]:
    """Return the function of one chunk, which dask names its tasks after."""
    from cpxr.labelled.running.abandon import ON_FAILURE
    from cpxr.labelled.running.progress import ON_DASK

    def run(*arrays: NDArray[Any]) -> Any:
        return off_main(partial(_run, job, None, *arrays))

    run.__name__ = job.task
    ON_FAILURE.register()
    ON_DASK.follow()
    return run


def _piece_size(job: _Job, n_cells: int, workers: int) -> int:
    """Return how many cells a piece holds. Small ones share out the work, and show its progress."""
    cell_bytes = max(job.cell_bytes, 1)
    small = min(_PIECE_BYTES // cell_bytes, n_cells // (workers * _PIECES_PER_WORKER))
    batch = max(min(job.batch, _LARGEST_PIECE_BYTES // cell_bytes), 1)
    # Every worker gets as many batches, so that none is left with the last one alone.
    n_batches = workers * max(math.ceil(n_cells / (workers * batch)), 1)
    return max(small, math.ceil(n_cells / n_batches), 1)


def _run(job: _Job, threads: int | None, *arrays: NDArray[Any]) -> Any:
    """Fill the results a piece at a time. A task of dask's has no `threads` of its own."""
    splits = [array.ndim - rank for array, rank in zip(arrays, job.core_ranks, strict=True)]
    panel = np.broadcast_shapes(*(a.shape[:n] for a, n in zip(arrays, splits, strict=True)))
    cells, n_cells = (1, *panel), math.prod(panel)
    views = [np.broadcast_to(a, cells + a.shape[n:]) for a, n in zip(arrays, splits, strict=True)]
    size = _piece_size(job, n_cells, threads or 1)
    out = {
        name: np.empty((n_cells, *result.sizes.values()), result.dtype)
        for name, result in job.results.items()
    }

    def fill(first: int) -> int:
        stop = min(first + size, n_cells)
        index = np.unravel_index(np.arange(first, stop), cells)
        piece = job.function(*(view[index] for view in views))
        raise_if_abandoned()
        for name, array in out.items():
            array[first:stop] = piece[name]
        return stop - first

    pieces = range(0, n_cells, size)
    if threads is None:
        from cpxr.labelled.running.progress import ON_DASK

        # Writing out what a search found takes no time to speak of.
        is_counted = job.task in ("cpxr_search", "cpxr_answer")
        advance = partial(ON_DASK.advance, job, total=job.n_cells, unit=job.unit)
        for done in chain([0], map(fill, pieces)):
            if is_counted:
                advance(done)
    else:
        _each(fill, pieces, threads, n_cells, job.unit)
    shaped = tuple(array.reshape(panel + array.shape[1:]) for array in out.values())
    return shaped if len(shaped) > 1 else shaped[0]


def _each(task: Callable[[int], int], items: range, workers: int, total: int, unit: str) -> None:
    """Run the tasks, and show how many of `total` cells are done if that takes a while."""
    with on_threads(task, items, workers if total > 1 else 1) as counts:
        first = next(counts, 0)  # It may wait for the compiler, which says nothing of the pace.
        if first < total:
            from cpxr.labelled.running.progress import bar

            with bar(total=total, initial=first, unit=f" {unit}") as shown:
                for done in counts:
                    shown.update(done)
