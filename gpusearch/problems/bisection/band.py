"""Annealing in a band around an elite's cut, with the rest of each side held still.

On a mesh the cut is a line or a sheet. FM cannot straighten it far without losing the balance, and an anneal of
the whole graph spends nearly all of its time where there is no cut.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from gpusearch.backends.jit import jit
from gpusearch.graph import Array
from gpusearch.portfolio.elites import Elite, Elites
from gpusearch.portfolio.jobs import HostMember, Job
from gpusearch.search.blocks import contract
from gpusearch.search.csr import Csr, edges
from gpusearch.search.multilevel.anneal_kernel import BisectionAnnealSettings, anneal_in_slices
from gpusearch.search.multilevel.refinement import Level, refine
from gpusearch.search.settings import setting
from gpusearch.search.slices import Steps

if TYPE_CHECKING:
    from gpusearch.problems.bisection.instance import Bisection


@dataclass(frozen=True)
class BandSettings:
    widths: tuple[int, ...] = setting((8, 16, 32), 1, 10**6)
    """How many vertices the band has for each one on the cut is drawn from these."""
    sweeps: int = setting(1000, 1)
    stride: int = setting(0)
    """Each anneal has this many sweeps more than the last."""
    hot: float = setting(0.42, 0.001, 1000)
    cold: float = setting(0.1, 0.001, 1000)
    pressure: float = setting(1.5, 0, 100)


class Band(HostMember["Bisection"]):
    Settings = BandSettings
    _measured: Elite | None = None

    @classmethod
    def works_from_scratch(cls, settings: Any) -> bool:
        return False

    @classmethod
    def first_cost(cls, instance: "Bisection", settings: Any) -> float:
        return 2 * 10**7 + 50 * instance.entries

    def ready(self) -> bool:
        return bool(self.jobs) or (any(self.pool.tiers) and self._is_thin(self.pool.best))

    def propose(self, rng: np.random.Generator) -> Job | None:
        tier = int(rng.choice([tier for tier, elites in enumerate(self.pool.tiers) if elites]))
        parents = Elites(self.pool.tiers[tier].sample(rng, 3))
        parents.keep_best(1)
        self.note_parents(parents)
        return Job(parents, tier + 1)

    def perform(self, job: Job) -> Steps:
        level, settings, sides = self.instance.level, self.settings, job.parents[0].labels
        order, on_cut = _nearest_first(level.graph, _on_cut(level.graph, sides))
        size = min(on_cut * np.random.default_rng(job.seed).choice(settings.widths), level.graph.n // 2)
        band, blocks = band_around(level, sides, order, size)
        yield 60 * level.graph.n + 20 * len(level.graph.neighbors)

        start = np.zeros(band.graph.n, np.uint8)
        start[blocks] = sides
        sweeps = settings.sweeps + settings.stride * job.number
        # With one temperature for all, the two blocks, which have many edges, never move.
        cooling = BisectionAnnealSettings(
            settings.hot, settings.cold, hot_tilt=0, cold_tilt=0, pressure=settings.pressure, sweeps=sweeps
        )
        sides = (yield from anneal_in_slices(band, cooling, job.seed, start))[blocks]
        outcome = refine(level, sides, job.seed)
        yield outcome.work
        return None if outcome.excess or -outcome.cut < job.parents[0].score else (-outcome.cut, sides)

    def rehearse(self) -> None:
        next(self.perform(Job(Elites([self.pool.best]))))

    def _is_thin(self, elite: Elite) -> bool:
        """Whether the narrowest band around its cut leaves out half of the graph."""
        if elite is not self._measured:
            self._measured, self._on_cut = elite, np.count_nonzero(_on_cut(self.instance.level.graph, elite.labels))
        return 2 * min(self.settings.widths) * self._on_cut <= self.instance.size


def band_around(level: Level, sides: Array, order: Array, size: int) -> tuple[Level, Array]:
    """Contract all but about the first `size` of `order` into the blocks 0 and 1; also return each vertex's block.

    The two weigh about the same, so their weight cancels out of the balance, and is left out.
    """
    far_first = [order[sides[order] == side][::-1] for side in (0, 1)]
    weights = [np.cumsum(level.loads[vertices]) for vertices in far_first]
    held = min(int(level.loads[order[size:]].sum()) // 2, *(int(each.max(initial=0)) for each in weights))
    free = np.ones(len(sides), bool)
    for vertices, weight in zip(far_first, weights, strict=True):
        free[vertices[weight <= held]] = False
    blocks = np.where(free, 1 + np.cumsum(free), sides).astype(np.uint32)
    loads = np.zeros(2 + np.count_nonzero(free), np.int64)
    np.add.at(loads, blocks, level.loads)
    common = int(loads[:2].min())
    loads[:2] -= common
    return Level(contract(level.graph, blocks, len(loads)), loads, level.capacity - common), blocks


@jit
def _on_cut(graph: Csr, sides: Array) -> Array:
    marks = np.zeros(len(sides), np.uint8)
    for v in range(len(sides)):
        for e in edges(graph, v):
            marks[v] |= sides[v] ^ sides[graph.neighbors[e]]
    return marks


@jit
def _nearest_first(graph: Csr, seen: Array) -> tuple[Array, int]:
    """The vertices by their distance from those that are `seen`, and how many those are."""
    order, tail = np.empty(len(seen), np.int64), 0
    for v in range(len(seen)):
        order[tail] = v
        tail += seen[v]
    on_cut, head = tail, 0
    while head < tail:
        for e in edges(graph, order[head]):
            if not seen[graph.neighbors[e]]:
                seen[graph.neighbors[e]], order[tail] = 1, graph.neighbors[e]
                tail += 1
        head += 1
    for v in range(len(seen)):
        if not seen[v]:
            order[tail] = v
            tail += 1
    return order, on_cut
