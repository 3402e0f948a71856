"""The factors that a group's errors share, and the independent series that they leave."""

import numpy as np

from cpxr.core.compute.compiled import Floats
from cpxr.core.models.design import Design
from cpxr.core.models.model import Spec, Terms

_MOST_FACTORS = 8
_CLIP = 3.0  # standard deviations, so that one shared shift or spike is no correlation
_MARGIN = 1.15  # over the largest eigenvalue that independent series reach
_SETTLED = 2e-3
_MOST_LEVERAGE = 0.9
_ALTERNATIONS, _IMPUTATIONS = 20, 20
_STACKED = ["values", "used", "weights", "status", "counts", "centre", "width", "typical"]
_STACKED += ["deviation", "count_unit"]


def _residuals(design: Design, columns: list[int], factors: Floats | None = None) -> Floats:
    """Return each series less its fit on the columns, made beside the factors if there are any."""
    result = np.zeros(design.used.shape)
    for s in design.counts.nonzero()[0]:
        used, roots = design.used[s], np.sqrt(design.weights[s, design.used[s]])
        own, y = design.values[s][columns][:, used], design.values[s, -1, used]
        if columns[:1] == [0] and not np.ptp(own[0]):
            own[1:] -= design.centre[s, columns[1:], None]
            y = y - design.centre[s, -1]
        terms = own if factors is None else np.vstack([own, factors[:, used]])
        norms = np.abs(terms).max(axis=1)
        norms[norms == 0] = 1.0
        coef = np.linalg.lstsq((terms * roots).T / norms, y * roots)[0] / norms
        result[s, used] = y - coef[: len(own)] @ own
    return result


