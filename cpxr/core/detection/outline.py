"""The largest outputs repeat a few numbers along the time. An outline holds just those."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpxr.core.compute.compiled import Flags, Floats, Ints

OUTLINED = ("regime", "coef", "candidate_break")


class Outline:
    """A block's breaks and coefficients."""

    def __init__(self, is_break: Flags, n_series: int, n_terms: int) -> None:
        self.is_break = is_break  # (group, time), of the best candidates
        self._marks = [np.empty((0, 4), np.int64)]
        self._coef = [np.full((1, n_terms), np.nan)]
        self._first = np.zeros((len(is_break), n_series), np.int64)  # 0 without an answer

    def add_breaks(self, groups: Any, spec: Any, method: Any, times: Ints) -> None:
        """Note where candidates begin a regime."""
        self._marks.append(np.column_stack(np.broadcast_arrays(groups, spec, method, times)))

    def add_regimes(self, groups: Any, series: Ints, coef: Floats, starts: Ints) -> None:
        """Note coefficients on (regime, term). Those of each series follow one of the starts."""
        self._first[groups, series] = sum(map(len, self._coef)) + starts
        self._coef.append(coef)

    def write(self, name: str, groups: Ints, out: NDArray[Any]) -> None:
        """Write one of OUTLINED for some ascending groups, into its missing values."""
        if name == "candidate_break":
            marks = np.concatenate(self._marks)
            own, *others = marks[np.isin(marks[:, 0], groups)].T
            out[groups.searchsorted(own), *others] = True
            return
        regimes, first = self.is_break[groups].cumsum(axis=1), self._first[groups, :, None]
        if name == "regime":
            np.copyto(out, regimes, where=first.any(axis=1))
        else:
            np.concatenate(self._coef).take(
                (first + regimes[:, None]) * (first > 0), 0, out, "clip"
            )
