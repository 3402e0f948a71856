"""The bar of work on dask."""

import argparse
import io
import threading

import dask.array
import pytest
from dask.diagnostics import ProgressBar

from cpxr.core.detection import detect as core
from cpxr.labelled import checks
from cpxr.labelled.running import progress
from tests.panel_data import panel


@pytest.fixture
def runs(monkeypatch):
    """The computations that were followed."""
    started, start = [], progress._Run
    monkeypatch.setattr(progress, "_Run", lambda *a: started.append(start(*a)) or started[-1])
    return started


@pytest.mark.parametrize("take", [lambda fit: fit, lambda fit: fit.n_breaks + 1])
def test_it_advances_within_a_chunk_and_ends_full(monkeypatch, runs, take):
    shares, detect = [], core.detect
    monkeypatch.setattr("cpxr.labelled.detect._BATCH_VALUES", 1)
    monkeypatch.setattr(core, "detect", lambda *a: shares.append(runs[-1].done) or detect(*a))
    take(panel(4).chunk(site=2).cp.detect(trend="c")).compute(scheduler="synchronous")
    assert ([*shares, runs[-1].done], [*runs[-1].totals.values()]) == ([0, 1, 2, 3, 4], [4])


def test_it_is_drawn_while_a_task_runs(monkeypatch, capsys):
    is_drawn, bar, detect = threading.Event(), progress.bar, core.detect
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "bar", lambda **k: (bar(**k, disable=False), is_drawn.set())[0])
    monkeypatch.setattr(core, "detect", lambda *a: is_drawn.wait(60) and detect(*a))
    panel(2).chunk().cp.detect(trend="c").n_breaks.compute()
    assert "cpxr:   0%" in capsys.readouterr().err


def test_the_methods_of_a_saved_fit_have_it_too(runs):
    panel(2).cp.detect(trend="c").chunk(site=1).cp.breaks()
    [run] = [run for run in runs if run.totals]
    assert run.done == sum(run.totals.values())


def test_it_leaves_other_work_and_a_users_own_bar_alone(runs):
    fit = panel(2).chunk().cp.detect(trend="c")
    dask.array.ones(4, chunks=2).sum().compute()
    assert dask.delayed(len)({"run": argparse.Namespace(args=None)}).compute() == 1
    with ProgressBar(out=io.StringIO(), dt=0.01):
        fit.compute()
    assert not any(run.totals for run in runs)


def test_an_error_takes_it_away(monkeypatch, runs):
    monkeypatch.setattr(core, "detect", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        panel(2).chunk().cp.detect(trend="c").compute()
    assert not runs[0]._thread.is_alive()


def test_the_explorers_map_has_no_bar():
    with checks.quiet(), progress.bar(total=2) as shown:
        assert shown.disable