def _leading(rows: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the largest eigenvalues of rows @ rows.T, and their vectors as columns."""
    is_tall = len(rows) > rows.shape[1]
    values, vectors = np.linalg.eigh(rows.T @ rows if is_tall else rows @ rows.T)
    values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
    return values, rows @ vectors / np.sqrt(values.clip(1e-300)) if is_tall else vectors


class Comovement:
    """Principal components of the residuals' differences, which a break hardly touches."""

    def __init__(self, design: Design, terms: Terms) -> None:
        self.design, self.terms = design, terms
        lags = range(terms.size)[terms.lag_columns]
        residuals = _residuals(design, [c for c in range(terms.size) if c not in lags])
        has_step = design.used[:, 1:] & design.used[:, :-1]
        steps, counts = np.diff(residuals) * has_step, np.maximum(has_step.sum(axis=1), 1)
        for _ in range(2):
            self.scale = np.sqrt((steps**2).sum(axis=1) / counts).clip(1e-300)
            steps = np.clip(steps, -_CLIP * self.scale[:, None], _CLIP * self.scale[:, None])
        self.scale[~has_step.any(axis=1)] = 1.0
        self._steps, self._has_step = steps / self.scale[:, None], has_step
        # Neighbouring differences overlap, so three are worth two independent ones.
        self._n_series, self._n_steps = (
            int(np.count_nonzero(design.counts)),
            np.median(counts) / 1.5,
        )
        self._components: dict[int, tuple[Floats, Floats, Floats]] = {}

    def components(self, n_factors: int) -> tuple[Floats, Floats, Floats]:
        """Return the loadings, each factor's variance, and what they leave of the differences."""
        if n_factors not in self._components:
            filled, has_step = self._steps, self._has_step
            for _ in range(1 if has_step.all() else _IMPUTATIONS):
                loadings = _leading(filled, n_factors)[1]
                factors = loadings.T @ filled
                filled = np.where(has_step, self._steps, loadings @ factors)
            rest = (self._steps - loadings @ factors) * has_step
            self._components[n_factors] = loadings, (factors**2).mean(axis=1), rest
        return self._components[n_factors]

    def n_factors(self) -> int:
        """Return how many components stand clear of the Marchenko-Pastur edge."""
        n = self._n_series
        most = min(_MOST_FACTORS, n // 2, self._steps.shape[1] // 4)
        for k in range(most):
            rest = self.components(k)[2] if k else self._steps
            [top], _ = _leading(rest / np.linalg.norm(rest, axis=1, keepdims=True).clip(1e-9), 1)
            edge = (1 + np.sqrt((n - k) / self._n_steps)) ** 2 * n / (n - k)
            if top <= _MARGIN * edge:
                return k
        return most

    def views(self, spec: Spec, n_factors: int) -> list[Design]:
        """Return the factors with what they leave of the series, and the factors alone."""
        factors, rest = self.separated(spec, n_factors)
        joined = {
            name: np.concatenate([getattr(factors, name), getattr(rest, name)]) for name in _STACKED
        }
        return [rest._replace(**joined), factors]

    def separated(self, spec: Spec, n_factors: int) -> tuple[Design, Design]:
        """Return the factors, and the series without them, as designs of residuals under a spec."""
        design, (loadings, variances, left) = self.design, self.components(n_factors)
        present = design.used.astype(float)
        # At each row the factors are the regression of the series that are there on the loadings.
        inverse = np.linalg.pinv(np.einsum("sa,sb,st->tab", loadings, loadings, present), 1e-8)
        estimator = np.einsum("tab,sb,st->ast", inverse, loadings, present)

        def factors_of(values: Floats) -> Floats:
            return np.einsum("ast,st->at", estimator, values / self.scale[:, None])

        residuals = _residuals(design, list(spec.columns))
        has_gaps = (design.counts[design.counts > 0] < len(design.rows)).any()
        for _ in range(_ALTERNATIONS * has_gaps):
            # Otherwise each series' mean would hold the factors' over a different span.
            earlier = residuals
            residuals = _residuals(design, list(spec.columns), factors_of(residuals))
            if (np.abs(residuals - earlier).max(axis=1) < _SETTLED * self.scale).all():
                break
        own = design.values.copy()
        shared = np.einsum("ast,skt->akt", estimator**2, own)
        shared /= (estimator**2).sum(axis=1)[:, None].clip(1e-300)
        own[:, -1] = residuals
        for column in (*range(self.terms.size)[self.terms.lag_columns], -1):
            centred = (own[:, column] - design.centre[:, column, None] * (column >= 0)) * present
            shared[:, column] = factors_of(centred)
            own[:, column] = centred - self.scale[:, None] * (loadings @ shared[:, column])

        leverage = np.einsum("sa,ast->st", loadings, estimator)
        own_weights = design.weights * (leverage < _MOST_LEVERAGE) / (1 - leverage).clip(0.01)
        rest = (left**2).sum() / max(self._has_step.sum(), 1)
        error = rest * np.einsum("taa->at", inverse)
        weights = (error > 0) / ((variances[:, None] - rest).clip(1e-3) + error)
        return self._design(shared, weights), self._design(own, own_weights)

    def _design(self, values: Floats, weights: Floats) -> Design:
        used = weights > 0
        used &= used.sum(axis=1, keepdims=True) > min(2 * self.terms.size, used.shape[1] // 2)
        values, counts, n = values * used[:, None], used.sum(axis=1), len(values)
        centre = values.sum(axis=-1) / np.maximum(counts, 1)[:, None]
        width = 2 * np.abs((values - centre[..., None]) * used[:, None]).max(axis=-1)
        width[width < 1e-12 * np.abs(centre)] = 0.0
        mean_weight = ((weights * used).sum(axis=1) / np.maximum(counts, 1)).clip(1e-300)
        return self.design._replace(
            values=values,
            used=used,
            weights=weights * used / mean_weight[:, None],
            status=np.zeros(n, np.int64),
            counts=counts,
            centre=centre,
            width=width,
            typical=width / 2,
            deviation=1e-7 * np.maximum(width[:, -1], width[:, -1].max() or 1.0),
            count_unit=np.zeros(n),
            is_coarse=np.zeros(n, np.bool_),
            whole=None,
        )
