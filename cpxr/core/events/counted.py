"""Events per exposure and successes out of trials: their distribution, and their working values.

Arrays are on (member, row), or broadcast with it. A row of exposure 0 is absent.
"""

from typing import Any, NamedTuple

import numpy as np

from cpxr.core.compute.compiled import Floats
from cpxr.core.events.layout import LINEAR, LOG, LOGIT

_LEAST_EXCESS, _LEAST_GROWING = 1e-6, 1e-10  # With less, log probabilities lose their digits.
MOST_CORRELATION = 0.95
_STEADY_PRICE = 2.0  # Where the rows cannot tell, the excess grows with the size, as most do.
_CAUTION = 0.5  # standard errors
_GOLDEN, _FARTHEST = (5**0.5 - 1) / 2, 7.0
USUAL = 1.1  # Ordinary rows lie within 3 times this many deviations, on the cube root's scale.


def unlinked(link: Any, values: Floats) -> Floats:
    """Return values on a scale as levels."""
    if np.all(link == LINEAR):
        return values
    odds = np.exp(np.clip(values, -700, 700))
    return np.where(link == LINEAR, values, odds / np.where(link == LOGIT, 1 + odds, 1.0))


def slope_of(link: Any, levels: Floats) -> Floats:
    """Return how far levels move with the values on their scale."""
    return np.where(link == LINEAR, 1.0, levels * np.where(link == LOGIT, 1 - levels, 1.0))


