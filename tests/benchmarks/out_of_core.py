"""Stream a Zarr cube through `detect` to Zarr maps, and report the peak memory.

Run with `python -m tests.benchmarks.out_of_core`. It fails if the peak reaches 2 GB.
"""

import argparse
import math
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import dask
import dask.array
import numpy as np
import xarray as xr

import cpxr

LENGTH = 200
TILE = 50
SHIFT = 2.0
LIMIT_BYTES = 2e9


def write_cube(path, n_series):
    """Write noise on (time, y, x) that shifts halfway through in every other column."""
    width = min(math.isqrt(n_series), 1000)
    shape = (LENGTH, math.ceil(n_series / width), width)
    noise = dask.array.random.default_rng(0).normal(size=shape, chunks=(LENGTH, TILE, TILE))
    shift = SHIFT * (np.arange(LENGTH) >= LENGTH // 2)[:, None, None] * (np.arange(width) % 2)
    cube = xr.Dataset({"value": (("time", "y", "x"), (noise + shift).astype(np.float32))})
    cube.assign_coords(time=1820 + np.arange(LENGTH)).to_zarr(path, consolidated=False)


def write_maps(source, target, workers, options):
    """Follow the recipe of docs/panels.md. Return the tasks, the seconds and the peak bytes."""
    began = time.perf_counter()
    fit = cpxr.detect(xr.open_zarr(source, consolidated=False), "value", **options)
    maps = fit[["n_breaks", "status"]].assign(
        first_break=fit.time.where(fit.is_break).min("time"),
        peak_probability=fit.break_probability.max("time"),
    )
    with dask.config.set(num_workers=workers):
        maps.to_zarr(target, consolidated=False)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    return len(maps.__dask_graph__()), time.perf_counter() - began, peak


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=1_000_000, help="rounded up to whole rows")
    parser.add_argument("--workers", type=int, default=2, help="threads")
    parser.add_argument("--trend", help="name one regression, instead of the six default ones")
    parser.add_argument("--folder", help="where to put the temporary stores (0.8 kB a series)")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        source, target = Path(folder, "cube.zarr"), Path(folder, "maps.zarr")
        # Apart, so that making the cube does not count towards the peak.
        in_new_process(write_cube, source, arguments.series)
        job = (source, target, arguments.workers, {"trend": arguments.trend})
        tasks, seconds, peak = in_new_process(write_maps, *job)
        maps = xr.open_zarr(target, consolidated=False).load()
    size, shifted, level = maps.status.size, maps.isel(x=slice(1, None, 2)), maps.n_breaks[:, ::2]
    found = (abs(shifted.first_break - (1820 + LENGTH // 2)) <= 3).mean()
    print(f"{size:,} series of {LENGTH} rows, {arguments.workers} threads, {tasks:,} tasks")
    print(f"{seconds:,.0f} s, {size / seconds:,.0f} series a second; peak {peak / 1e9:.2f} GB")
    print(f"shift dated within 3 rows: {found:.1%}; false alarms: {(level > 0).mean():.1%}")
    if (maps.status != 0).any():
        sys.exit("Some series have no answer.")
    if peak >= LIMIT_BYTES:
        sys.exit("The peak memory is 2 GB or more.")


if __name__ == "__main__":
    main()
