"""Run a function of NumPy blocks over a panel: lazily with dask, or now on every core."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cpxr.labelled.running.processes import Caller, n_workers

# Takes arrays whose first axis runs over the panel, and returns such arrays by name.
BlockFunction = Callable[..., Mapping[str, NDArray[Any]]]

_CHUNK_BYTES = 2**27  # A lazy chunk is split if its results would be larger.
_PIECE_BYTES = 2**22
_PIECES_PER_WORKER = 16
_QUIET_SECONDS = 3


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
) -> dict[str, xr.Variable]:
    """Apply a function to every cell of the panel: all dimensions that no operand needs whole.

    `unit` is what the progress bar calls the cells. Chunks leave room for the `later` results of
    another call, so that both agree.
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
    n_chunks = max(v.data.npartitions for v in variables) if is_lazy else 1
    job = _Job(function, ranks, results, cell_bytes, unit, threads, n_chunks)
    cores = [list(operand.core) for operand in operands]
    new_sizes = {
        dim: size
        for result in results.values()
        for dim, size in result.sizes.items()
        if not any(dim in core for core in cores)
    }
    arrays = xr.apply_ufunc(
        partial(_run, job, False, False) if is_lazy else partial(_run, job, threads, True),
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
        chunks = _smaller(chunks, most_cells)
    return [
        variable.to_base_variable().chunk(
            {d: -1 if d in core else chunks[d] for d in variable.dims}
        )
        for variable, core in operands
    ]


def _smaller(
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
    is_portable: bool  # Whether the function may run in another process.
    n_chunks: int


def _run(job: _Job, threads: bool, progress: bool, *arrays: NDArray[Any]) -> Any:
    """Broadcast the arrays over the panel, and fill the results a piece at a time."""
    splits = [array.ndim - rank for array, rank in zip(arrays, job.core_ranks, strict=True)]
    panel = np.broadcast_shapes(*(a.shape[:n] for a, n in zip(arrays, splits, strict=True)))
    cells, n_cells = (1, *panel), math.prod(panel)
    views = [np.broadcast_to(a, cells + a.shape[n:]) for a, n in zip(arrays, splits, strict=True)]
    workers = n_workers() if threads else 1
    size = min(_PIECE_BYTES // max(job.cell_bytes, 1), n_cells // (workers * _PIECES_PER_WORKER))
    size = max(size, 1)
    out = {
        name: np.empty((n_cells, *result.sizes.values()), result.dtype)
        for name, result in job.results.items()
    }

    def inputs(first: int) -> list[NDArray[Any]]:
        index = np.unravel_index(np.arange(first, min(first + size, n_cells)), cells)
        return [view[index] for view in views]

    def fill(first: int) -> int:
        piece, stop = caller(*inputs(first)), min(first + size, n_cells)
        for name, array in out.items():
            array[first:stop] = piece[name]
        return stop - first

    pieces = range(0, n_cells, size)
    caller = Caller(job.function, job.is_portable, len(pieces) * job.n_chunks)
    _each(fill, pieces, workers, n_cells if progress else 0, job.unit)
    shaped = tuple(array.reshape(panel + array.shape[1:]) for array in out.values())
    return shaped if len(shaped) > 1 else shaped[0]


def _each(task: Callable[[int], int], items: range, workers: int, total: int, unit: str) -> None:
    """Run the tasks, and show how many of `total` cells are done if that takes a while."""
    if total < 2:
        for item in items:
            task(item)
        return
    from tqdm.auto import tqdm

    pool = ThreadPoolExecutor(workers)
    try:
        counts = pool.map(task, items) if workers > 1 else map(task, items)
        first = next(counts)  # It may wait for the compiler, which says nothing of the pace.
        options = {"desc": "cpxr", "unit": f" {unit}", "delay": _QUIET_SECONDS, "leave": False}
        with tqdm(total=total, initial=first, **options) as bar:
            for done in counts:
                bar.update(done)
    finally:
        pool.shutdown(cancel_futures=True)
