"""Public-domain series that ship inside statsmodels, labelled for xarray."""

from importlib import import_module

import numpy as np
import pandas as pd
import xarray as xr


def nile() -> xr.Dataset:
    """Return the yearly flow of the Nile at Aswan, 1871 to 1970.

    Returns
    -------
    xarray.Dataset
        ``volume`` on the integer dimension ``year``. Its mean falls in 1899.

    Examples
    --------
    >>> nile().volume.sel(year=[1898, 1899]).values.tolist()
    [1100.0, 774.0]
    """
    table = _table("nile")
    labels = {"long_name": "Flow of the Nile at Aswan", "units": "1e8 m3"}
    return xr.Dataset(
        {"volume": ("year", np.array(table["volume"]), labels)},
        coords={"year": np.array(table["year"], np.int64)},
        attrs={"source": 'Cobb (1978), "The Problem of the Nile", via statsmodels'},
    )


def us_macro() -> xr.Dataset:
    """Return five quarterly series on the US economy, 1959 Q2 to 2009 Q3.

    Returns
    -------
    xarray.Dataset
        ``inflation``, ``unemployment``, ``gdp_growth``, ``tbill`` and ``real_rate`` on ``time``,
        the first day of each quarter.

    Examples
    --------
    >>> us_macro().unemployment.sel(time="2009-07-01").item()
    9.6
    """
    table = _table("macrodata")
    series = {
        "inflation": (table["infl"], "CPI inflation", "% a year"),
        "unemployment": (table["unemp"], "Unemployment rate", "%"),
        "gdp_growth": (400 * np.log(table["realgdp"]).diff(), "Real GDP growth", "% a year"),
        "tbill": (table["tbilrate"], "3-month Treasury bill rate", "% a year"),
        "real_rate": (table["realint"], "Real interest rate", "% a year"),
    }
    dates = pd.to_datetime({"year": table["year"], "month": 3 * table["quarter"] - 2, "day": 1})
    quarters = xr.Dataset(
        {
            name: ("time", np.array(values), {"long_name": long_name, "units": units})
            for name, (values, long_name, units) in series.items()
        },
        coords={"time": dates.to_numpy()},
        attrs={"source": "FRED and the US Bureau of Labor Statistics (2009), via statsmodels"},
    )
    # The first quarter has no growth rates; statsmodels fills its inflation with a false zero.
    return quarters.isel(time=slice(1, None))


def co2() -> xr.Dataset:
    """Return weekly atmospheric CO2 at Mauna Loa, March 1958 to December 2001.

    Returns
    -------
    xarray.Dataset
        ``co2`` on ``time``, with NaN in the weeks that were not measured.

    Examples
    --------
    >>> co2().co2.isnull().sum().item()
    59
    """
    table = _table("co2")
    labels = {"long_name": "CO2 at Mauna Loa", "units": "ppm"}
    return xr.Dataset(
        {"co2": ("time", np.array(table["co2"]), labels)},
        coords={"time": table.index.to_numpy()},
        attrs={"source": "Keeling and Whorf (2004), CDIAC, via statsmodels"},
    )


def el_nino() -> xr.Dataset:
    """Return monthly sea surface temperature in the Niño 1+2 region, 1950 to 2010.

    Returns
    -------
    xarray.Dataset
        ``temperature`` on ``time``, the first day of each month.

    Examples
    --------
    >>> el_nino().temperature.sel(time="1950-02-01").item()
    24.2
    """
    by_month = _table("elnino").set_index("YEAR")
    dates = pd.date_range(f"{by_month.index[0]:.0f}-01-01", periods=by_month.size, freq="MS")
    labels = {"long_name": "Sea surface temperature, Niño 1+2", "units": "degC"}
    return xr.Dataset(
        {"temperature": ("time", by_month.to_numpy().flatten(), labels)},
        coords={"time": dates.to_numpy()},
        attrs={"source": "NOAA National Weather Service, ERSST.V3B, via statsmodels"},
    )


def _table(name: str) -> pd.DataFrame:
    return import_module(f"statsmodels.datasets.{name}").load_pandas().data
