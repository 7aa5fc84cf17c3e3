"""DLS-MC for a graph too large for a matrix: one small neighbourhood at a time.

The first of a clique's vertices to be peeled has all the others among its later neighbours, and it has no
more of those than its core number. So only these neighbourhoods need a matrix, and most are ruled out by
their degrees before any search.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusearch.backends import simd
from gpusearch.backends.jit import jit
from gpusearch.graph import Array
from gpusearch.portfolio.jobs import HostMember, Job
from gpusearch.portfolio.members import Context
from gpusearch.portfolio.pool import Elites
from gpusearch.problems.clique import dls, matrix
from gpusearch.search.csr import Csr
from gpusearch.search.settings import setting
from gpusearch.search.slices import SLICE, Steps, run_in_slices

ROOTS = 4096
"""The neighbourhoods in one job."""


@dataclass(frozen=True)
class NeighbourhoodSettings:
    steps: int = setting(4, 1)
    """The steps for each vertex of a neighbourhood in the first pass over them all. Each pass takes more."""


class Neighbourhoods(HostMember):
    Settings = NeighbourhoodSettings

    @classmethod
    def suits(cls, instance: Any, settings: Any) -> bool:
        return not instance.is_dense and not instance.complement

    @classmethod
    def first_cost(cls, instance: Any, settings: Any) -> float:
        return 10**7

    def __init__(self, context: Context, settings: NeighbourhoodSettings) -> None:
        super().__init__(context, settings)
        self._later, self._roots = self.instance.later_neighbours()

    def propose(self, rng: np.random.Generator) -> Job:
        return Job(Elites([self.pool.best]))

    def perform(self, job: Job) -> Steps:
        passes, part = divmod(job.number, -(-len(self._roots) // ROOTS))
        roots, best = self._roots[part * ROOTS :][:ROOTS], job.parents[0].score
        places, found, done = np.full(self._later.n, -1, np.int32), None, 0
        yield 1000 + self._later.n // 4
        while done < len(roots):
            skipped, work, vertices, conflicts = _next_promising(self._later, roots[done:], best, places)
            done += skipped + 1
            yield work
            if not len(vertices):
                continue
            state, cost = dls.make_state(conflicts), dls.step_cost(len(vertices))
            state.at["key"], state.at["fresh"], state.at["delay"] = job.seed ^ done, 1, 1 + passes % 2
            steps = self.settings.steps * (passes + 1) * len(vertices)
            yield from run_in_slices(dls.clique_dls, dls.DlsInputs(conflicts), state, steps, cost)
            if state.at["best_score"] + 1 > best:
                best, found = int(state.at["best_score"]) + 1, np.zeros(self._later.n, np.uint8)
                found[roots[done - 1]] = found[vertices[state.best == 1]] = 1
        return None if found is None else (best, found)


@jit
def _next_promising(later: Csr, roots: Array, needed: int, places: Array) -> tuple[int, int, Array, Array]:
    """Skip the roots whose neighbourhood lacks `needed` vertices of degree `needed` - 1, for one slice of work.

    Returns how many were skipped, the work, and the next neighbourhood with its conflicts; or an empty one.
    """
    work = 0
    for skipped, root in enumerate(roots):
        vertices = later.neighbors[later.offsets[root] : later.offsets[root + 1]][: matrix.MAX_SIZE]
        work += 20
        if len(vertices) >= needed:
            adjacent = matrix.adjacency(later, vertices, places)
            work += 200 + 100 * len(vertices) + 5 * len(vertices) ** 2
            able = 0
            for row in adjacent:
                degree = 0
                for word in row:
                    degree += simd.count_bits(word)
                able += degree >= needed - 1
            if able >= needed:
                matrix.invert(adjacent)
                return skipped, work, vertices, adjacent
        if work > SLICE:
            break
    return skipped, work, later.neighbors[:0], np.zeros((0, 0), np.int64)
