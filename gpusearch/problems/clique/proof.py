"""The member that proves a clique the heaviest, or finds a heavier one, by branch and bound."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.jobs import Job
from gpusearch.portfolio.members import Launch
from gpusearch.portfolio.provers import Prover
from gpusearch.problems.clique import branching, matrix
from gpusearch.problems.clique.instance import Selection
from gpusearch.problems.clique.neighbourhoods import promising
from gpusearch.search.blocks import connected_blocks
from gpusearch.search.settings import setting
from gpusearch.search.stepping import Finding, Steps

FREE_TRIES = 4


@dataclass(frozen=True)
class ProofSettings:
    """How much work a proof may take."""

    allowance: int = setting(8 * 10**9, 0, 10**18)
    """The most work that it spends on one tree."""


class Proof(Prover[Selection]):
    """Branch and bound as a member."""

    Settings = ProofSettings

    @classmethod
    def first_cost(cls, instance: Selection, settings: Any) -> float:
        return 10**6 + 100 * instance.entries + 20 * min(len(instance.candidates), branching.LARGEST) ** 2

    def is_worth_a_try(self) -> bool:
        """Whether to restart from a heavier clique, which prunes more. It does so ever less often."""
        rested = self.started < FREE_TRIES or int(self.pool.arrivals.sum()) >> self.started - FREE_TRIES > 0
        return self.pool.best.score > self.tried_score and rested

    def enqueue(self, effort: int, most_steps: float) -> Launch:
        if self.jobs and self.is_worth_a_try():
            self.drop(self.jobs[0])
        return super().enqueue(effort, most_steps)

    def perform(self, job: Job) -> Steps:
        instance = self.instance
        search = self._by_components if instance.complement else self._whole if instance.is_dense else self._by_roots
        labels = job.parents[0].labels.copy()
        complete = yield from search(labels)
        score = instance.score(labels)
        return Finding(score, labels, score if complete else None)

    def _whole(self, labels: Array) -> Generator[int, None, bool]:
        return (yield from self._improve(labels, ..., self.instance.candidates, self.instance.conflict_matrix))

    def _by_roots(self, labels: Array) -> Generator[int, None, bool]:
        (later, roots), loads = self.instance.later_neighbours, self.instance.loads
        for work, root, vertices, conflicts in promising(later, loads, roots, lambda: self.instance.score(labels)):
            yield work
            if root is not None and not (yield from self._improve(labels, ..., vertices, conflicts, root)):
                return False
        return True

    def _by_components(self, labels: Array) -> Generator[int, None, bool]:
        """Search each connected component, smallest first; return whether all were solved."""
        graph = self.instance.conflict_graph
        places = np.full(len(labels), -1, np.int32)
        pieces, _ = connected_blocks(graph, np.zeros(graph.n, np.uint16))
        yield 20 * len(graph.neighbors)
        for vertices in sorted(
            np.split(np.argsort(pieces, kind="stable"), np.cumsum(np.bincount(pieces))[:-1]), key=len
        ):
            if len(vertices) > branching.LARGEST:
                return False
            conflicts = matrix.adjacency(graph, vertices.astype(np.uint32), places)
            if not (yield from self._improve(labels, vertices, vertices, conflicts)):
                return False
        return True

    def _improve(
        self, labels: Array, scope: Any, vertices: Array, conflicts: Array, root: int | None = None
    ) -> Generator[int, None, bool]:
        """Replace `labels[scope]` by any heavier clique of `vertices` and `root`; return whether none is left."""
        loads = self.instance.loads
        extra = [] if root is None else [root]
        floor = int(loads[scope] @ labels[scope] - loads[extra].sum())
        if len(vertices) > branching.LARGEST:
            return False
        complete, found = yield from branching.heaviest_clique(
            conflicts, loads[vertices], floor, self.settings.allowance
        )
        if found is not None:
            labels[scope] = 0
            labels[vertices[found]] = labels[extra] = 1
        return complete
