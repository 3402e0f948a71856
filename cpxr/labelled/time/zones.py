"""Record the time zone of dates that are stored in UTC, and tell that record from a user's own."""

import datetime
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from cpxr.labelled import checks

# Users have attributes called `time_zone` too, so that one is only for people to read.
_OURS, _SHOWN, _NONE = "cpxr_time_zone", "time_zone", "none"


def zone_attrs(zone: str | None) -> dict[Hashable, Any]:
    """Return the attributes of dates in UTC that stand for this zone's."""
    return {_OURS: zone, _SHOWN: zone} if zone else {}


def own_zone(attrs: Mapping[Hashable, Any]) -> str | None:
    """Return the zone that cpxr recorded, if it did."""
    zone = attrs.get(_OURS, _NONE)
    return None if zone == _NONE else zone


def with_zone(attrs: Mapping[Hashable, Any], zone: str | None, dim: str) -> dict[Hashable, Any]:
    """Return a user's attributes of the time, with the zone of its labels or a note of none."""
    if zone := zone or own_zone(attrs):
        return {**attrs, **zone_attrs(zone)}
    if _SHOWN in attrs and _OURS not in attrs and "/" in (shown := shown_zone(attrs) or ""):
        checks.warn(
            f"{dim!r} has the attribute time_zone={shown!r}, but its dates have no zone, so they "
            "are taken as they stand. If they are in UTC, convert them with "
            f".tz_localize('UTC').tz_convert({shown!r}). To silence this, drop the attribute."
        )
    return {**attrs, _OURS: _NONE} if _SHOWN in attrs else dict(attrs)


def shown_zone(attrs: Mapping[Hashable, Any]) -> str | None:
    """Return the attribute `time_zone`, whoever wrote it, if it names a zone."""
    name = attrs.get(_SHOWN)
    return name if isinstance(name, str) and is_zone(name) else None


def as_of_today(attrs: Mapping[Hashable, Any]) -> dict[Hashable, Any]:
    """Return the attributes of a fit's time. The first release wrote only `time_zone`."""
    return dict(attrs) if _OURS in attrs else {**attrs, **zone_attrs(shown_zone(attrs))}


def is_zone(name: str) -> bool:
    """Say whether pandas knows a zone by this name."""
    try:
        pd.Timestamp(0, tz="UTC").tz_convert(name)
    except (KeyError, ValueError, OSError, IndexError):
        return False
    return True


def zone_name(dates: pd.DatetimeIndex) -> str:
    """Name the zone so that pandas can find it again."""
    path = getattr(dates.tz, "_filename", "")  # dateutil's zones have no public name
    name = path.rpartition("zoneinfo/")[2] or str(dates.tz)
    # A fixed offset may be called "CET", which is also the name of a zone with summer time.
    if isinstance(dates.tz, datetime.timezone) or not is_zone(name):
        return str(datetime.timezone(dates.dropna()[-1].utcoffset()))
    return name
