"""Read a fit back: its settings, its labels, and what the core needs to go on from it."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.core.detection.stored import Stored, on_best_alone
from cpxr.core.models.model import Model, Status
from cpxr.labelled import checks
from cpxr.labelled.fit.formats import added_names, checksum, free_name, read_record
from cpxr.labelled.fit.layout import stored_operands
from cpxr.labelled.fit.saving import savable
from cpxr.labelled.fit.stores import (
    as_made,
    check_seal,
    with_checksums_checked,
    with_writing_checked,
)
from cpxr.labelled.request.cycles import FREE
from cpxr.labelled.request.settings import Settings
from cpxr.labelled.running.blocks import BlockFunction, Operand, Result
from cpxr.labelled.running.groups import GROUP, cell_unit, grouped, map_members, series_operands
from cpxr.labelled.time.coordinates import text_coordinate
from cpxr.labelled.time.timeaxis import TimeAxis

_NEEDED = (
    *("observed", "fitted", "is_break", "status"),
    *("weight", "candidate_mdl", "candidate_break", "best_spec", "best_method"),
)
# The dimensions that a variable may lose to `squeeze`.
_OWN_DIMS = {
    **dict.fromkeys(("weight", "candidate_mdl", "candidate_break"), ("spec", "method")),
    "coef": ("term",),
    "exog": ("regressor",),
    "group_observed": (GROUP,),
    "group_row_weight": (GROUP,),
    "group_exog": (GROUP, "regressor"),
}
_REASONS = {
    Status.no_data: "no data",
    Status.too_short: "too short (a smaller min_size may help)",
    Status.constant: "constant",
    Status.infinite: "infinite values",
    Status.not_counts: "not counts (negative or fractional values)",
    Status.not_positive: "not positive, as the log scale needs",
}


class Fit:
    """A Dataset that is checked to be a fit, or a slice of one along its panel."""

    def __init__(self, dataset: xr.Dataset | xr.DataArray) -> None:
        if not isinstance(dataset, xr.Dataset) or "cpxr_settings" not in dataset.attrs:
            raise ValueError(
                "This is not a fit. Call .cp.detect() first, and use the whole Dataset that it "
                "returns, with its attributes."
            )
        record = read_record(dataset)
        self.settings = Settings.from_record(record)
        self.dim = self.settings.dim
        _check_variables(dataset, self.settings)
        check_seal(dataset, "weight")
        dataset = with_checksums_checked(dataset, checksum(record))
        _check_whole(dataset, self.settings)
        dataset = with_writing_checked(dataset, self.dim)
        self.dataset = as_made(_unsqueezed(dataset, self.settings), self.settings)
        self.panel = dataset["status"].dims

    @cached_property
    def axis(self) -> TimeAxis:
        """The time axis."""
        return TimeAxis.of(self.dataset[self.dim])

    @cached_property
    def model(self) -> Model:
        """The core's model."""
        return self.settings.model(self.axis)

    @cached_property
    def variables(self) -> dict[Hashable, xr.Variable]:
        """The fit's own variables, by their usual names."""
        names = {own: name for name, own in added_names(self.dataset).items()}
        return {names.get(str(k), k): self.dataset.variables[k] for k in self.dataset.data_vars}

    def operands(self) -> list[Operand]:
        """Return the fields of the core's `Stored`."""
        variables = self.variables
        if self.settings.common is None:
            y = grouped(variables["observed"], None)
        else:
            y = variables["group_observed"]
        exog, weights = (
            variables.get(f"group_{name}", variables.get(name)) for name in ("exog", "row_weight")
        )
        data = series_operands(y, exog, weights, self.dim)
        return [*data, *stored_operands(variables, self.settings), *self._old_estimate(y)]

    def _old_estimate(self, y: xr.Variable) -> list[Operand]:
        """Return `fitted` and `sigma` by group, where they stand in for a digest."""
        if self.settings.priors or not self.settings.has_events:
            return [Operand(xr.Variable((), np.nan), ())] * 2
        fitted = self.variables["fitted"]
        both = fitted, self.variables.get("sigma", xr.full_like(fitted, np.nan))
        return [Operand(self._by_group(own, y), (GROUP, self.dim)) for own in both]

    def _by_group(self, variable: xr.Variable, y: xr.Variable) -> xr.Variable:
        """Put each series at its place in its group, and NaN at the other places."""
        if self.settings.common is None:
            return grouped(variable, None)
        members = self.members
        is_there = members == xr.Variable(GROUP, np.arange(y.sizes[GROUP]))
        if members.ndim == 1 and members.size and (dim := members.dims[0]) not in y.dims:
            places = xr.Variable(GROUP, is_there.transpose(dim, GROUP).values.argmax(axis=0))
            variable, is_there = variable.isel({dim: places}), is_there.any([dim])
        return variable.where(is_there)

    def map(
        self,
        function: BlockFunction,
        results: Mapping[str, Result],
        extra: Sequence[Operand] = (),
        best_alone: bool = False,
    ) -> dict[str, xr.Variable]:
        """Apply `function(*stored, *extra)`, whose outputs all begin with (group, series).

        A function that reads the `best_alone` of the candidates is spared the others' breaks.
        """
        operands, unit = [*self.operands(), *extra], cell_unit(self.settings.common)
        if best_alone and self.settings.common is None:
            flags = Operand(self.variables["is_break"], [self.dim])
            operands[Stored._fields.index("candidate_break")] = flags
            function = partial(on_best_alone, function)
        found = map_members(function, operands, results, self.members, unit)
        return {name: variable.transpose(*self.panel, ...) for name, variable in found.items()}

    @cached_property
    def members(self) -> xr.Variable:
        """Where each series of this fit stands in its group; -1 for one added by `reindex`."""
        if self.settings.common is None:
            return xr.Variable((), 0)
        index = self.dataset["group_index"]
        # Labels are read here and now, like an index, even if a file left them lazy.
        members = index.variable.to_base_variable().compute(scheduler="synchronous")
        members = members.fillna(-1).astype(np.int64)
        if members.ndim == 1 and members.dims[0] not in self.dataset["group_observed"].dims:
            pairs = set(zip(members.values, index.get_index(members.dims[0]), strict=True))
            places = [place for place, _ in pairs if place >= 0]
            if len(set(places)) < len(places):
                raise ValueError(
                    "This fit joins several groups of series and keeps only one's data. "
                    "Join them with xr.concat(..., data_vars='all')."
                )
        return members

    def panel_coords(self) -> xr.Coordinates:
        """Return the coordinates that lie along the panel alone, or are scalars."""
        others = [dim for dim in self.dataset.dims if dim not in self.panel]
        return self.dataset.drop_dims(others).drop_vars("group_index", errors="ignore").coords

    @property
    def units(self) -> dict[str, Any]:
        """The attribute that names the data's units, if they have any."""
        return {key: text for key, text in self.dataset["observed"].attrs.items() if key == "units"}

    def result(self, found: Mapping[str, xr.Variable], **attrs: Any) -> xr.Dataset:
        """Label results over the panel. A name that its labels have gets an underscore."""
        coords = self.panel_coords()
        taken = {*coords, *self.panel, self.dim}
        variables = {free_name(k, taken): v.transpose(*self.panel, ...) for k, v in found.items()}
        return savable(xr.Dataset(variables, coords, attrs))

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


