"""What the portfolio knows of a problem: a graph prepared for the search."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gpusearch.graph import Array, Graph
from gpusearch.search.stepping import Steps
from gpusearch.search.weights import Scale

TRAITS = ("dense", "sparse", "large")
"""Every trait that an instance may have."""
INITIAL_WORK = 15_000_000
"""The work that the initial heuristic may take on any graph."""
SLOW_TO_REDUCE = 10**6
"""With more entries than this in its adjacency lists, a graph's reductions can take a second."""


class Preparation(NamedTuple):
    """What may be done to prepare a graph for the search."""

    reduce: bool = True
    """Whether exact reductions may shrink the graph."""
    specialise: bool = True
    """Whether the kernels may be those that fit its weights best, each of which is a compile of its own."""
    prove: bool = True
    """Whether it may compute bounds."""


class Instance(ABC):
    """A graph prepared for the search, whose `labels` may cover fewer vertices, in another order.

    It is made from a graph, the variant that is asked, and a `Preparation`.
    """

    size: int
    """The length of a vector of labels."""
    order: Array | None = None
    """The user's vertex for each label, if they are renumbered."""
    label_count = 2
    has_reductions: ClassVar[bool] = False
    """Whether `Preparation.reduce` matters to it."""
    bound: int
    """A score that no solution exceeds, known without any search."""
    least_feasible = -(2**63)
    """Labels with a lower score break a constraint."""
    has_working_bounds = False
    """Whether solutions may lie beyond what is searched, so that no bound and no proof holds for the user's model."""
    scale: Scale
    """For the bounds that proofs give."""
    entries = 0
    """The total length of its adjacency lists."""
    slowdown = 1.0
    """How much longer than counted its work takes, for the cache misses of a graph that has no locality."""
    specialised = True
    """See `Preparation`."""
    traits: Collection[str] = ()
    typical_weight = 0.0
    """In the user's units, if it is known."""

    @classmethod
    def reduces_slowly(cls, graph: Graph, variant: Any) -> bool:
        """Whether a run should have a greedy answer before it begins the reductions."""
        return False

    @property
    def ceiling(self) -> Fraction:
        """The merit that `bound` stands for."""
        return self.scale.merit(self.bound)

    @property
    def heat(self) -> float:
        """The factor by which an anneal starts hotter than its settings say."""
        return 1.0

    @abstractmethod
    def first(self) -> Array:
        """Some feasible labels, at next to no cost. They are the answer only if the initial heuristic is cut short."""

    @abstractmethod
    def initial_heuristic(self, seed: int) -> Steps:
        """A good solution, for about the work of preparing the graph, or `INITIAL_WORK` if that is more."""

    @abstractmethod
    def score(self, labels: Array) -> int:
        """The labels' score, counted from scratch. Higher is better."""

    def admitted(self, score: int, labels: Array) -> tuple[int, Array]:
        """A member's solution in its canonical form; repaired, if it breaks a rule that kernels do not know."""
        return score, self.canonical(labels)

    def lift(self, labels: Array) -> Array:
        """The solution on the user's graph."""
        solution = np.empty_like(labels)
        solution[slice(None) if self.order is None else self.order] = labels
        return solution

    def project(self, solution: Array) -> Array:
        """The labels for a feasible solution on the user's graph."""
        return solution if self.order is None else solution[self.order]

    def neighbours(self, labels: Array) -> Iterator[tuple[int, Array]]:
        """The feasible labels next to these, with their scores, best first; for a problem that has no encoding."""
        return iter(())

    def strengths(self) -> Array:
        """How costly each vertex is to move, such as its weighted degree."""
        return np.ones(self.size)

    @cached_property
    def landmarks(self) -> Array:
        """The vertices of greatest strength, whose labels tell basins apart."""
        shuffled = np.random.default_rng(0).permutation(self.size)
        return shuffled[np.argsort(-self.strengths()[shuffled], kind="stable")[: np.clip(self.size // 10, 128, 1024)]]

    def canonical(self, labels: Array) -> Array:
        """The one form that stands for all mirror images of `labels`."""
        return labels
