"""`changes`: what each break changed, and by how much."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.core.answers.chances import FIELDS
from cpxr.core.answers.changes import CLEAR, Change, changes_block
from cpxr.core.answers.quantities import Wave
from cpxr.labelled import checks
from cpxr.labelled.answers.collect import OBJECTS, collect, stacked
from cpxr.labelled.fit.formats import free_name
from cpxr.labelled.fit.reopened import Fit, warn_of_skipped

_PHASES = 169  # at which a cycle's height is read
BEFORE, AFTER, LOWER, UPPER, CHANCE = range(len(FIELDS))


class Quantities:
    """The quantities of a fit's changes, in the core's order."""

    def __init__(self, fit: Fit) -> None:
        self._fit, settings = fit, fit.settings
        self._seasons = list(dict.fromkeys(cycle.season for cycle in settings.cycles))
        own = ["level", "trend", "amplitude", "persistence", "sigma"]
        self._regressors = [
            free_name(name, [*own, *settings.regressors]) if name in own else name
            for name in settings.regressors
        ]
        self._kinds = ["level", "trend", *["season"] * len(self._seasons), "persistence"]
        self._kinds += [*settings.regressors, "variance"]

    def find(self, prob: float, is_strict: bool = True) -> xr.Variable:
        """Return each series' `Change`, lazily if the fit is."""
        fit, waves = self._fit, []
        for season in self._seasons:
            cycles = [cycle for cycle in fit.settings.cycles if cycle.season == season]
            columns = [fit.settings.terms.index(term) for cycle in cycles for term in cycle.terms]
            phase, step = fit.axis.phases(season)
            turns = step * np.concatenate([cycle.harmonics for cycle in cycles])
            order = phase.argsort()
            nearest = phase[order].searchsorted(np.linspace(0, 1, _PHASES)).clip(0, len(order) - 1)
            waves.append(Wave(np.array(columns), turns, order[np.unique(nearest)]))
        return fit.map(partial(changes_block, fit.model, waves, prob, is_strict), OBJECTS)["rows"]

    def names(self, values: np.ndarray) -> list[str]:
        """Name one break's quantities. An amplitude says which cycle's, if there are several."""
        n_cycles = np.count_nonzero(~np.isnan(values[2 : 2 + len(self._seasons), BEFORE]))
        cycles = [f"amplitude ({s})" if n_cycles > 1 else "amplitude" for s in self._seasons]
        return ["level", "trend", *cycles, "persistence", *self._regressors, "sigma"]

    def clear(self, values: np.ndarray) -> np.ndarray:
        """Say which of one break's quantities changed. Alone, a series has at least one."""
        chance = np.nan_to_num(values[:, CHANCE], nan=2.0)
        is_alone = self._fit.settings.common is None and self._fit.settings.known_breaks is None
        return (chance < CLEAR) | (is_alone & (chance == chance.min()) & (chance <= 1))

    def kind(self, values: np.ndarray) -> str:
        """Say in words what one break changed."""
        changed = (kind for kind, has in zip(self._kinds, self.clear(values), strict=True) if has)
        return ", ".join(dict.fromkeys(changed)) or "none"


def changes(dataset: xr.Dataset, prob: float = 0.95) -> pd.DataFrame:
    """List what each break changed, with intervals that allow for its uncertain date.

    The ``level`` is the expected value at the break, without the cycles, with the lags solved out
    and the regressors at their means. Near a unit root there is no such level, so it is the
    expected value 12 rows on. In the event model a ramp counts whole, a fade counts at its start,
    and a bend leaves the level as it is. The ``trend`` is the level's slope, and an ``amplitude``
    is half a cycle's height. ``persistence`` is the sum of the lags' coefficients.
    A lazy fit is computed.

    Parameters
    ----------
    prob : float
        The probability of each interval, given that the break exists.

    Returns
    -------
    pandas.DataFrame
        A row for each break and ``quantity`` of the best candidate: the panel's labels, the date,
        its ``position``, the values ``before`` and ``after``, and their ``change`` with its bounds
        ``lower`` and ``upper``. What is fixed has a change of 0. Under `common`, ``changed`` says
        which series and quantities clearly took part.

    Examples
    --------
    >>> import cpxr
    >>> table = cpxr.datasets.nile().cp.detect("volume", trend="c").cp.changes()
    >>> table[["year", "quantity", "before", "change"]].round()
       year quantity  before  change
    0  1899    level  1098.0  -248.0
    1  1899    sigma   133.0    -9.0
    """
    fit, prob = Fit(dataset), checks.probability(prob)
    quantities = Quantities(fit)
    found = collect(fit, {"rows": quantities.find(prob)})
    warn_of_skipped(found["status"])
    names: list[str] = []

    def as_rows(change: Change) -> np.ndarray:
        rows = []
        for position, values in zip(change.positions, change.values, strict=True):
            has = ~np.isnan(values[:, BEFORE])
            names.extend(np.array(quantities.names(values), object)[has])
            table = [np.full(len(values), position), quantities.clear(values), values]
            rows.append(np.column_stack(table)[has])
        return np.concatenate(rows)

    cells, rows = stacked(found["rows"], 2 + len(FIELDS), as_rows)
    position, values = rows[:, 0].astype(np.int64), rows[:, 2:].T
    columns: dict[Hashable, Any] = {**fit.panel_labels(cells), fit.dim: fit.axis.labels[position]}
    added = {
        "position": position,
        "quantity": pd.Series(names, dtype=str),
        "before": values[BEFORE],
        "after": values[AFTER],
        "change": values[AFTER] - values[BEFORE],
        "lower": values[LOWER],
        "upper": values[UPPER],
    }
    if fit.settings.common is not None:
        added["changed"] = rows[:, 1] == 1
    return pd.DataFrame(columns | {free_name(k, columns): v for k, v in added.items()})