class Counted(NamedTuple):
    """Counts whose variance is Poisson's or the binomial's, times 1 + steady + growing * size.

    The size is the expected count, or the number of other trials.
    """

    rates: Floats
    exposure: Floats
    link: int
    steady: Any = 0.0
    growing: Any = 0.0
    usual: Any = 1.0  # The precision of a row whose working weight is 1.
    padding: Any = 0.0  # Working values count this much more of each outcome, for each exposure.

    def linked(self, rates: Floats, exposure: Any) -> Floats:
        """Return rates on the link's scale, with half an event added so that none is infinite."""
        half = 0.5 / np.where(exposure > 0, exposure, 1.0)
        return np.log((rates + half) / (1 - rates + half if self.link == LOGIT else 1.0))

    def means(self, values: Floats) -> Floats:
        """Return rates that are never quite impossible."""
        limits = (-30, 30) if self.link == LOGIT else (-300, 300)
        return unlinked(self.link, np.clip(values, *limits))

    def _sizes(self, means: Floats) -> Floats:
        return np.maximum(self.exposure - 1, 0) if self.link == LOGIT else self.exposure * means

    def excess(self, means: Floats) -> Floats:
        """Return how much the variance exceeds that of independent events, as a share of it."""
        sizes = self._sizes(means)
        excess = np.maximum(self.steady + self.growing * sizes, 0)
        return np.minimum(excess, MOST_CORRELATION * sizes) if self.link == LOGIT else excess

    def precision(self, means: Floats) -> Floats:
        """Return what each row says of its value on the link's scale."""
        return self.exposure * slope_of(self.link, means) / (1 + self.excess(means))

    def errors(self, means: Floats) -> Floats:
        """Return the working errors. Far beyond the noise, the link takes over from its tangent."""
        slope, deviation = slope_of(self.link, means), self.precision(means).clip(1e-12) ** -0.5
        reach = ((1 + USUAL * deviation) ** 3 - 1) * slope
        rates = (self.rates + self.padding) / (1 + 2 * self.padding * (self.link == LOGIT))
        near = np.clip(rates, means - reach, means + reach)
        beyond = self.linked(rates, self.exposure) - self.linked(near, self.exposure)
        return np.where(self.exposure > 0, (near - means) / slope + beyond, 0.0)

    def dispersed(self, means: Floats, trust: Floats) -> "Counted":
        """Return the kind and the size of overdispersion that suit the squared errors."""
        plain = self._replace(steady=0.0, growing=0.0)
        squares, sizes = self.errors(means) ** 2 * plain.precision(means), self._sizes(means)

        def total(values: Floats) -> Floats:
            return (trust * values).sum(axis=1, keepdims=True)

        def misfit(steady: Any, growing: Any) -> Floats:
            factor = 1 + self._replace(steady=steady, growing=growing).excess(means)
            return total(squares / factor + np.log(factor)) / 2

        steady, growing = np.maximum(total(squares) / total(means**0) - 1, 0), self.growing
        for _ in range(4):
            weights = sizes / (1 + growing * sizes) ** 2
            precision = total(weights * sizes).clip(1e-300)
            growing = (total(weights * (squares - 1)) / precision).clip(0)
        is_steady = misfit(steady, 0) + _STEADY_PRICE < misfit(0, growing)
        # Too little excess lets a few large rows decide, whereas too much costs little.
        growing = np.where(total(sizes) > 0, growing + _CAUTION * np.sqrt(2 / precision), 0.0)
        return self._replace(steady=steady * is_steady, growing=growing * ~is_steady)

    def _shapes(self, means: Floats) -> tuple[Floats, Floats]:
        """Return the two parameters of the rate's gamma or beta distribution."""
        excess = np.maximum(self.excess(means), _LEAST_EXCESS + _LEAST_GROWING * self._sizes(means))
        if self.link == LOG:
            return np.maximum(self.exposure * means / excess, 1e-300), 1 / excess
        total = np.maximum(self._sizes(means) / excess - 1, 1 / MOST_CORRELATION - 1)
        return total * means, total * (1 - means)

    def log_probability(self, means: Floats) -> Floats:
        """Return the negative binomial's or the beta-binomial's."""
        from scipy.special import betaln

        count, (a, b) = self.rates * self.exposure, self._shapes(means)
        if self.link == LOG:
            ways = -betaln(count + 1, a) - np.log(count + a)
            return ways - a * np.log1p(1 / b) - count * np.log1p(b)
        others = np.maximum(self.exposure - count, 0)
        ways = -betaln(count + 1, others + 1) - np.log1p(self.exposure)
        return ways + betaln(count + a, others + b) - betaln(a, b)

    def draw(self, means: Floats, rng: np.random.Generator) -> Floats:
        """Draw rates."""
        a, b = self._shapes(means)
        if self.link == LOG:
            counts = rng.poisson(np.minimum(rng.gamma(a, 1 / b), 1e18))
            return counts / np.where(self.exposure > 0, self.exposure, np.inf)
        trials = np.maximum(np.round(self.exposure), 1).astype(np.int64)
        return rng.binomial(trials, rng.beta(a, b)) / trials

    def _below(self, count: Floats, means: Floats) -> Floats:
        """Return the chance of at most a count. For shares, excess acts as fewer trials."""
        from scipy.special import betainc

        if self.link == LOG:
            a, b = self._shapes(means)
            return np.where(count < 0, 0.0, betainc(a, count.clip(0) + 1, b / (1 + b)))
        factor, rest = 1 + self.excess(means), self.exposure - count
        a, b = ((own / factor + 0.5).clip(1e-9) for own in (rest - 0.5, count + 0.5))
        return np.where(count < 0, 0.0, np.where(rest <= 0, 1.0, betainc(a, b, 1 - means)))

    def scores(self, means: Floats, turns: Any) -> Floats:
        """Return errors that are standard Gaussian. Whole `turns` spread the ties evenly."""
        from scipy.special import ndtri

        count = np.maximum(np.round(self.rates * self.exposure), self.rates > 0)
        share = (0.5 + _GOLDEN * turns) % 1
        chance = (1 - share) * self._below(count - 1, means) + share * self._below(count, means)
        scores, far = ndtri(chance.clip(1e-15, 1 - 1e-15)), self.errors(means)
        far = far * np.sqrt(self.precision(means))
        return np.where((abs(scores) > _FARTHEST) & (abs(far) > abs(scores)), far, scores)

    def at_scores(self, means: Floats, scores: Floats) -> Floats:
        """Return the rates that have these scores, by bisection."""
        from scipy.special import ndtr

        most = self.exposure * (1 if self.link == LOGIT else self.moved(means, 9 * abs(scores)))
        low, high = np.broadcast_arrays(-1.0, np.ceil(most) + 9 * (self.link == LOG), scores)[:2]
        for _ in range(int(np.log2(high.max() + 1)) + 1):
            middle = np.ceil((low + high) / 2)
            is_enough = self._below(middle, means) >= ndtr(scores)
            low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
        return high / self.exposure

    def moved(self, means: Floats, scores: Floats) -> Floats:
        """Return the means under which rows score about this much on average."""
        shift = scores / np.sqrt(self.precision(means)) / 2
        if self.link == LOG:
            return means * np.maximum(1 + shift, 0) ** 2
        angle = np.arcsin(np.sqrt(means)) + shift * np.sqrt(means * (1 - means))
        return np.sin(angle.clip(0, np.pi / 2)) ** 2

    def with_variance(self, variance: Floats) -> "Counted":
        """Return counts in which a row of weight 1 has this variance on the link's scale."""
        factor = variance * self.usual
        steady, growing = factor * (1 + self.steady) - 1, factor * self.growing
        return self._replace(steady=steady, growing=growing, usual=1 / variance)

    def of(self, member: int) -> "Counted":
        """Return one member's counts as a column, beside which draws can stand."""
        rates, exposure = self.rates[member, :, None], self.exposure[member, :, None]
        return Counted(rates, exposure, self.link, *(own[member] for own in self[3:6]))
