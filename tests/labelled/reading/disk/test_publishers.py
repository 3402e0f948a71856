"""Publishers' tables are read right however they are saved, and damaged ones get a message."""

import random
import traceback
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cpxr
from cpxr.labelled.reading.inputs import gather
from tests.labelled.reading.disk.publishers import LAYOUTS, SAVERS, as_text

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ODD_CELLS = [
    *("", "", "", " ", "NA", "..", "-", "Total", "#", "# a", '"', "x", "year", "date", "time"),
    *(0, 1, -999, 2001, 2.5, "1,200", "1.200", "<1", "5%", "inf", "1e999", "007", "true", "10d"),
    *(
        "2020-01-31",
        "1/2/2020",
        "12:30",
        "Jan",
        "Q1",
        "2020-01-31 12:00+01:00",
        "a\nb",
        "Unnamed: 0",
    ),
]


@pytest.mark.parametrize("way", SAVERS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_publishers_table(tmp_path, layout, way):
    sample = layout(np.random.default_rng(0))
    (path := tmp_path / "download").write_bytes(SAVERS[way](sample.rows))
    y = gather(path, sample.y).y
    y = y.dropna("year", how="all") if "year" in y.dims else y
    assert_array_equal(y[y.dims[-1]], sample.times)
    assert_allclose(y.squeeze(), sample.values)


def test_years_by_months_without_a_header(tmp_path):
    values = np.random.default_rng(0).normal(size=(8, 12)).round(2)
    rows = [f" {1950 + k}" + "".join(f"{v:7.2f}" for v in own) for k, own in enumerate(values)]
    (path := tmp_path / "index.data").write_text("\n".join([" 1950 1957", *rows, " -99.9", "Nino"]))
    y = gather(path).y
    assert_array_equal(y, [values.ravel()])
    assert y.date[13] == np.datetime64("1951-02-01")


def damaged(seed):
    """Return a publisher's table after a few random edits, as a file's bytes."""
    rng = random.Random(seed)
    rows = rng.choice(LAYOUTS)(np.random.default_rng(seed)).rows
    for _ in range(rng.randint(1, 5)):
        at, k, cell = rng.randrange(len(rows)), rng.randrange(6), rng.choice(ODD_CELLS)
        edits = [
            [*rows[:at], [*rows[at][:k], cell, *rows[at][k + 1 :]], *rows[at + 1 :]],
            [*rows[:at], rows[at][:k], *rows[at + 1 :]],
            [*rows[:at], rng.choices(ODD_CELLS, k=k), *rows[at:]],
            [*rows[:at], rng.choice(rows), *rows[at:]],
            [row[:k] + row[k + 1 :] for row in rows],
            [[*row[:k], cell, *row[k:]] for row in rows],
            [row[:k] + [cell] * (n > at) + row[k + (n > at) :] for n, row in enumerate(rows)],
            [row[: k + 1] for row in rows],
            rows[: at + 1],
            rows[at:],
        ]
        rows = rng.choice(edits)
    data = rng.choice([*SAVERS.values(), lambda rows: as_text(rows, delimiter=" ")])(rows)
    return data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data


def read_or_explain(path):
    """Read a file both ways. An error must be one that cpxr raises itself."""
    for call in cpxr.read, gather:
        try:
            call(path)
        except (ValueError, TypeError) as error:
            last = traceback.extract_tb(error.__traceback__)[-1]
            if last.name == "load":  # It puts the file's name before another error.
                last = traceback.extract_tb(error.__context__.__traceback__)[-1]
            is_ours = Path(last.filename).is_relative_to(Path(cpxr.__file__).parent)
            if not (is_ours and last.line.startswith("raise")):
                raise


@pytest.mark.parametrize(
    "seeds", [range(40), pytest.param(range(40, 1000), marks=pytest.mark.slow)]
)
def test_no_table_ends_in_a_bare_error(tmp_path, seeds):
    for seed in seeds:
        (path := tmp_path / f"{seed}.csv").write_bytes(damaged(seed))
        read_or_explain(path)
