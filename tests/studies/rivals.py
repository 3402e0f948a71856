"""The peers' calls on one dated series. Each returns the first rows after its breaks."""

import numpy as np

QUIET = {"quiet": True, "print_progress": False, "print_param": False, "print_warning": False}


def sccd(y, time):
    import pyxccd

    records = pyxccd.sccd_detect_flex(*_one_band(y, time), lam=20).rec_cg
    return _days(time).searchsorted([record["t_break"] for record in records])


def cold(y, time):
    import pyxccd

    records = pyxccd.cold_detect_flex(*_one_band(y, time), lam=20)
    return _days(time).searchsorted(records["t_break"][records["change_prob"] == 100])


def beast(y, time):
    """Take the likeliest breaks of the trend, as many as their median number."""
    import Rbeast

    years = (time.year + (time.day_of_year - 1) / 365).to_numpy()
    options = {"deltat": 1 / 23, "period": 1.0, "hasOutlier": True, "mcmc_seed": 1, **QUIET}
    trend = Rbeast.beast_irreg(y, years, **options).trend
    dates = np.ravel(trend.cp)[: int(np.ravel(trend.ncp_median)[0])]
    return np.sort(np.abs(years - dates[np.isfinite(dates), None]).argmin(axis=1))


def pelt(y, _):
    """Least squares on the standardised series, with the penalty 3 ln T."""
    import ruptures_rs

    rows = np.flatnonzero(~np.isnan(y))
    scaled = (y[rows] - y[rows].mean()) / y[rows].std()
    search = ruptures_rs.Pelt(model="l2", jump=1).fit(scaled)
    return rows[search.predict(pen=3 * np.log(len(rows)))[:-1]]


def _days(time):
    return np.array([date.toordinal() for date in time.date])


def _one_band(y, time):
    """Return the days, reflectances and quality flags that pyxccd takes."""
    seen = ~np.isnan(y)
    band = (1e4 * y[seen]).astype(np.int64)[:, None]
    return _days(time)[seen], band, np.zeros(len(band), np.int64)
