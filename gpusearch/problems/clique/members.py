"""What the clique searches share on the host: they see only the vertices that peeling has left."""

from gpusearch.graph import Array
from gpusearch.problems.clique.instance import Selection


class OnCandidates:
    """A mixin for the members whose kernels see only the candidates."""

    instance: Selection

    @classmethod
    def variables(cls, instance: Selection) -> int:
        return len(instance.candidates)

    def to_kernel(self, labels: Array) -> Array:
        return labels[self.instance.candidates]

    def from_kernel(self, labels: Array) -> Array:
        return self.instance.among_all(labels)
