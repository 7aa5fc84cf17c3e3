"""What the clique searches share on the host: they see only the vertices that peeling has left."""

from typing import Any

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.walkers import Walkers


class CliqueWalkers(Walkers):
    @classmethod
    def first_cost(cls, instance: Any, settings: Any) -> float:
        """They start from a good set, and improve on it at once."""
        return cls.cost_of_step(instance) * 1000

    def lifetime(self) -> int:
        return self.settings.lifetime * len(self.instance.candidates)

    def to_kernel(self, labels: Array) -> Array:
        return labels[self.instance.candidates]

    def from_kernel(self, labels: Array) -> Array:
        chosen = np.zeros(self.instance.size, np.uint8)
        chosen[self.instance.candidates] = labels
        return chosen
