"""Laziness, and the same bits on every scheduler and chunking."""

import os
import threading
import time

import dask
import dask.array
import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster

from cpxr.core.detection import detect as core
from cpxr.core.detection.outline import Outline
from cpxr.labelled.running import blocks
from tests.panel_data import (
    METHODS,
    answers,
    assert_same,
    draws,
    lazy_answers,
    panel,
    series,
    troubled,
)

CASES = {
    "default": {"y": "y", "min_size": 20},
    "every method": {"y": "y", "lags": 1, "method": METHODS, "seed": 3},
    "common": {"y": "y", "exog": "x", "common": "site", "min_size": 15},
}
CHUNKS = [{"site": 1}, {"site": (3, 4), "time": 17}, {}]


def data():
    return xr.Dataset({"y": troubled(), "x": series(9) % 1}).isel(time=slice(None, None, -1))


def everything(data, options):
    fit = data.cp.detect(**options)
    backtest = data.cp.backtest(**options, start=0.97, horizons=(1, 2))
    found = answers(fit, {"x": 0.5} if "exog" in options else None)
    return found | {
        "fit": fit.compute(),
        "sample": draws(fit, "dream"),
        "backtest": backtest.compute(),
    }


@pytest.fixture(scope="module")
def expected():
    with dask.config.set(scheduler="synchronous"):
        return {name: everything(data(), options) for name, options in CASES.items()}


def local_cluster():
    return LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    ("scheduler", "chunks"),
    [
        ("threads", CHUNKS[1]),
        *(
            pytest.param(*way, marks=pytest.mark.slow)
            for way in [("threads", None), ("synchronous", CHUNKS[0])]
        ),
    ],
)
def test_local_schedulers(expected, case, scheduler, chunks):
    with dask.config.set(scheduler=scheduler):
        found = everything(data() if chunks is None else data().chunk(chunks), CASES[case])
    assert_same(found, expected[case])


def test_only_the_regressor_is_lazy(expected):
    mixed = data().assign(x=data().x.chunk(time=50))
    assert_same(everything(mixed, CASES["common"]), expected["common"])


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_cluster(expected, case):
    with local_cluster() as cluster, Client(cluster):
        for chunks in CHUNKS:
            assert_same(everything(data().chunk(chunks), CASES[case]), expected[case])


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker(tmp_path):
    sites, options = panel(12), {"method": ["gmdl", "wbsmdl"], "min_size": 20}
    expected = sites.cp.detect(**options)
    reached, released = tmp_path / "reached", tmp_path / "released"

    def gate(block):
        # Hold one chunk back, so that the run is under way when its worker dies.
        if block.site[0] == "s6" and not released.exists():
            (tmp_path / "pid").write_text(str(os.getpid()))
            (tmp_path / "pid").rename(reached)
            time.sleep(600)
        return block

    lazy = sites.chunk(site=2)
    fit = lazy.map_blocks(gate, template=lazy).cp.detect(**options)
    with local_cluster() as cluster, Client(cluster) as client:
        future, deadline = client.compute(fit), time.monotonic() + 300
        while not (reached.exists() and any(client.has_what().values())):
            assert time.monotonic() < deadline, "the run never reached the chunk held back"
            time.sleep(0.05)
        [victim] = [w for w in cluster.workers.values() if w.pid == int(reached.read_text())]
        released.touch()
        psutil.Process(victim.pid).kill()
        xr.testing.assert_identical(future.result(timeout=300), expected)


@pytest.mark.parametrize("case", CASES)
def test_nothing_is_computed_until_asked(never_computes, case):
    options, lazy = CASES[case], data().chunk(CHUNKS[1])
    lazy = lazy.assign_coords(height=lazy.y.isel(time=0, drop=True), scene=lazy.x)
    with never_computes():
        fit = lazy.cp.detect(**options)
        exog = {"x": lazy.x.isel(time=0, drop=True)} if "exog" in options else None
        results = [fit, lazy.cp.backtest(**options)]
        for part in (fit, fit.sel(site="s1"), fit.where(fit.status == 0)):
            results += lazy_answers(part, exog).values()
        repr(fit)
    for result in results:
        assert all(dask.is_dask_collection(v) for v in result.data_vars.values())
        assert result.chunks is not None  # raises if the variables disagree