def _own_labels(settings: Settings) -> dict[str, list[str]]:
    return {
        "term": settings.terms,
        "spec": list(settings.specs),
        "method": list(settings.methods),
        "regressor": settings.regressors,
    }


def _check_variables(dataset: xr.Dataset, settings: Settings) -> None:
    needed = [*_NEEDED, *["exog"] * bool(settings.regressors)]
    needed += ["group_observed", "group_index"] * (settings.common is not None)
    needed += ["row_weight"] * (settings.weights is not None)
    needed += ["has_term"] * any(spec.adapts for spec in settings.specs.values())
    needed += ["n_factors"] * (settings.correlated is not False)
    needed += ["cpxr_events", "cpxr_errors"] * settings.has_events
    needed += ["cpxr_digest"] * bool(settings.priors)
    needed += ["period"] * any(cycle.season == FREE for cycle in settings.cycles)
    held = {*dataset.variables, *added_names(dataset)}
    if missing := [name for name in needed if name not in held]:
        raise ValueError(f"This fit has lost {missing}. Keep all of its variables.")


def _check_whole(dataset: xr.Dataset, settings: Settings) -> None:
    cut = [dim for dim, own in _own_labels(settings).items() if _is_cut(dataset, dim, own)]
    time = dataset.indexes.get(settings.dim, ())
    if len(time) != settings.length or not _is_in_order(time):
        cut.append(settings.dim)
    # `where` gives every variable the dimensions of its condition.
    cut += [
        str(d) for d in dataset["status"].dims if d in (settings.dim, "m", *_own_labels(settings))
    ]
    if cut:
        raise ValueError(
            f"This fit was cut, masked, renamed or reordered along {cut[0]!r}, which its methods "
            "need whole. Select along panel dimensions only; select from the result afterwards, "
            "or from the data before detect()."
        )


def _is_cut(dataset: xr.Dataset, dim: str, labels: list[str]) -> bool:
    if dim in dataset.coords:
        return dataset[dim].values.ravel().tolist() != labels
    return dim != "term" and bool(labels) and dataset.sizes.get(dim, 1) != len(labels)


def _unsqueezed(dataset: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Put back the fit's own dimensions of one label, and their coordinates."""
    single = {d: own for d, own in _own_labels(settings).items() if len(own) == 1}
    labels = {d: text_coordinate(own) for d, own in single.items() if d not in dataset.dims}
    variables = {}
    for name, dims in _OWN_DIMS.items():
        if (variable := dataset.variables.get(name)) is not None:
            lost = [d for d in dims if d not in variable.dims and (d in labels or d == GROUP)]
            if lost:
                variables[name] = variable.set_dims([*variable.dims, *lost])
    dataset = dataset.drop_vars([*labels, "cpxr_checksum", "cpxr_stamp"], errors="ignore")
    return dataset.assign(variables).assign_coords(labels)


def _is_in_order(time: Any) -> bool:
    return time.is_monotonic_increasing or isinstance(time[0], str)


def skipped_message(status: np.ndarray) -> str:
    """Say how many series have no answer and why, or nothing if all have one."""
    counts = {reason: int((status == code).sum()) for code, reason in _REASONS.items()}
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in counts.items() if count)
    return f"{sum(counts.values()):,} of {status.size:,} series skipped: {reasons}." * bool(reasons)


def warn_of_skipped(status: np.ndarray) -> None:
    """Warn if some series have no answer."""
    if message := skipped_message(status):
        checks.warn(f"{message} See fit.status.")
