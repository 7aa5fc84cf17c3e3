"""What the clique searches share on the host: they see only the vertices that peeling has left."""

from typing import TYPE_CHECKING, Any

from gpusearch.graph import Array
from gpusearch.portfolio.local_search import LocalSearch

if TYPE_CHECKING:
    from gpusearch.problems.clique.instance import Selection


class OnCandidates:
    instance: "Selection"

    def to_kernel(self, labels: Array) -> Array:
        return labels[self.instance.candidates]

    def from_kernel(self, labels: Array) -> Array:
        return self.instance.among_all(labels)


class CliqueSearch(OnCandidates, LocalSearch["Selection"]):
    @classmethod
    def first_cost(cls, instance: "Selection", settings: Any) -> float:
        """They start from a good set, and soon improve on it."""
        return cls.cost_of_step(instance) * len(instance.candidates) * 5

    def lifetime(self) -> int:
        return self.settings.lifetime * len(self.instance.candidates)
