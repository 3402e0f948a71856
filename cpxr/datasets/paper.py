"""The data of Ardia, Dufays and Ordás Criado, built from the publishers' own files."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpxr.datasets.formats import read_fred, read_french
from cpxr.datasets.sources import Folder, Source, Table, load
from cpxr.labelled import checks

Date = str | int | date | np.datetime64 | None

_FACTORS = {
    "Mkt-RF": ("mkt", "Market excess return"),
    "SMB": ("smb", "Size factor (small minus big)"),
    "HML": ("hml", "Value factor (high minus low)"),
    "RMW": ("rmw", "Profitability factor (robust minus weak)"),
    "CMA": ("cma", "Investment factor (conservative minus aggressive)"),
}
_FIRST_DAY, _LAST_DAY = "1963-07-01", "2022-12-30"
_LONGEST_WEEKEND = pd.Timedelta(days=3)


def _french_source(name: str, columns: list[str]) -> Source:
    url = f"https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp/{name}"
    return Source(name, url, read_french, columns)


_CPI_FILE = Source(
    "CPIAUCSL.csv",
    "https://fred.stlouisfed.org/graph/fredgraph.csv?id=CPIAUCSL",
    read_fred,
    ["CPIAUCSL"],
)
_INDUSTRY_FILE = _french_source("49_Industry_Portfolios_daily_CSV.zip", ["Banks"])
_FACTOR_FILE = _french_source("F-F_Research_Data_5_Factors_2x3_daily_CSV.zip", [*_FACTORS, "RF"])


def us_inflation(folder: Folder = None, end: Date = "2022-08") -> xr.Dataset:
    """Load monthly US inflation, ``1200 * (CPI[t] - CPI[t - 1]) / CPI[t]``, from February 1947.

    Parameters
    ----------
    folder : path, optional
        Where FRED's ``CPIAUCSL.csv`` is. By default it is taken from the folder named by the
        environment variable ``CPXR_DATA``, or else downloaded once and cached.
    end : str, date or None
        The last month. The default is the paper's; None is the last in the file.

    Returns
    -------
    xarray.Dataset
        ``inflation`` on ``time``, the first day of each month.

    Examples
    --------
    >>> us_inflation().sizes["time"]  # doctest: +SKIP
    907
    """
    last = _period("end", end)
    file = load(_CPI_FILE, folder)
    cpi = file.values["CPIAUCSL"]
    inflation = _between((1200 * cpi.diff() / cpi).iloc[1:], None, last, [file])
    _warn_if_short([file], None, last, pd.offsets.MonthEnd())
    labels = {"long_name": "US CPI inflation", "units": "% a year"}
    return xr.Dataset(
        {"inflation": ("time", np.array(inflation), labels)},
        coords={"time": inflation.index.to_numpy()},
        attrs={"source": "US Bureau of Labor Statistics, via FRED (series CPIAUCSL)"},
    )


def banks(folder: Folder = None, start: Date = _FIRST_DAY, end: Date = _LAST_DAY) -> xr.Dataset:
    """Load the daily excess return of US banks, with the five Fama-French factors.

    Parameters
    ----------
    folder, start, end
        As for `industries`.

    Returns
    -------
    xarray.Dataset
        ``banks`` (the return less the risk-free rate), ``mkt``, ``smb``, ``hml``, ``rmw`` and
        ``cma`` on ``time``, in percent.

    Examples
    --------
    >>> banks().sizes["time"]  # doctest: +SKIP
    14979
    """
    ds = industries(folder, start, end).sel(industry="Banks", drop=True).copy(deep=True)
    ds["excess_return"].attrs["long_name"] = "Excess return of US banks"
    return ds.rename(excess_return="banks")


def industries(
    folder: Folder = None, start: Date = _FIRST_DAY, end: Date = _LAST_DAY
) -> xr.Dataset:
    """Load the daily excess returns of 49 US industries, with the five Fama-French factors.

    Parameters
    ----------
    folder : path, optional
        Where Kenneth French's ``49_Industry_Portfolios_daily_CSV.zip`` and
        ``F-F_Research_Data_5_Factors_2x3_daily_CSV.zip`` are. By default they are taken from the
        folder named by the environment variable ``CPXR_DATA``, or else downloaded once and cached.
    start, end : str, date or None
        The first and last day, month or year, both included. The defaults are the paper's; None
        goes as far as both files do.

    Returns
    -------
    xarray.Dataset
        ``excess_return`` (value-weighted, less the risk-free rate; NaN where missing) on
        ``industry`` and ``time``, and ``mkt``, ``smb``, ``hml``, ``rmw`` and ``cma`` on ``time``.
        All are in percent.

    Examples
    --------
    >>> industries().excess_return.shape  # doctest: +SKIP
    (49, 14979)
    """
    first, last = _period("start", start), _period("end", end)
    files = [load(_INDUSTRY_FILE, folder), load(_FACTOR_FILE, folder)]
    returns, factors = (file.values for file in files)
    factors = _between(factors[factors.index.isin(returns.index)], first, last, files)
    _warn_if_short(files, first, last, _LONGEST_WEEKEND)
    excess = returns.loc[factors.index].sub(factors["RF"], axis=0)
    labels = {"long_name": "Excess return", "units": "%"}
    ds = xr.Dataset(
        {"excess_return": (("industry", "time"), np.array(excess.T, order="C"), labels)},
        coords={"industry": list(excess.columns), "time": factors.index.to_numpy()},
        attrs={"source": "Kenneth R. French Data Library; copyright Fama and French"},
    )
    for column, (name, long_name) in _FACTORS.items():
        ds[name] = "time", np.array(factors[column]), {"long_name": long_name, "units": "%"}
    return ds


def _period(name: str, value: Date) -> pd.Period | None:
    """A period, so that "2022" as an end means the whole of that year."""
    if value is None:
        return None
    try:
        period = pd.Period(str(value))
    except ValueError:
        period = None
    if not isinstance(period, pd.Period):
        raise ValueError(f"`{name}` must be a date such as '2022-08', or None, not {value!r}.")
    return period


def _warn_if_short(
    files: list[Table], first: pd.Period | None, last: pd.Period | None, slack: Any
) -> None:
    """Warn if the dates asked for pass the files' by more than `slack`."""
    start = max(file.values.index[0] for file in files)
    if first is not None and first.asfreq("D", "start") < (start - slack).to_period("D"):
        checks.warn(f"The data begin on {start:%Y-%m-%d}, after start={first}.")
    if last is None:
        return
    day = last.asfreq("D", "end")
    stale = [file for file in files if (file.values.index[-1] + slack).to_period("D") < day]
    if stale:
        end = min(file.values.index[-1] for file in stale)
        checks.warn(
            f"The data stop at {end:%Y-%m-%d}, before end={last}. {_renewal(stale)} "
            "Pass end=None to take what there is."
        )


def _renewal(files: list[Table]) -> str:
    return f"For newer data, {'; '.join(file.renewal for file in files)}."


def _between(
    table: pd.DataFrame, first: pd.Period | None, last: pd.Period | None, files: list[Table]
) -> pd.DataFrame:
    if table.empty:
        raise ValueError("The files have no usable dates. Replace them with the publisher's own.")
    chosen = table
    if first is not None:
        chosen = chosen[chosen.index.to_period(first.freq) >= first]
    if last is not None:
        chosen = chosen[chosen.index.to_period(last.freq) <= last]
    if chosen.empty:
        raise ValueError(
            f"No dates lie from {first or 'the start'} to {last or 'the end'}. Choose dates from "
            f"{table.index[0]:%Y-%m-%d} to {table.index[-1]:%Y-%m-%d}, which the data cover."
            + f" {_renewal(files)}"
            * (first is not None and first.year >= table.index[-1].year)
        )
    return chosen
