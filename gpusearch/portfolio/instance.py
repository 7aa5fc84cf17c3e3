"""What the portfolio knows of a problem: a graph prepared for the search."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.members import Member


class Instance(ABC):
    """A graph prepared for the search, whose `labels` may cover fewer vertices, in another order."""

    algorithms: ClassVar[Mapping[str, type[Member]]]
    size: int
    """The length of a vector of labels."""
    order: Array | None = None
    """The user's vertex for each label, if they are renumbered."""
    label_count: ClassVar[int] = 2
    bound: int | None = None
    """A score that proves a solution optimal."""

    @abstractmethod
    def first(self) -> Array:
        """Some feasible labels."""

    @abstractmethod
    def score(self, labels: Array) -> int: ...

    def lift(self, labels: Array) -> Array:
        """The solution on the user's graph."""
        solution = np.empty_like(labels)
        solution[slice(None) if self.order is None else self.order] = labels
        return solution

    def project(self, solution: Array) -> Array:
        """The labels for a feasible solution on the user's graph."""
        return solution if self.order is None else solution[self.order]

    def canonical(self, labels: Array) -> Array:
        """The one form that stands for all mirror images of `labels`."""
        return labels
