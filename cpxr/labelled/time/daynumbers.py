"""Say how to turn a count of days or seconds into dates. Only its user knows where it starts."""

import pandas as pd

# The span of each count from about 1900 or 1970 to 2100, its name, and its conversion.
_COUNTS = (
    (693_000, 768_000, "Python's ordinal days", 't - 719163, unit="D"'),
    (693_000, 768_000, "MATLAB's datenum", 't - 719529, unit="D"'),
    (2_415_000, 2_489_000, "Julian days", 't, unit="D", origin="julian"'),
    (10_000, 74_000, "a spreadsheet's days", 't, unit="D", origin="1899-12-30"'),
    (3_000, 48_000, "days since 1970", 't, unit="D"'),
    (3_000, 52_000, "days since 1960, as in Stata and SAS", 't, unit="D", origin="1960-01-01"'),
    (1e8, 4.2e9, "Unix seconds", 't, unit="s"'),
    (1e11, 4.2e12, "Unix milliseconds", 't, unit="ms"'),
)


def conversion(numbers: pd.Index, units: str) -> str:
    """Return advice on making dates of these numbers, to be followed by a comma."""
    if " since " in units:
        return "Decode it with xr.decode_cf(dataset)"
    ways = [
        f"pd.to_datetime({arguments}) for {name}"
        for low, high, name, arguments in _COUNTS
        if low <= numbers.min() and numbers.max() <= high
    ]
    ways = ways or ['pd.to_datetime(t, unit="D", origin=...) for a count of days']
    return f"Convert its values t with {'; '.join(ways)}"
