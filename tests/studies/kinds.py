"""Generators of ordinary series with known breaks, at several lengths, calendars and units."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter


class Kind(NamedTuple):
    draw: Callable  # from a generator and the rows' numbers
    time: object  # a length, or labels
    breaks: tuple = ()
    tolerance: int = 5

    @property
    def labels(self):
        return np.arange(self.time) if isinstance(self.time, int) else self.time

    def panel(self, replications, seed=0):
        rng, rows = np.random.default_rng([seed, len(self.labels)]), np.arange(len(self.labels))
        values = np.array([self.draw(rng, rows) for _ in range(replications)], float)
        return xr.DataArray(values, dims=("series", "time"), coords={"time": self.labels})

    def is_right(self, found):
        return len(found) == len(self.breaks) and bool(
            np.all(np.abs(np.subtract(found, self.breaks)) <= self.tolerance)
        )


def normal(rng, t):
    return rng.normal(size=len(t))


def lagged(noise, phi):
    return lfilter([1], [1, -phi], noise)


def sticky(rng, t, phi):
    """An AR(1) that starts from its stationary distribution."""
    shocks = normal(rng, t)
    shocks[0] /= np.sqrt(1 - phi**2)
    return lagged(shocks, phi)


def bend(t, onset):
    """A slope of 1, whose first affected row is `onset`."""
    return np.clip(t - (onset - 1), 0, None)


def fade(t, onset, half_life):
    return np.where(t < onset, 0.0, np.exp2(-np.abs(t - onset) / half_life))


def spiked(rng, t, share=0.025):
    sizes = rng.uniform(6, 15, len(t)) * np.sign(normal(rng, t))
    return np.where(rng.random(len(t)) < share, sizes, 0.0)


def overdispersed(rng, mean, size):
    return rng.poisson(rng.gamma(size, mean / size))


def dates(start, length, freq):
    return pd.date_range(start, periods=length, freq=freq)


def composites(years, step):
    days = np.arange(0, 365, step)
    starts = pd.to_datetime([str(2001 + year) for year in range(years)])
    return pd.DatetimeIndex([start + pd.Timedelta(days=int(d)) for start in starts for d in days])


def greenness(labels, change=lambda t: 0.0):
    """A skewed growing season. Clouds hide a fifth of the dates, and darken one in twenty."""
    day = labels.day_of_year.to_numpy()
    season = 0.3 + 0.45 / (1 + np.exp((125 - day) / 14)) / (1 + np.exp((day - 275) / 22))

    def draw(rng, t):
        clear = season + change(t) + 0.035 * normal(rng, t)
        seen = np.where(rng.random(len(t)) < 0.05, clear - rng.uniform(0.1, 0.45, len(t)), clear)
        return np.where(rng.random(len(t)) < 0.2, np.nan, seen)

    return draw


MONTHS, FEW_MONTHS, QUARTERS = (
    dates("1995", 180, "ME"),
    dates("2019", 60, "MS"),
    dates("1990", 64, "QS"),
)
DAYS, WORKDAYS = dates("2023-03-02", 200, "D"), dates("2022-01-03", 150, "B")
YEARS_OF_DAYS, HOURS = dates("2019", 1100, "D"), dates("2023-10-04", 1008, "h")
SIXTEEN, EIGHT = composites(12, 16), composites(7, 8)
DECIMAL = 1990 + np.arange(144) / 12
VISITS = 2000 + np.sort(np.random.default_rng(1).uniform(0, 12, 80))
RETAIL = np.array([-3, -4, 0, 1, 2, 1, 0, 0, -1, 1, 3, 11.0])
WORKWEEK = np.array([2, 3, 3, 2, 0, -8, -6.0])


def load(labels):
    hour = labels.hour.to_numpy()
    return 6 * np.exp(-(((hour - 18) / 3) ** 2)) + 5 * (hour > 6) - 4 * (labels.day_of_week > 4)


KINDS = {
    "gaussian": {
        "no break, 60 rows": Kind(lambda r, t: 1e6 + 50 * normal(r, t), 60),
        "no break, 1,000 rows": Kind(lambda r, t: 1e-6 * normal(r, t), 1000),
        "shift of 2, 120 rows": Kind(lambda r, t: normal(r, t) - 2 * (t >= 45), 120, (45,)),
        "variance, 500 rows": Kind(lambda r, t: normal(r, t) / (1 + (t >= 200)), 500, (200,), 20),
        "random walk, 150 rows": Kind(lambda r, t: 100 + normal(r, t).cumsum(), 150),
        "AR(0.7), no break": Kind(lambda r, t: lagged(normal(r, t), 0.7), 200),
        "AR(0.9), step of 10": Kind(
            lambda r, t: lagged(normal(r, t), 0.9) + 10 * (t >= 170), 300, (170,)
        ),
        "trend, then flat": Kind(
            lambda r, t: normal(r, t) + 0.1 * np.minimum(t, 120), 200, (120,), 20
        ),
    },
    "tails": {
        "t(3), 100 rows": Kind(lambda r, t: 1e3 * r.standard_t(3, len(t)), 100),
        "t(3), 1,000 rows": Kind(lambda r, t: r.standard_t(3, len(t)), 1000),
        "Cauchy": Kind(lambda r, t: r.standard_cauchy(len(t)), 250),
        "t(3) random walk": Kind(lambda r, t: r.standard_t(3, len(t)).cumsum(), 250),
        "spikes and a shift": Kind(
            lambda r, t: normal(r, t) + spiked(r, t) + 2 * (t >= 330), 500, (330,)
        ),
        "spikes on an AR(0.8)": Kind(lambda r, t: lagged(normal(r, t), 0.8) + spiked(r, t), 200),
        "dropouts to zero": Kind(lambda r, t: (80 + normal(r, t)) * (r.random(len(t)) > 0.03), 250),
        "exponential, 600 rows": Kind(lambda r, t: r.exponential(1e-3, len(t)), 600),
        "lognormal": Kind(lambda r, t: r.lognormal(size=len(t)), 200),
        "rain, dry on 60% of days": Kind(
            lambda r, t: r.gamma(0.8, 5, len(t)) * (r.random(len(t)) < 0.4), 365
        ),
        "t(4), variance": Kind(
            lambda r, t: r.standard_t(4, len(t)) * (1 + 1.5 * (t >= 150)), 400, (150,), 25
        ),
    },
    "counts": {
        "mean 0.05": Kind(lambda r, t: r.poisson(0.05, len(t)), 500),
        "mean 0.5, 80 rows": Kind(lambda r, t: r.poisson(0.5, len(t)), 80),
        "mean 3 to 1": Kind(lambda r, t: r.poisson(3 - 2 * (t >= 60)), 160, (60,), 10),
        "none, then 2": Kind(lambda r, t: r.poisson(2.0 * (t >= 70)), 150, (70,)),
        "overdispersed": Kind(lambda r, t: overdispersed(r, np.full(len(t), 12.0), 1.5), 400),
        "overdispersed, tripled": Kind(
            lambda r, t: overdispersed(r, 4 + 8.0 * (t >= 100), 3), 250, (100,), 10
        ),
        "millions": Kind(lambda r, t: r.poisson(4e6 + 4e3 * (t >= 90)), 200, (90,)),
        "as a rate": Kind(lambda r, t: r.poisson(0.4, len(t)) / 250, 200),
        "yes or no": Kind(lambda r, t: r.random(len(t)) < 0.8, 300),
        "rounded readings": Kind(
            lambda r, t: np.round(20 + 0.6 * normal(r, t) + 1.5 * (t >= 110)), 200, (110,)
        ),
    },
    "short": {
        "12 rows": Kind(normal, 12),
        "24 rows": Kind(normal, 24),
        "20 rows, shift of 4": Kind(lambda r, t: normal(r, t) - 4 * (t >= 12), 20, (12,), 1),
        "last five rows": Kind(lambda r, t: normal(r, t) - 4 * (t >= 145), 150, (145,), 1),
        "five-row episode": Kind(
            lambda r, t: normal(r, t) + 5 * (abs(t - 302) < 3), 500, (300, 305), 1
        ),
        "staircase without noise": Kind(
            lambda r, t: np.array([1.5, 0.25, 4, 3])[t // 25], 100, (25, 50, 75), 0
        ),
    },
    "season": {
        "months": Kind(lambda r, t: RETAIL[t % 12] + normal(r, t), MONTHS),
        "months, shift": Kind(
            lambda r, t: RETAIL[t % 12] + normal(r, t) - 2.5 * (t >= 160), MONTHS, (160,)
        ),
        "five years of months, shift": Kind(
            lambda r, t: RETAIL[t % 12] + normal(r, t) + 3 * (t >= 33), FEW_MONTHS, (33,)
        ),
        "months, cycle halves": Kind(
            lambda r, t: RETAIL[t % 12] * (2 - (t >= 96)) + normal(r, t), MONTHS, (96,)
        ),
        "months, trend and AR(0.5)": Kind(
            lambda r, t: RETAIL[t % 12] + lagged(normal(r, t), 0.5) + t / 20, MONTHS
        ),
        "quarters, shift": Kind(
            lambda r, t: RETAIL[2::3][t % 4] + normal(r, t) + 3 * (t >= 40), QUARTERS, (40,)
        ),
        "decimal years, shift": Kind(
            lambda r, t: RETAIL[t % 12] + normal(r, t) + 2.5 * (t >= 50), DECIMAL, (50,)
        ),
        "irregular visits, shift": Kind(
            lambda r, t: 5 * np.sin(2 * np.pi * VISITS) + normal(r, t) + 3 * (t >= 30),
            VISITS,
            (30,),
        ),
        "days, shift": Kind(
            lambda r, t: WORKWEEK[t % 7] + normal(r, t) - 2.5 * (t >= 60), DAYS, (60,)
        ),
        "business days, shift": Kind(
            lambda r, t: WORKWEEK[2:][t % 5] + normal(r, t) + 2.5 * (t >= 99), WORKDAYS, (99,)
        ),
        "daily counts": Kind(lambda r, t: r.poisson(10 + WORKWEEK[t % 7]), DAYS),
        "days, week and year, shift": Kind(
            lambda r, t: WORKWEEK[t % 7] + 6 * np.cos(t / 58.13) + normal(r, t) + 2 * (t >= 800),
            YEARS_OF_DAYS,
            (800,),
        ),
        "hours, shift": Kind(
            lambda r, t: load(HOURS) + normal(r, t) - 2 * (t >= 700), HOURS, (700,)
        ),
    },
    "greenness": {
        "no break": Kind(greenness(SIXTEEN), SIXTEEN),
        "slow browning": Kind(greenness(SIXTEEN, lambda t: -t / 2500), SIXTEEN),
        "clearing": Kind(greenness(EIGHT, lambda t: -0.2 * (t >= 120)), EIGHT, (120,), 3),
        "fire and regrowth": Kind(
            greenness(SIXTEEN, lambda t: (t >= 150) * (t - 300) / 450), SIXTEEN, (150,), 3
        ),
        "cleared last year": Kind(
            greenness(SIXTEEN, lambda t: -0.25 * (t >= 262)), SIXTEEN, (262,), 3
        ),
    },
}

FIVE_YEARS = dates("2016-07-01", 1826, "D")


def wandering(rng, t, pace):
    return pace * normal(rng, t).cumsum() + normal(rng, t)


def sales(rng, t):
    """Months that grow by 1.5% each, with a cycle and noise in proportion."""
    return 250 * np.exp(0.015 * t + RETAIL[t % 12] / 40 + 0.04 * normal(rng, t))


def price(rng, t):
    return 12 * np.exp((0.001 + 0.02 * normal(rng, t)).cumsum())


def stormy(rng, t):
    """Days whose noise is 2.6 times as wide in winter as in summer."""
    return normal(rng, t) * (
        1.8 + 0.8 * np.cos(2 * np.pi * FIVE_YEARS.day_of_year.to_numpy() / 365.25)
    )


# The kinds that call for the event model's shapes, its errors or the log scale.
EVENT_KINDS = {
    "fades": {
        "slow recovery": Kind(lambda r, t: sticky(r, t, 0.4) - 7 * fade(t, 90, 25), 320, (90,), 2),
        "a burst, 80 rows": Kind(lambda r, t: normal(r, t) + 9 * fade(t, 50, 5), 80, (50,), 2),
        "two falls": Kind(
            lambda r, t: 30 + normal(r, t) - 10 * fade(t, 35, 6) - 7 * fade(t, 100, 6),
            150,
            (35, 100),
            2,
        ),
    },
    "drift": {
        "no break": Kind(lambda r, t: wandering(r, t, 0.25), 350),
        "jump": Kind(lambda r, t: wandering(r, t, 0.1) - 5 * (t >= 150), 400, (150,), 2),
        "jump in a walk": Kind(lambda r, t: normal(r, t).cumsum() - 10 * (t >= 60), 180, (60,), 1),
    },
    "bends": {
        "70 rows": Kind(lambda r, t: normal(r, t) - 0.25 * bend(t, 30), 70, (30,), 6),
        "in AR(0.5)": Kind(lambda r, t: sticky(r, t, 0.5) + 0.12 * bend(t, 140), 240, (140,), 15),
        "rise, plateau, fall": Kind(
            lambda r, t: normal(r, t) + 0.5 * (t - bend(t, 30) - bend(t, 65)), 100, (30, 65)
        ),
        "ramp": Kind(
            lambda r, t: normal(r, t) - 0.25 * (bend(t, 110) - bend(t, 135)), 260, (110,), 10
        ),
    },
    "growth": {
        "sales": Kind(sales, MONTHS[:144]),
        "sales, a fifth lost": Kind(
            lambda r, t: sales(r, t) * (1 - 0.2 * (t >= 85)), MONTHS[:144], (85,), 2
        ),
        "price": Kind(price, 600),
        "price, crash": Kind(lambda r, t: price(r, t) * (1 - 0.25 * (t >= 380)), 600, (380,), 1),
    },
    "seasonal variance": {
        "no break": Kind(stormy, FIVE_YEARS),
        "shift": Kind(lambda r, t: stormy(r, t) - 1.5 * (t >= 700), FIVE_YEARS, (700,), 30),
    },
}
