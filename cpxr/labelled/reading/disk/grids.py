"""Put rows of unequal length into one grid of cells."""

from typing import Any

import numpy as np
import pandas as pd

from cpxr.labelled.memory import memory_bytes


def grid(rows: dict[int, list[Any]], beyond: str | None) -> pd.DataFrame:
    """Return the cells by line number and position, with `beyond` after each line's end."""
    widest = max(rows, key=lambda line: len(rows[line]), default=0)
    shape = len(rows), len(rows.get(widest, ()))
    if 32 * shape[0] * shape[1] > memory_bytes():
        raise MemoryError(
            f"Line {widest} has {shape[1]:,} cells, and {shape[0]:,} such lines do not fit in "
            "memory. Remove the cells that lie beside the table."
        )
    cells = np.full(shape, beyond, object)
    for at, row in enumerate(rows.values()):
        cells[at, : len(row)] = row
    return pd.DataFrame(cells, list(rows), dtype=object, copy=False)
