"""A search for a graph too large for a matrix: one small neighbourhood at a time.

The first of a clique's vertices to be peeled has all the others among its later neighbours, and it has no
more of those than its core number. So only these neighbourhoods need a matrix, and most are ruled out by
their degrees before any search.
"""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusearch.backends import simd
from gpusearch.backends.jit import jit
from gpusearch.graph import Array
from gpusearch.portfolio.elites import Elites
from gpusearch.portfolio.jobs import HostMember, Job
from gpusearch.problems.clique import anneal_kernel, dls_kernel, matrix
from gpusearch.problems.clique.instance import Selection
from gpusearch.search.csr import Csr
from gpusearch.search.settings import setting
from gpusearch.search.stepping import STEP_WORK, Steps

ROOTS = 4096
"""The neighbourhoods in one job."""
NEARLY = 0.25
"""A clique for a list of solutions may be lighter than the best by this share."""


@dataclass(frozen=True)
class NeighbourhoodSettings:
    """How long each neighbourhood is searched."""

    steps: int = setting(4, 1)
    """The steps for each vertex of a neighbourhood in the first pass over them all. Each pass takes more."""


class Neighbourhoods(HostMember[Selection]):
    """The member that searches the neighbourhoods in turn."""

    Settings = NeighbourhoodSettings

    @classmethod
    def suits(cls, instance: Selection, settings: Any) -> bool:
        return not instance.is_dense and not instance.complement

    @classmethod
    def first_cost(cls, instance: Selection, settings: Any) -> float:
        return 10**7

    def propose(self, rng: np.random.Generator) -> Job:
        return Job(Elites([self.pool.best]))

    def perform(self, job: Job) -> Steps:
        """Look for a better clique in the next neighbourhoods.

        Where several solutions are wanted, every other job instead takes any clique that is nearly as good.
        """
        roots = self.instance.later_neighbours[1]
        best = job.parents[0].score
        number, wants_any = (job.number, 0) if self.pool.offered is None else divmod(job.number, 2)
        passes, part = divmod(number, -(-len(roots) // ROOTS))
        roots = roots[part * ROOTS :][:ROOTS]
        if wants_any:
            rng = np.random.default_rng(job.seed)
            roots = rng.permutation(roots)
            best = max(best - 1 - int(best * NEARLY * rng.random()), int(self.instance.loads.max()))
        return self._above(best, roots, passes, job.seed, bool(wants_any))

    def _above(self, best: int, roots: Array, passes: int, seed: int, wants_any: bool) -> Steps:
        """The best clique at these roots that is heavier than `best`, or else the first such."""
        later = self.instance.later_neighbours[0]
        loads = self.instance.loads
        found = None
        for work, root, vertices, conflicts in promising(later, loads, roots, lambda: best):  # noqa: B023
            yield work
            if root is not None:
                inside = yield from self._search(conflicts, loads[vertices], passes, seed ^ root)
                if (score := int(loads[root] + loads[vertices] @ inside)) > best:
                    best, found = score, np.zeros(later.n, np.uint8)
                    found[root] = found[vertices[inside == 1]] = 1
                    if wants_any:
                        break
        return None if found is None else (best, found)

    def _search(self, conflicts: Array, loads: Array, passes: int, key: int) -> Generator[int, None, Array]:
        steps = self.settings.steps * (passes + 1)
        if self.instance.is_weighted:
            graph = matrix.to_csr(conflicts)
            inputs = anneal_kernel.make_inputs(graph, loads, self.instance.specialised)
            return (yield from anneal_kernel.on_host(inputs, anneal_kernel.sweep_cost(graph), 20 * steps, key))
        return (yield from dls_kernel.on_host(conflicts, steps * len(loads), 1 + passes % 2, key))


def promising(
    later: Csr, loads: Array, roots: Array, best: Callable[[], int]
) -> Iterator[tuple[int, int | None, Array, Array]]:
    """After each step: that work, and any root that could beat the best, with its vertices and conflicts.

    The best must weigh at least as much as any one vertex.
    """
    places, done = np.full(later.n, -1, np.int32), 0
    while done < len(roots):
        skipped, work, vertices, conflicts = _next_promising(later, loads, roots[done:], best(), places)
        work += 20_000 + (later.n // 4 if done == 0 else 0)
        done += skipped + 1
        yield work, int(roots[done - 1]) if len(vertices) else None, vertices, conflicts


@jit
def _next_promising(later: Csr, loads: Array, roots: Array, best: int, places: Array) -> tuple[int, int, Array, Array]:
    """Skip, for one step, the roots that have too few neighbours with enough weight around them.

    Returns how many were skipped, the work, and the next neighbourhood with its conflicts; or an empty one.
    """
    work = 0
    for skipped, root in enumerate(roots):
        vertices = later.neighbors[later.offsets[root] : later.offsets[root + 1]][: matrix.MAX_SIZE]
        needed, total, heaviest = best - loads[root], 0, 1
        for v in vertices:
            total = total + loads[v]
            heaviest = max(heaviest, loads[v])
        work += 20 + 3 * len(vertices)
        if total > needed:
            adjacent = matrix.adjacency(later, vertices, places)
            work += 200 + 100 * len(vertices) + 5 * len(vertices) ** 2
            able = 0
            for i, v in enumerate(vertices):
                degree = 0
                for word in adjacent[i]:
                    degree += simd.count_bits(word)
                able += loads[v] * (needed < loads[v] or degree > (needed - loads[v]) // heaviest)
            if able > needed:
                matrix.invert(adjacent)
                return skipped, work, vertices, adjacent
        if work > STEP_WORK:
            break
    return skipped, work, later.neighbors[:0], np.zeros((0, 0), np.int64)
