"""What the members that work on the matrix share on the host."""

from typing import Any

from gpusearch.graph import Array


class OnMatrix:
    instance: Any

    @classmethod
    def suits(cls, instance: Any, settings: Any) -> bool:
        return "dense" in instance.traits

    def to_kernel(self, labels: Array) -> Array:
        return self.instance.anchor.bits(labels)

    def from_kernel(self, labels: Array) -> Array:
        return self.instance.anchor.labels(labels)
