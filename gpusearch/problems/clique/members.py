"""What the clique searches share on the host: they see only the vertices that peeling has left."""

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.pool import Elite
from gpusearch.portfolio.walkers import Walkers


class CliqueWalkers(Walkers):
    def lifetime(self) -> int:
        return self.settings.lifetime * len(self.instance.candidates)

    def to_kernel(self, labels: Array) -> Array:
        return labels[self.instance.candidates]

    def elite(self, score: int, labels: Array) -> Elite:
        chosen = np.zeros(self.instance.size, np.uint8)
        chosen[self.instance.candidates] = labels
        return super().elite(score, chosen)
