"""A candidate at given breaks: the fit of any segment, and draws of its parameters and noise."""

from typing import Any, NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints, kernel
from cpxr.core.models.calibration import calibrated_g, variance_ratios
from cpxr.core.models.design import Design
from cpxr.core.models.model import Spec, Terms
from cpxr.core.models.regression import Fits, Regression
from cpxr.core.noises import NOISES

_FEW_SEGMENTS = 64  # Among more, it pays to look for repeats.


class Common(NamedTuple):
    """The random numbers that all regimes of one draw share, on (draw, series, ...)."""

    normals: Floats  # for the fixed coefficients
    ratio: Floats | None  # of the variance to its estimate, if there is only one

    def take(self, index: Any) -> "Common":
        """Return those of the chosen draws."""
        return Common(self.normals[index], None if self.ratio is None else self.ratio[index])


class Estimate:
    """Least squares under Gaussian noise. `JointEstimate` extends it to every other model."""

    def __init__(
        self, design: Design, spec: Spec, terms: Terms, breaks: Ints, regression: Regression
    ) -> None:
        self.design, self.spec, self.terms, self.breaks = design, spec, terms, breaks
        self.regression, self.noise, self.length = regression, NOISES[spec.noise], len(design.rows)
        self.columns = [*spec.breaking, *spec.fixed]  # in the order of a fit's coefficients
        self.bounds = regression.bounds(breaks)
        self.values = design.values  # with the lags that follow outliers mended
        self.is_outlier = self.is_jump = np.zeros(design.used.shape, np.bool_)
        self.shape = np.full(len(design.used), np.nan)

    def fit(self, starts: Ints, stops: Ints) -> Fits:
        """Fit each segment. In a group, a series with too few rows there gets its whole fit."""
        if len(starts) > _FEW_SEGMENTS:
            stride = self.length + 1
            distinct, index = np.unique(starts * stride + stops, return_inverse=True)
            return self._fit(*np.divmod(distinct, stride)).take(index)
        return self._fit(starts, stops)

    def regimes(self) -> Fits:
        """Fit the regimes between the estimate's own breaks."""
        return self.fit(self.bounds[:-1], self.bounds[1:])

    def means(self) -> tuple[Floats, Floats]:
        """Return the regimes' coefficients and sigma, on (regime, series)."""
        fits = self.regimes()
        return fits.coef, fits.sigma

    def _fit(self, starts: Ints, stops: Ints) -> Fits:
        return self.regression.fit(starts, stops)

    def on_all_terms(self, values: Floats, others: float = 0.0) -> Floats:
        """Spread a last axis from a fit's coefficients over all terms."""
        result = np.full((*values.shape[:-1], self.terms.size), others)
        result[..., self.columns] = values
        return result

    def fitted(self, coef: Floats) -> Floats:
        """Return the means on (series, row), from coefficients on (regime, series, own term)."""
        result = _means(self.values, np.array(self.columns, np.int64), self.bounds, coef)
        return np.maximum(result, 0) if self.noise.is_counts else result

    def draw_common(self, size: int, rng: np.random.Generator) -> Common:
        """Draw what is the same in all regimes."""
        shape, ratio = (size, len(self.design.used)), None
        if self.noise.is_counts:
            ratio = np.ones(shape)
        elif self.spec.one_variance:
            ratio = variance_ratios(np.broadcast_to(self.design.counts, shape), rng)
        return Common(rng.standard_normal((*shape, len(self.spec.fixed))), ratio)

    def draw(
        self, fits: Fits, n_breaks: Any, common: Common, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Draw the coefficients and the variance once from each fit's posterior."""
        ratio = variance_ratios(fits.n, rng) if common.ratio is None else common.ratio
        variance, n_breaking = fits.sigma**2 * ratio, fits.root.shape[-1]
        g = calibrated_g(np.maximum(fits.n, 2.0), n_breaking, self.length, n_breaks)
        normals = rng.standard_normal((*variance.shape, n_breaking))
        own = np.einsum("...ij,...j->...i", fits.root, normals)
        shared = np.einsum("...ij,...j->...i", fits.shared, common.normals)
        if common.ratio is not None:
            shared *= np.sqrt(ratio)[..., None]
        return fits.coef + np.sqrt(variance * g / (g + 1))[..., None] * own + shared, variance

    @property
    def unit(self) -> Floats:
        """What each series is divided by before its noise applies: the size of a count, or 1."""
        sizes = self.design.count_unit
        return np.where(self.noise.is_counts & (sizes > 0), sizes, 1.0)

    def replicate(
        self, rng: np.random.Generator, series: Any, mean: Floats, weight: Any, variance: Floats
    ) -> Floats:
        """Draw observations of one series, or of all along the last axis."""
        unit, shape = self.unit[series], np.nan_to_num(self.shape[series], nan=1.0)
        return unit * self.noise.draw(rng, mean / unit, weight, variance, shape)

    def log_density(self, series: int, y: Any, mean: Floats, weight: Any, variance: Any) -> Floats:
        """Return the log density of observations, or the log probability of counts."""
        unit = self.unit[series]
        return self.noise.log_density(y / unit, mean / unit, weight, variance, self.shape[series])


@kernel
def _means(values: Floats, columns: Ints, bounds: Ints, coef: Floats) -> Floats:
    result = np.empty((len(values), values.shape[2]))
    for series in range(len(values)):
        for regime in range(len(coef)):
            for row in range(bounds[regime], bounds[regime + 1]):
                total = 0.0
                for j in range(len(columns)):
                    total += coef[regime, series, j] * values[series, columns[j], row]
                result[series, row] = total
    return result
