"""The member that proves what it can of a Max-Cut, once: exactly where the graph is narrow, or by its cycles."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusearch.portfolio.jobs import Job, Prover
from gpusearch.problems.maxcut.bounds import buckets, cycles, frustration
from gpusearch.search.csr import SMALL, Csr
from gpusearch.search.slices import Finding, Steps

LARGEST_EMBEDDED, LARGEST_TRIED_TWICE = 50_000, 4000


@dataclass(frozen=True)
class ProofSettings:
    pass


class Proof(Prover):
    Settings = ProofSettings

    @classmethod
    def suits(cls, instance: Any, settings: Any) -> bool:
        return super().suits(instance, settings) and instance.graph.mean_degree <= 2 * buckets.WIDEST

    @classmethod
    def first_cost(cls, instance: Any, settings: Any) -> float:
        """A matching cannot pause, and holds up the rounds; so the search first has its chance at an easy target."""
        return 10**6 if instance.size <= SMALL else 10**8 + 2000 * instance.bulk

    def perform(self, job: Job) -> Steps:
        graph = self.instance.graph
        graph = graph._replace(weights=graph.weights.astype(np.int64))
        if graph.n <= SMALL:  # which spares it loading the libraries
            return (yield from buckets.solve_exactly(graph)) or (yield from _by_cycles(graph, job))
        found = yield from _by_cycles(graph, job)
        if found and (found.score == found.bound or graph.n > LARGEST_TRIED_TWICE):
            return found
        return (yield from buckets.solve_exactly(graph)) or found


def _by_cycles(graph: Csr, job: Job) -> Generator[int, None, Finding | None]:
    if graph.mean_degree > 6.5:  # no surface of few handles has more
        return None
    rng, (faces, short_cycles) = np.random.default_rng(job.seed), cycles.short_faces(graph)
    yield 500 * len(graph.neighbors)
    found = None
    if faces.size > 0.8 * (len(graph.neighbors) // 2 - graph.n):
        found = yield from frustration.matching_bound(graph, faces, rng)
        if found.score == found.bound:
            return found
    if graph.n <= LARGEST_EMBEDDED and cycles.may_be_planar(graph, short_cycles) and not _is_closed(graph, faces):
        embedded = cycles.planar_faces(graph)
        yield 10_000 * len(graph.neighbors)
        if embedded:
            return (yield from frustration.matching_bound(graph, embedded, rng))
    if found and found.bound == frustration.bound_for(graph, 0):
        return found._replace(bound=(yield from frustration.packing_bound(graph, 10**8)))
    return found


def _is_closed(graph: Csr, faces: cycles.Cycles) -> bool:
    """Whether the faces are a whole surface already."""
    return len(faces.numbers) == len(graph.neighbors)
