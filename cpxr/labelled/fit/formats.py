"""The formats of a saved fit, and the way from each older one to today's."""

import json
import zlib
from collections.abc import Hashable, Iterable
from typing import Any

import xarray as xr

from cpxr.labelled.request.settings import Settings

FORMAT = 4
_LONGEST_SHOWN = 1000  # characters of settings
_LISTS = ("specs", "terms", "cycles")
# The variables that formats 2 and 3 added. The data may have a label with one of these names.
ADDED = (
    *("is_outlier", "is_searched", "near_unit_root", "noise_shape", "has_term", "n_factors"),
    *("row_weight", "group_row_weight", "cpxr_events", "cpxr_errors", "period"),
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


def settings_attrs(settings: Settings) -> tuple[dict[str, str], dict[str, str]]:
    """Return the attributes that hold the settings: the Dataset's, and those of `spec`.

    A notebook prints the Dataset's in full. A lone `spec` takes none: `squeeze` may drop it. Nor do
    regressions alone: appended to an older store, they could not give its `spec` an attribute.
    """
    text = settings.to_json()
    if len(text) <= _LONGEST_SHOWN or len(settings.specs) == 1 or not settings.has_events:
        return {"cpxr_settings": text}, {}
    record = json.loads(text)
    lists = {key: record.pop(key) for key in _LISTS}
    return {"cpxr_settings": json.dumps(record)}, {"cpxr_settings": json.dumps(lists)}


def read_record(dataset: xr.Dataset) -> dict[str, Any]:
    """Return the settings of a fit in any released format, as today's format records them."""
    if (found := dataset.attrs.get("cpxr_format")) not in range(1, FORMAT + 1):
        raise ValueError(
            f"This fit has cpxr_format {found}, and this version of cpxr reads formats 1 to "
            f"{FORMAT}. Upgrade cpxr to open it."
        )
    record = json.loads(dataset.attrs["cpxr_settings"])
    if "specs" not in record:
        if "spec" not in dataset.variables or "cpxr_settings" not in dataset["spec"].attrs:
            raise ValueError(
                "This fit has lost its coordinate 'spec', or that coordinate's attributes, which "
                "describe its models. Keep it whole."
            )
        record |= json.loads(dataset["spec"].attrs["cpxr_settings"])
    return _from_format_1(record) if found == 1 else record


def checksum(record: dict[str, Any]) -> int:
    """Return a positive number that differs between fits that cannot be joined into one.

    It is made from the record, so a saved one still matches after `Settings` has gained a field.
    It is small enough to be exact in single precision.
    """
    return zlib.crc32(json.dumps(sorted((record | {"name": None}).items())).encode()) % 2**24 + 1


def _from_format_1(record: dict[str, Any]) -> dict[str, Any]:
    """Every spec was Gaussian with nothing fixed, and short regimes paid no surcharge."""
    season, harmonics = record.pop("season"), list(range(1, record.pop("harmonics") + 1))
    return record | {
        "specs": {label: [columns, "normal", []] for label, columns in record["specs"].items()},
        "cycles": [] if season is None else [[season, harmonics]],
        "surcharges": False,
    }
