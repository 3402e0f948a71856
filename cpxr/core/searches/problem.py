"""What a search is given."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cpxr.core.compute.compiled import Floats, Ints
from cpxr.core.models.model import Method, Model
from cpxr.core.models.regression import Regression
from cpxr.core.segments.optimum import best_among, nodes_at
from cpxr.core.segments.scores import Segments


@dataclass(slots=True)
class Problem:
    """One candidate on one series. A search returns ascending positions among the rows used."""

    regression: Regression
    model: Model
    method: Method
    memo: dict[Any, Any]  # Work that the candidates of one series can share.

    @property
    def segments(self) -> Segments:
        """The segment scores."""
        return self.regression.segments

    @property
    def series(self) -> Floats:
        """The response, with the first rows that only serve as lags."""
        design = self.regression.design
        return design.y[0, design.present[0]]

    def best_subset(self, positions: Any) -> Ints:
        """Return the subset with the highest MDL among those of an allowed size."""
        segments, fewest = self.segments, self.model.fewest
        nodes = nodes_at(segments, positions)
        if fewest and len(self.longest_subset(positions)) < fewest:
            nodes = np.union1d(nodes, np.arange(fewest + 1) * segments.length // (fewest + 1))
        return best_among(segments, nodes, fewest, self.model.most)

    def longest_subset(self, positions: Any) -> Ints:
        """Return as many of the positions as `min_size` allows, choosing by their scores."""
        segments = self.segments
        reward = 1e3 * segments.length * len(segments.limits)  # More than any regime can gain.
        return best_among(segments._replace(regime_price=-reward), nodes_at(segments, positions))