@pytest.mark.parametrize("case", CASES)
def test_the_graph_grows_with_chunks_not_series(case):
    def tasks(n_chunks, chunk):
        shape, chunks = (n_chunks, chunk, 120), (1, chunk, 120)
        y = xr.DataArray(dask.array.zeros(shape, chunks=chunks), dims=("tile", "site", "time"))
        lazy = xr.Dataset({"y": y, "x": series()})
        fit = lazy.cp.detect(**CASES[case])
        results = lazy_answers(fit, {"x": 0} if "exog" in CASES[case] else None).values()
        results = [fit, lazy.cp.backtest(**CASES[case]), *results]
        return np.array([len(result.__dask_graph__()) for result in results])

    assert (tasks(20, 2) == tasks(20, 2000)).all()
    assert (tasks(40, 2) <= 2 * tasks(20, 2)).all()


def test_a_chunk_whose_results_would_not_fit_is_split_evenly(monkeypatch, tmp_path):
    monkeypatch.setattr(blocks, "_CHUNK_BYTES", 20_000)
    fit = panel(17).chunk(site=7).cp.detect(trend="c")
    assert max(fit.chunks["site"]) < 7
    fit.to_zarr(tmp_path / "fit.zarr", consolidated=False)
    saved = xr.open_zarr(tmp_path / "fit.zarr", consolidated=False)
    xr.testing.assert_equal(saved, panel(17).cp.detect(trend="c"))


def test_a_panel_in_memory_uses_every_worker(monkeypatch):
    meeting, detect = threading.Barrier(3), core.detect

    def meet(*arguments):
        meeting.wait(timeout=60)
        return detect(*arguments)

    monkeypatch.setattr(core, "detect", meet)
    with dask.config.set(num_workers=3):
        assert (panel(3).cp.detect(trend="c").n_breaks == 3).all()


@pytest.mark.parametrize("chunks", [None, 2])
def test_the_synchronous_scheduler_means_one_thread_at_a_time(monkeypatch, chunks):
    running, n_running, detect = set(), [], core.detect

    def counted(*arguments):
        running.add(threading.get_ident())
        found = detect(*arguments)
        n_running.append(len(running))
        running.remove(threading.get_ident())
        return found

    monkeypatch.setattr(core, "detect", counted)
    if chunks:
        panel(6).chunk(site=chunks).cp.detect().compute(scheduler="synchronous")
    else:
        with dask.config.set(scheduler="synchronous"):
            panel(6).cp.detect()
    assert set(n_running) == {1}


@pytest.mark.parametrize(
    ("take", "built"),
    [(lambda fit: fit.cp.event().position, set()), (lambda fit: fit.coef, {"coef"})],
)
def test_the_largest_variables_are_built_only_if_needed(monkeypatch, take, built):
    names, write = set(), Outline.write
    expected = take(panel(2).cp.detect())
    monkeypatch.setattr(Outline, "write", lambda *a: names.add(a[1]) or write(*a))
    xr.testing.assert_identical(take(panel(2).chunk().cp.detect()).compute(), expected)
    assert names == built


@pytest.mark.parametrize(
    ("n_series", "workers", "sizes"),
    [(256, 2, [64] * 4), (140, 2, [35] * 4), (40, 2, [20] * 2), (40, 1, [40])],
)
def test_pieces_are_large_and_every_worker_has_as_many(monkeypatch, n_series, workers, sizes):
    seen, detect = [], core.detect
    monkeypatch.setattr(core, "detect", lambda *a: seen.append(len(a[2])) or detect(*a))
    with dask.config.set(num_workers=workers):
        xr.DataArray(np.zeros((n_series, 230)), dims=("site", "time")).cp.detect()
    assert seen == sizes
