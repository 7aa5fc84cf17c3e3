"""What the members that work on the matrix share on the host."""

from typing import Any

from gpusearch.graph import Array
from gpusearch.problems.maxcut.instance import MaxCut


class OnMatrix:
    """A mixin for the members whose kernels see a dense graph as a matrix."""

    instance: MaxCut

    @classmethod
    def suits(cls, instance: MaxCut, settings: Any) -> bool:
        return "dense" in instance.traits

    def to_kernel(self, labels: Array) -> Array:
        return self.instance.anchor.bits(labels)

    def from_kernel(self, labels: Array) -> Array:
        return self.instance.anchor.labels(labels)
