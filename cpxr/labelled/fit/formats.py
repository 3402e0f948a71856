"""The formats of a saved fit, and the way from each older one to today's."""

import json
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import xarray as xr

from cpxr.labelled.request.settings import Settings

FORMAT = 3
# The variables that formats 2 and 3 added. The data may have a label with one of these names.
ADDED = (
    *("is_outlier", "is_searched", "near_unit_root", "noise_shape", "has_term", "n_factors"),
    *("row_weight", "group_row_weight", "cpxr_events", "cpxr_errors"),
)


def free_name(name: str, taken: Iterable[Hashable]) -> str:
    """Return a result's name, with underscores after it if the user's labels have it."""
    taken = set(taken)
    while name in taken:
        name += "_"
    return name


def added_names(dataset: xr.Dataset) -> dict[str, str]:
    """Return what a fit calls each of the added variables that it has."""
    renamed = json.loads(dataset.attrs.get("cpxr_renamed", "{}"))
    names = {name: renamed.get(name, name) for name in ADDED}
    return {name: own for name, own in names.items() if own in dataset.data_vars}


def read_settings(attrs: Mapping[Hashable, Any]) -> Settings:
    """Return the settings of a fit in any released format. Format 3 only added to format 2."""
    if (found := attrs.get("cpxr_format")) not in range(1, FORMAT + 1):
        raise ValueError(
            f"This fit has cpxr_format {found}, and this version of cpxr reads formats 1 to "
            f"{FORMAT}. Upgrade cpxr to open it."
        )
    record = json.loads(attrs["cpxr_settings"])
    return Settings.from_record(_from_format_1(record) if found == 1 else record)


def _from_format_1(record: dict[str, Any]) -> dict[str, Any]:
    """Every spec was Gaussian with nothing fixed, and short regimes paid no surcharge."""
    season, harmonics = record.pop("season"), list(range(1, record.pop("harmonics") + 1))
    return record | {
        "specs": {label: [columns, "normal", []] for label, columns in record["specs"].items()},
        "cycles": [] if season is None else [[season, harmonics]],
        "surcharges": False,
    }
