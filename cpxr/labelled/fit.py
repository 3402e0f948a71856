"""Read a fit back: its settings, its labels, and what the core needs to go on from it."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.core.model import Model, Status
from cpxr.labelled.blocks import BlockFunction, Operand, Result, map_panel
from cpxr.labelled.groups import GROUP, grouped, series_operands
from cpxr.labelled.layout import FORMAT
from cpxr.labelled.settings import Settings
from cpxr.labelled.timeaxis import TimeAxis

_NEEDED = (
    *("observed", "fitted", "is_break", "status"),
    *("weight", "candidate_break", "best_spec", "best_method"),
)
_REASONS = {
    Status.no_data: "no data",
    Status.too_short: "too short (a smaller min_size may help)",
    Status.constant: "constant",
    Status.infinite: "infinite values",
}


class Fit:
    """A Dataset that is checked to be a fit, or a slice of one along its panel."""

    def __init__(self, dataset: xr.Dataset | xr.DataArray) -> None:
        if not isinstance(dataset, xr.Dataset) or "cpxr_settings" not in dataset.attrs:
            raise ValueError(
                "This is not a fit. Call .cp.detect() first, and use the whole Dataset that it "
                "returns, with its attributes."
            )
        if (found := dataset.attrs.get("cpxr_format")) != FORMAT:
            raise ValueError(
                f"This fit has cpxr_format {found}, and this version of cpxr reads format "
                f"{FORMAT}. Upgrade cpxr to open it."
            )
        self.dataset = dataset
        self.settings = Settings.from_json(dataset.attrs["cpxr_settings"])
        self.dim = self.settings.dim
        self._check_whole()
        self.panel = dataset["status"].dims

    def _check_whole(self) -> None:
        dataset, settings = self.dataset, self.settings
        needed = [*_NEEDED, *["exog"] * bool(settings.regressors)]
        needed += ["group_observed", "group_index"] * (settings.common is not None)
        if missing := [name for name in needed if name not in dataset.variables]:
            raise ValueError(f"This fit has lost {missing}. Keep all of its variables.")
        labels = {"term": settings.terms, "spec": settings.specs, "method": settings.methods}
        cut = [
            dim
            for dim, own in labels.items()
            if dim in dataset.coords and dataset[dim].values.tolist() != list(own)
        ]
        time = dataset.indexes.get(self.dim, ())
        if len(time) != settings.length or not _is_in_order(time):
            cut.append(self.dim)
        if cut:
            raise ValueError(
                f"This fit was cut, renamed or reordered along {cut[0]!r}, which its methods need "
                "whole. Select along panel dimensions only; select from the result afterwards, "
                "or from the data before detect()."
            )

    @cached_property
    def axis(self) -> TimeAxis:
        """The time axis."""
        return TimeAxis.of(self.dataset[self.dim])

    @cached_property
    def model(self) -> Model:
        """The core's model."""
        return self.settings.model(self.axis)

    def operands(self) -> list[Operand]:
        """Return the fields of the core's `Stored`."""
        variables = self.dataset.variables
        if self.settings.common is None:
            y = grouped(variables["observed"], None)
        else:
            y = variables["group_observed"]
        return [
            *series_operands(y, variables.get("group_exog", variables.get("exog")), self.dim),
            Operand(variables["weight"], ("spec", "method")),
            Operand(variables["candidate_break"], ("spec", "method", self.dim)),
            Operand(variables["best_spec"], ()),
            Operand(variables["best_method"], ()),
        ]

    def map(
        self, function: BlockFunction, results: Mapping[str, Result], extra: Sequence[Operand] = ()
    ) -> dict[str, xr.Variable]:
        """Apply `function(*stored, *extra)`, whose outputs all begin with (group, series)."""
        operands = [*self.operands(), *extra]
        group = {GROUP: operands[0].variable.sizes[GROUP]}
        results = {name: Result({**group, **r.sizes}, r.dtype) for name, r in results.items()}
        return {
            name: variable.isel({GROUP: self.members}).transpose(*self.panel, ...)
            for name, variable in map_panel(function, operands, results).items()
        }

    @cached_property
    def members(self) -> Any:
        """Where each series of this fit stands in its group."""
        if self.settings.common is None:
            return 0
        return self.dataset["group_index"].variable.compute()

    def panel_coords(self) -> xr.Coordinates:
        """Return the coordinates that lie along the panel alone, or are scalars."""
        others = [dim for dim in self.dataset.dims if dim not in self.panel]
        return self.dataset.drop_dims(others).drop_vars("group_index", errors="ignore").coords

    def panel_labels(self, cells: np.ndarray) -> dict[Hashable, Any]:
        """Return table columns that name the series with these flat numbers."""
        if not self.panel:
            return {}
        columns: dict[Hashable, Any] = {}
        places = np.unravel_index(cells, self.dataset["status"].shape)
        for dim, place in zip(self.panel, places, strict=True):
            index = self.dataset.get_index(dim)[place]
            if isinstance(index, pd.MultiIndex):
                columns |= {name: index.get_level_values(name) for name in index.names}
            else:
                columns[dim] = index
        return columns


def _is_in_order(time: Any) -> bool:
    return time.is_monotonic_increasing or isinstance(time[0], str)


def skipped_message(status: np.ndarray) -> str:
    """Say how many series have no answer and why, or nothing if all have one."""
    counts = {reason: int((status == code).sum()) for code, reason in _REASONS.items()}
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in counts.items() if count)
    return f"{sum(counts.values()):,} of {status.size:,} series skipped: {reasons}." * bool(reasons)


def warn_of_skipped(status: np.ndarray) -> None:
    """Warn, from the user's call of a `.cp` method, if some series have no answer."""
    if message := skipped_message(status):
        warnings.warn(f"{message} See fit.status.", stacklevel=4)
