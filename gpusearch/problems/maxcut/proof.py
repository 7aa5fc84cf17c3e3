"""The member that proves what it can of a Max-Cut, once: exactly where the graph is narrow, or by its cycles."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from gpusearch.backends.child import Child, yield_to_others
from gpusearch.portfolio.jobs import Job
from gpusearch.portfolio.provers import BackgroundWork, Certificate, Prover
from gpusearch.problems.maxcut.bounds import buckets, cycles, frustration, libraries
from gpusearch.problems.maxcut.bounds.matching import matching_bounds
from gpusearch.problems.maxcut.instance import MaxCut
from gpusearch.search.csr import SMALL, Csr
from gpusearch.search.stepping import Steps

DENSEST_SURFACE = 6.5
"""No surface of few handles has a higher mean degree."""
LARGEST_EMBEDDED = 50_000
MOST_STEPS = 6
"""The calls of a library that one proof may make."""
PACKING_WORK = 10**8


@dataclass(frozen=True)
class ProofSettings:
    """The settings of the proof, which has none of its own."""

    pass


class Proof(Prover[MaxCut]):
    """The proofs of a cut as a member."""

    Settings = ProofSettings

    @classmethod
    def suits(cls, instance: MaxCut, settings: Any) -> bool:
        return instance.provable.mean_degree <= buckets.DENSEST_PROVED

    @classmethod
    def first_cost(cls, instance: MaxCut, settings: Any) -> float:
        return 10**6 + 100 * instance.entries

    @classmethod
    def in_background(cls, instance: MaxCut) -> BackgroundWork | None:
        if instance.provable.mean_degree > DENSEST_SURFACE:
            return None
        cost = 4e8 + 3000 * (instance.entries / 2) ** 1.2  # starting the child, and twice a usual matching
        return BackgroundWork(partial(_by_cycles, instance.provable), cost, MOST_STEPS)

    def perform(self, job: Job) -> Steps:
        found = yield from buckets.solve_exactly(_widened(self.instance.provable))
        return found and found._replace(score=self.instance.score(found.labels))

    def rehearse(self) -> None:
        """Run the proofs on a cycle of three, which is frustrated, and where a join needs no library."""
        graph = Csr(np.array([0, 2, 4, 6], np.uint32), np.array([1, 2, 0, 2, 0, 1], np.uint32), np.ones(6, np.int64))
        next(matching_bounds(graph, cycles.short_faces(graph)[0], lambda ends, *_: ends))
        frustration.packing_bound(graph, PACKING_WORK)


def _by_cycles(graph: Csr, child: Child) -> Iterator[Certificate | None]:
    """Bound the cut by its frustrated cycles. Yields a certificate, or None, after each call of a library."""
    graph = _widened(graph)
    if graph.n <= SMALL and buckets.elimination_order(graph) is not None:
        return
    faces, short_cycles = cycles.short_faces(graph)
    bounds = partial(matching_bounds, graph, join=partial(child.call, libraries.lightest_join))
    # By Euler's formula, a sphere has 2 more faces than this, and a torus as many.
    needed = len(graph.neighbors) // 2 - graph.n
    is_closed = len(faces.numbers) == len(graph.neighbors)
    is_surface, found = faces.size >= needed - 2, None
    if is_surface and libraries.has_pymatching():
        for found in bounds(faces):
            yield found
            if found.labels is None:  # A tighter bound would not be met either.
                break
    if libraries.has_pymatching() and not (is_closed or (found and found.labels is not None)):
        if graph.n <= LARGEST_EMBEDDED and cycles.may_be_planar(graph, faces, short_cycles):
            embedded = child.call(libraries.planar_faces, np.column_stack(graph.pairs()))
            yield None
            if embedded:
                yield from bounds(cycles.around(*embedded))
                return
        if not is_surface and faces.size > 0.8 * needed:
            child.call(yield_to_others)  # it will give a bound, but hardly one that ends the run
            for found in islice(bounds(faces), 1):
                yield found
    if is_surface and (found is None or (found.labels is None and found.bound == frustration.bound_for(graph, 0))):
        yield Certificate(frustration.packing_bound(graph, PACKING_WORK))


def _widened(graph: Csr) -> Csr:
    return graph._replace(weights=graph.weights.astype(np.int64, copy=False))
