"""Stream a Zarr cube through `detect` and `event` to Zarr maps, and report the peak memory.

Run with `python -m tests.benchmarks.out_of_core`. It fails if the peak reaches 2 GB.
"""

import argparse
import math
import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from pathlib import Path

import dask
import dask.array
import numpy as np
import psutil
import xarray as xr

import cpxr
from tests.studies.kinds import composites

DATES = composites(10, 16)
LENGTH = len(DATES)
TILE = 50
SHIFT = -3.0
LIMIT_BYTES = 2e9


def write_cube(path, n_series):
    """Write a noisy yearly cycle on (time, y, x), which falls halfway in every other column."""
    width = min(math.isqrt(n_series), 1000)
    shape = (LENGTH, math.ceil(n_series / width), width)
    noise = dask.array.random.default_rng(0).normal(size=shape, chunks=(LENGTH, TILE, TILE))
    shift = SHIFT * (np.arange(LENGTH) >= LENGTH // 2)[:, None, None] * (np.arange(width) % 2)
    cycle = 5 * np.cos(2 * np.pi * DATES.day_of_year.to_numpy() / 365)[:, None, None]
    cube = xr.Dataset({"value": (("time", "y", "x"), (noise + cycle + shift).astype(np.float32))})
    cube.assign_coords(time=DATES).to_zarr(path, consolidated=False)


def write_maps(source, target, workers):
    """Follow the recipe of docs/panels.md. Return the tasks, seconds, and all processes' peak."""
    began = time.perf_counter()
    fit = cpxr.detect(xr.open_zarr(source, consolidated=False), "value")
    maps, peak = fit.cp.event(direction="down").assign(status=fit.status), 0
    with dask.config.set(num_workers=workers), ThreadPoolExecutor(1) as thread:
        done = thread.submit(maps.to_zarr, target, consolidated=False)
        while not wait([done], timeout=0.5).done:
            family = [psutil.Process(), *psutil.Process().children(recursive=True)]
            peak = max(peak, sum(process.memory_info().rss for process in family))
        done.result()
    return len(maps.__dask_graph__()), time.perf_counter() - began, peak


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=100_000, help="rounded up to whole rows")
    parser.add_argument("--workers", type=int, default=2, help="cores")
    parser.add_argument("--folder", help="where to put the temporary stores (0.9 kB a series)")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        source, target = Path(folder, "cube.zarr"), Path(folder, "maps.zarr")
        # Apart, so that making the cube does not count towards the peak.
        in_new_process(write_cube, source, arguments.series)
        tasks, seconds, peak = write_maps(source, target, arguments.workers)
        maps = xr.open_zarr(target, consolidated=False).load()
    size, shifted, level = maps.status.size, maps.isel(x=slice(1, None, 2)), maps.position[:, ::2]
    found = (abs(shifted.position - LENGTH // 2) <= 3).mean()
    print(f"{size:,} series of {LENGTH} rows, {arguments.workers} cores, {tasks:,} tasks")
    print(f"{seconds:,.0f} s, {size / seconds:,.0f} series a second; peak {peak / 1e9:.2f} GB")
    print(f"shift dated within 3 rows: {found:.1%}; false falls: {level.notnull().mean():.1%}")
    if (maps.status != 0).any():
        sys.exit("Some series have no answer.")
    if peak >= LIMIT_BYTES:
        sys.exit("The peak memory is 2 GB or more.")


if __name__ == "__main__":
    main()
