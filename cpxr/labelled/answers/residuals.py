"""Checks of one series' residuals. Each doubt comes with the arguments to try next."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from cpxr.core.events.errors import Character
from cpxr.core.events.packing import by_series
from cpxr.core.events.shapes import SHAPES
from cpxr.core.noises import NOISES
from cpxr.labelled.fit.reopened import Fit
from cpxr.labelled.request.cycles import allowed_cycles
from cpxr.labelled.time.rowperiods import period_of_rows

_LEVEL = 0.01  # of each test, so that all together rarely doubt a model that is right
_FEWEST_ROWS = 16
# In a long series anything is significant. Less than these would not move a break.
_LEAST_CORRELATION, _LEAST_KURTOSIS, _LEAST_SHARE = 0.1, 0.7, 0.02
_SMOOTHEST, _MANY_PIECES, _MANY_BEATS = 10, 4, 6


class Doubt(NamedTuple):
    """One way in which the model does not hold."""

    name: str
    figure: float | str  # what its sentence quotes
    arguments: dict[str, Any]  # A season among them is one more, beside the model's own.


class Residuals:
    """A fit of one series, in memory."""

    def __init__(self, fit: Fit) -> None:
        self._fit, variables = fit, fit.variables
        self.spec = fit.model.specs[int(variables["best_spec"])]
        self.character = self._character() if self.spec.is_events else None
        if "has_term" in variables:
            self.spec = self.spec.among(variables["has_term"].values == 1)
        self._is_gaussian, self._noise = self.spec.noise == "normal", NOISES[self.spec.noise]
        fitted, sigma = variables["fitted"].values, variables["sigma"].values
        self._errors = variables["observed"].values - fitted
        if self._noise.is_counts and not self.spec.is_events:
            unit = np.diff(np.unique(variables["observed"].fillna(0))).min().clip(None, 1)
            mean = np.maximum(fitted, unit / 10)
            sigma = np.sqrt(mean * (unit + variables["noise_shape"].values * mean))
        lags = range(fit.model.terms.size)[fit.model.terms.lag_columns]
        self.n_lags = len(set(lags) & set(self.spec.columns))
        # A regime's first rows may have jumped, which their lags cannot know.
        is_odd, present = np.zeros(len(fitted), bool), np.flatnonzero(np.isfinite(fitted))
        for first in np.flatnonzero(variables["is_break"].values[present] == 1):
            is_odd[present[first : first + self.n_lags * self.spec.jumps]] = True
        if "is_outlier" in variables:
            is_odd |= variables["is_outlier"].values == 1
        self._rows = np.flatnonzero(np.isfinite(self._errors) & ~is_odd)
        self._roots = 1 / sigma[self._rows]
        if "row_weight" in variables:
            weights = variables["row_weight"].values[self._rows]
            self._roots *= np.sqrt(weights / weights.mean())
        self._values = self._errors[self._rows] * self._roots

    def _character(self) -> Character:
        """Return what the event model found of the errors."""
        fit, scales = self._fit, self._fit.model.event_specs
        each = np.split(fit.variables["cpxr_errors"].values, len(scales))
        numbers = each[scales.index(int(fit.variables["best_spec"]))]
        rungs, _ = by_series(numbers, len(fit.model.terms.waves), fit.model.priors)
        return Character.of(rungs[int(fit.members)].astype(np.int64))

    def by_time(self) -> np.ndarray:
        """Return the standardised residuals, with NaN for gaps and for stray rows."""
        result = np.full(len(self._errors), np.nan)
        result[self._rows] = self._values
        return result

    @property
    def has_all_shapes(self) -> bool:
        """Whether the event model was free to use any shape."""
        return len(self.spec.shapes) == len(SHAPES)

    @property
    def can_be_checked(self) -> bool:
        """Whether there are enough rows, and any noise."""
        return len(self._values) >= _FEWEST_ROWS and self._values.std() > 0.01

    def doubts(self, moves_level: bool) -> list[Doubt]:
        """Run every check. `moves_level` says whether some break is of the level or the trend."""
        if not self.can_be_checked:
            return []
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            if whole := self._rhythm() or self._growth():  # Any other doubt would follow from it.
                return [whole]
            cycle, gradual = self._cycle(), None
            if moves_level and not self.character:  # The event model has ramps and bends.
                gradual = self._gradual()
            # Either of those makes the residuals autocorrelated too.
            found = [cycle, gradual, None if cycle or gradual else self._autocorrelation()]
            found += [self._tails(), None if any(found) else self._clustering()]
        return [doubt for doubt in found if doubt]

    def lasting_jump(self) -> int | None:
        """Return the largest stray row that the next rows follow, which only lags can allow."""
        variables = self._fit.variables
        if not self.n_lags or "is_outlier" not in variables:
            return None
        present = np.flatnonzero(np.isfinite(self._errors))
        y, errors = variables["observed"].values[present], self._errors[present]
        stray = np.flatnonzero(variables["is_outlier"].values[present] == 1)
        for at in sorted(stray[(stray >= 3) & (stray < len(y) - 3)], key=lambda t: -abs(errors[t])):
            if np.all((y[at + 1 : at + 4] - np.median(y[at - 3 : at])) / errors[at] > 0.5):
                return int(present[at])
        return None

    def _rhythm(self) -> Doubt | None:
        """See whether the breaks come back at a steady beat."""
        breaks = np.flatnonzero(self._fit.variables["is_break"].values == 1)
        for each in range(1, len(breaks) // 3 + 1):
            periods = breaks[each:] - breaks[:-each]
            period = float(np.median(periods))
            if len(breaks) >= _MANY_BEATS and np.mean(abs(periods - period) <= period / 50) > 0.8:
                arguments = {
                    "season": period_of_rows(self._fit.axis, period),
                    "harmonics": 6,
                    "fixed": "auto",
                }
                return Doubt("rhythm", _in_rows(period), arguments)
        return None

    def _growth(self) -> Doubt | None:
        """See whether the size of the errors is in proportion to a level that drifts."""
        from scipy.stats import linregress

        variables, rows = self._fit.variables, self._rows
        level, sizes = variables["fitted"].values[rows], np.abs(self._errors[rows])
        if (
            self._noise.is_counts
            or self.spec.is_log
            or variables["n_breaks"] < 2
            or not variables["observed"].min() > 0
        ):
            return None
        if level.min() <= 0 or level.max() < 1.5 * level.min():
            return None
        found = linregress(np.log(level), np.log(sizes + sizes.mean() / 10))
        drift = abs(np.corrcoef(np.log(level), rows)[0, 1])
        is_proportional = found.slope > 0.4 and found.pvalue < _LEVEL and drift > 0.5
        return Doubt("growth", found.slope, {}) if is_proportional else None

    def _scores(self) -> np.ndarray:
        """Return the residuals, as normal scores unless they should be Gaussian already."""
        from scipy.stats import norm, rankdata

        if self._is_gaussian or self._noise.is_counts:
            return self._values - self._values.mean()
        return norm.ppf(rankdata(self._values) / (len(self._values) + 1))

    def _autocorrelation(self) -> Doubt | None:
        from statsmodels.stats.diagnostic import acorr_ljungbox
        from statsmodels.tsa.stattools import acf

        scores = self._scores()
        lags = min(10, len(scores) // 5) + self.n_lags
        pvalue = acorr_ljungbox(scores, [lags], model_df=self.n_lags)["lb_pvalue"].item()
        found = acf(scores, nlags=lags)[1:]
        # A wandering slope is fitted from both sides, which leaves residuals that alternate.
        is_smoothed = self.character and self.character.slope_wanders
        largest = max(found.clip(0 if is_smoothed else None, 1), key=abs)
        if pvalue < _LEVEL and abs(largest) > _LEAST_CORRELATION:
            if self.spec.errors == "white":
                return Doubt("autocorrelation", largest, {"errors": "persistent"})
            orders = [self.n_lags + 1, self.n_lags + 2, 2 * self.n_lags + 4]
            return Doubt("autocorrelation", largest, {"lags": orders})
        return None

    def _clustering(self) -> Doubt | None:
        from scipy.stats import norm, rankdata
        from statsmodels.stats.diagnostic import het_arch

        if self._noise.is_counts or len(self._values) < 3 * _FEWEST_ROWS:
            return None
        if self.character and not self._is_gaussian:  # It has weighed such spells already.
            return None
        # Ranks keep one large pair from deciding the test.
        scores = norm.ppf(rankdata(self._values) / (len(self._values) + 1))
        statistic, pvalue, *_ = het_arch(scores, nlags=4)
        if pvalue < _LEVEL and statistic / len(scores) > _LEAST_CORRELATION**2:
            return Doubt("clustering", pvalue, {"noise": "t", "fixed": "sigma"})
        return None

    def _tails(self) -> Doubt | None:
        from statsmodels.stats.stattools import jarque_bera

        _, pvalue, _, kurtosis = jarque_bera(self._values)
        # The test rejects too often in short series, so it gets a stricter level.
        if self._is_gaussian and pvalue < _LEVEL / 10 and kurtosis - 3 > _LEAST_KURTOSIS:
            return Doubt(
                "tails", kurtosis, {"noise": "t" if self._fit.settings.is_bare else "auto"}
            )
        return None

    def _cycle(self) -> Doubt | None:
        """Look for a peak in the spectrum by Fisher's test, and for the calendar's own cycles."""
        from statsmodels.api import OLS

        scores, axis = self._scores(), self._fit.axis
        carried = max(scores[1:] @ scores[:-1] / (scores @ scores), 0)
        white, rows = scores[1:] - carried * scores[:-1], self._rows[1:]
        allowed = [cycle for cycle in allowed_cycles(axis, 0) if not cycle.steps]
        for cycle in allowed:
            waves = cycle.waves(axis)[: len(white) // 8 * 2, rows].T
            basis, sizes, _ = np.linalg.svd(waves, full_matrices=False)
            if not (is_real := sizes > 1e-6).any():
                continue
            found = OLS(white - white.mean(), basis[:, is_real]).fit()
            if found.f_pvalue < _LEVEL / len(allowed) and found.rsquared > _LEAST_SHARE:
                harmonics = min(max(cycle.harmonics), 6)
                return Doubt(
                    "cycle",
                    f"a {cycle.season}",
                    {"season": cycle.season, "harmonics": harmonics, "fixed": "auto"},
                )
        padded = np.zeros(4 * (rows[-1] - rows[0] + 1))
        padded[rows - rows[0]] = white - white.mean()
        power = np.abs(np.fft.rfft(padded)[12:]) ** 2 / ((white - white.mean()) ** 2).sum()
        top = power.max()
        if len(padded) / 2 * np.exp(-top) < _LEVEL and 2 * top / len(white) > _LEAST_SHARE:
            period = len(padded) / (12 + power.argmax())
            period = round(period) if abs(period - round(period)) < 0.02 * period else period
            return Doubt(
                "cycle",
                _in_rows(period),
                {"season": period_of_rows(self._fit.axis, period), "fixed": "auto"},
            )
        return None

    def _gradual(self) -> Doubt | None:
        """See whether one smooth curve, with no more parameters, fits better than the regimes."""
        fit, terms = self._fit, self._fit.model.terms
        own = [column for column in self.spec.breaking if column < terms.lag_columns.start]
        regime = fit.variables["is_break"].values.cumsum()[self._rows]
        if 0 not in own or fit.settings.known_breaks is not None:
            return None
        n_breaks, has_trend = int(regime[-1]), len(own) > 1
        arguments = {"trend": "c", "lags": [1, 2]} if has_trend else {"trend": "ct"}
        if has_trend and n_breaks >= _MANY_PIECES and self.spec.one_variance:
            return Doubt("gradual", n_breaks, arguments)
        if own != list(self.spec.breaking) or "coef" not in fit.variables:
            return None
        coef, elapsed = fit.variables["coef"].transpose(fit.dim, "term").values, fit.axis.elapsed()
        since = elapsed[self._rows] - elapsed[fit.variables["observed"].notnull().values.argmax()]
        level = coef[self._rows, 0] + (coef[self._rows, 1] * since if has_trend else 0)
        target = level + self._errors[self._rows]
        degree = min((n_breaks + 1) * (len(own) + 1) - 2, _SMOOTHEST)
        curve = np.polynomial.Legendre.fit(since, target, degree, w=self._roots)
        smooth, stepped = (((target - a) * self._roots) ** 2 for a in (curve(since), level))
        # Steps also gain by chance from the choice of their dates.
        is_better = len(target) * np.log(smooth.sum() / stepped.sum()) < (
            -2 if has_trend else 4 * n_breaks
        )
        return Doubt("gradual", n_breaks, arguments) if is_better else None


def _in_rows(period: float) -> str:
    return f"{period:.3g} rows" if period < 100 else f"{period:,.0f} rows"
