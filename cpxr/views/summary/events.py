"""The event model and its shapes in plain words."""

import numpy as np

from cpxr.labelled.answers.residuals import Residuals
from cpxr.labelled.fit.reopened import Fit

_DAYS = {"year": 365.2425, "month": 30.437, "day": 1.0, "hour": 1 / 24, "minute": 1 / 1440}
_FEWEST = {"year": 3, "month": 3, "day": 2, "hour": 2, "minute": 2}


def lasting(fit: Fit, rows: float) -> str:
    """Write a duration in the calendar's units, or else in rows."""
    axis = fit.axis
    if axis.kind in ("dates", "cftime", "years", "timedeltas"):
        step = float(np.median(np.diff(axis.elapsed())))
        days = step * (1.0 if axis.kind == "timedeltas" else _DAYS["year"])
        for unit, size in _DAYS.items():
            if rows * days >= _FEWEST[unit] * size or days > 0.9 * size:
                return f"{rows * days / size:,.0f} {unit}s"
    return f"{rows:,.0f} rows"


def period(fit: Fit) -> str:
    """Write the period of the cycle that was found."""
    length, unit = float(fit.variables["period"]), fit.axis.trend_unit
    if unit in ("years", "days"):
        days = length * _DAYS[unit[:-1]]
        name = next((k for k in ("year", "day", "hour") if days >= 2 * _DAYS[k]), "minute")
        length, unit = days / _DAYS[name], f"{name}s"
    return f"{length:.4g} {unit}"


def errors(residuals: Residuals) -> str:
    """Describe the errors that the event model found."""
    found = residuals.character
    assert found is not None
    if not found.persistence:
        text = "Its errors are independent"
    else:
        text = "Its errors wander like a random walk"
        if found.persistence < 1:
            text = f"Its errors persist (autocorrelation {found.persistence:.2g})"
        text += ", with measurement noise on top" * found.has_noise
    sides = {-1: "have outliers below", 0: "have heavy tails or outliers", 1: "have outliers above"}
    others = [sides[found.side]] * found.has_outliers
    others += ["are larger in one season"] * found.is_seasonal
    others += ["have calm and wild spells"] * found.has_spells
    text += f"{'. They ' * bool(others)}{', and '.join(others)}."
    return "The trend's slope changes smoothly. " * found.slope_wanders + text
