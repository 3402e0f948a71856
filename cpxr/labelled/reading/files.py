"""Notice what `read_csv` leaves of a file that is not quite a plain table."""

import re

import numpy as np
import pandas as pd

from cpxr.labelled import checks
from cpxr.labelled.reading.frames import counts_rows

SUMMARY = re.compile(
    r"(?i)\s*((grand |sub-?)?totals?( \d{4})?|\d{4} total|sum|summe|gesamt|mean|average)\W*"
)


def checked(frame: pd.DataFrame) -> pd.DataFrame:
    """Refuse a file that was split wrongly, and drop the empty columns of trailing commas."""
    if frame.empty:
        return frame
    _check_split(frame)
    _warn_of_decimals(frame)
    blank = [k for k in frame.columns if k.startswith("Unnamed: ") and frame[k].isna().all()]
    return frame.drop(columns=blank) if blank else frame


def warn_of_total(frame: pd.DataFrame) -> None:
    """Warn if the last row sums up the others. A table that has a time refuses it by its label."""
    for name, column in frame.dropna(how="all").items():
        last = column.iloc[-1] if len(column) else None
        if isinstance(last, str) and SUMMARY.fullmatch(last) and (column == last).sum() == 1:
            checks.warn(f"The last row has {last!r} in {name!r}. Drop it if it is not data.")


def _check_split(frame: pd.DataFrame) -> None:
    """Refuse a file that was split at its decimal commas, and not between its columns."""
    # read_csv makes an index of the fields that the header has no name for.
    index = frame.index
    is_surplus = not any(index.names) and not index.equals(pd.RangeIndex(len(index)))
    surplus = index[:50].to_frame().to_numpy(object)[:, : index.nlevels * is_surplus]
    fields = np.c_[surplus, frame.iloc[:50, :1].to_numpy(object)]
    for mark in ";\t|":
        # A title above the header hides the header's own marks.
        rows = fields if mark in frame.columns[0] else surplus if mark != "|" else []
        cells = [line for row in rows if mark in (line := ",".join(map(str, row)))]
        if len(cells) > len(fields) / 2:
            decimal = ", decimal=','" * (is_surplus or frame.shape[1] > 1)
            raise ValueError(
                f"The file's columns were not split: a row holds {cells[-1]!r}. "
                f"Use read_csv(sep={mark!r}{decimal})."
            )


def _warn_of_decimals(frame: pd.DataFrame) -> None:
    """A lone column of numbers like 12,5 is read as an index of 12 and a value of 5."""
    index, column = frame.index, frame.iloc[:, 0]
    if (
        frame.shape[1] > 1
        or not counts_rows(index)
        or column.dtype.kind != "i"
        or (column < 0).any()
    ):
        return
    in_order = index.is_monotonic_increasing or index.is_monotonic_decreasing
    if not (index.is_unique and (in_order or index.max() - index.min() == len(index) - 1)):
        checks.warn(
            f"The index is out of order. If {index[0]} and {column.iloc[0]} are one number with "
            "a decimal comma, use read_csv(sep=';', decimal=',')."
        )
