"""Edge-weighting vertex-cover search, in the manner of NuMVC. Twin: kernels/clique_cover.cu.

It works on the graph of conflicts, where the solution is what a vertex cover leaves out. It holds a set one
larger than the best, and trades vertices to remove its conflicts, the edges inside it. Each one that
survives a step gets heavier, which pushes the search off plateaus on which DLS-MC stays.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gpusearch.backends.jit import i64, inline, jit, subroutine
from gpusearch.backends.kernels import Kernel, counters
from gpusearch.backends.rng import random_below
from gpusearch.backends.trajectories import TrajectoryKernel
from gpusearch.graph import Array
from gpusearch.portfolio.local_search import LocalSearch, LocalSearchSettings
from gpusearch.portfolio.members import Context
from gpusearch.problems.clique import peeling
from gpusearch.problems.clique.instance import Selection
from gpusearch.problems.clique.members import OnCandidates
from gpusearch.search import ranking
from gpusearch.search.csr import Csr, edges, vertex_count
from gpusearch.search.ranking import ABSENT, NONE, TABU, Ranking, touch
from gpusearch.search.settings import setting

COUNTERS = counters("key step fresh size best_score clashes total_weight last_out")
INSIDE = ABSENT
CLASH = 0
AGE_BITS = 32
AGE = (1 << AGE_BITS) - 1


@dataclass(frozen=True)
class CoverSettings(LocalSearchSettings):
    """When the edge weights are scaled down, and by how much."""

    threshold: float = setting(0.5, 0, 1e6)
    """The mean edge weight, as a share of the vertices, at which the weights are scaled down."""
    memory: float = setting(0.3, 0, 0.9)
    """The factor by which they are scaled."""


class CoverInputs(NamedTuple):
    """What all trajectories of the cover search share."""

    graph: Csr
    reverse: Array
    """The position of each edge in the list of its other end."""
    weight_limit: int
    memory: int
    """Out of 1024."""


class CoverState(NamedTuple):
    """One trajectory of the cover search."""

    at: Any
    ranking: Ranking
    """A vertex's gain is minus the weight of its edges into the set. Below that, the AGE bits favour the oldest."""
    weights: Array
    clashes: Array
    may_leave: Array
    """Cleared when a vertex joins, and set again when a neighbour moves."""
    best: Array


@TrajectoryKernel
def clique_cover(inputs: CoverInputs, state: CoverState, steps: int) -> None:
    at = state.at
    if at.fresh:
        start(inputs.graph, state)
    ranking.rank_all(state.ranking)
    for _ in range(steps):
        trading = at.clashes > 0
        v = ranking.best_move(state.ranking, TABU, 0, ranking.no_floor(state.ranking), 0)
        free_last_out(state)
        if v != NONE:
            join(inputs.graph, state, v)
        if trading:
            leave(inputs, state, choose_leaver(inputs, state))
            weigh_clashes(inputs, state)
        if at.clashes == 0 and at.size > at.best_score:
            save_best(state)
        at.step += 1


@subroutine
def start(graph: Csr, state: CoverState) -> None:
    at = state.at
    at.size = at.clashes = at.fresh = 0
    for v in range(vertex_count(graph)):
        state.ranking.kinds[v] = INSIDE * state.best[v]
        state.ranking.gains[v] = AGE
        state.may_leave[v] = 1
        at.size += state.best[v]
    at.best_score, at.last_out = at.size, NONE
    rescale(graph, state, 0)


@inline
def free_last_out(state: CoverState) -> None:
    """Lift the ban on the vertex that left last, which may not come straight back."""
    if state.at.last_out != NONE:
        state.ranking.kinds[state.at.last_out] = 0
        touch(state.ranking, state.at.last_out)
    state.at.last_out = NONE


@inline
def join(graph: Csr, state: CoverState, v: int) -> None:
    at = state.at
    at.size += 1
    state.ranking.kinds[v] = INSIDE
    state.may_leave[v] = 0
    for e in edges(graph, v):
        u = graph.neighbors[e]
        state.ranking.gains[u] -= i64(state.weights[e]) << AGE_BITS
        if state.ranking.kinds[u] == INSIDE:
            state.may_leave[u] = 1
            state.clashes[at.clashes] = e
            at.clashes += 1


@inline
def choose_leaver(inputs: CoverInputs, state: CoverState) -> int:
    """Of the ends of a random conflict, the one with more conflict weight, unless it has only just joined."""
    e = state.clashes[random_below(state.at.key, state.at.step, CLASH, state.at.clashes)]
    older = inputs.graph.neighbors[e]
    newer = inputs.graph.neighbors[inputs.reverse[e]]
    heavier = state.ranking.gains[newer] | AGE < state.ranking.gains[older] | AGE
    return newer if state.may_leave[newer] and (heavier or not state.may_leave[older]) else older


@inline
def leave(inputs: CoverInputs, state: CoverState, v: int) -> None:
    at, graph = state.at, inputs.graph
    at.size -= 1
    at.last_out = v
    state.ranking.kinds[v] = TABU
    state.ranking.gains[v] = (state.ranking.gains[v] | AGE) - (at.step + 1 & AGE)
    for e in edges(graph, v):
        state.ranking.gains[graph.neighbors[e]] += i64(state.weights[e]) << AGE_BITS
        touch(state.ranking, graph.neighbors[e])
    kept = 0
    for i in range(at.clashes):
        e = state.clashes[i]
        head, tail = graph.neighbors[e], graph.neighbors[inputs.reverse[e]]
        if head == v or tail == v:
            state.may_leave[head] = state.may_leave[tail] = 1
        else:
            state.clashes[kept] = e
            kept += 1
    at.clashes = kept


@inline
def weigh_clashes(inputs: CoverInputs, state: CoverState) -> None:
    at = state.at
    for i in range(at.clashes):
        for e in (state.clashes[i], inputs.reverse[state.clashes[i]]):
            state.weights[e] += 1
            state.ranking.gains[inputs.graph.neighbors[e]] -= 1 << AGE_BITS
    at.total_weight += at.clashes
    if at.total_weight > inputs.weight_limit:
        rescale(inputs.graph, state, inputs.memory)
        ranking.rank_all(state.ranking)


@subroutine
def rescale(graph: Csr, state: CoverState, memory: int) -> None:
    """Scale the weights, keeping each at least 1, and count the gains anew."""
    twice_total = 0
    for v in range(vertex_count(graph)):
        gain = 0
        for e in edges(graph, v):
            state.weights[e] = max(1, state.weights[e] * memory >> 10)
            twice_total += state.weights[e]
            gain -= state.weights[e] * (state.ranking.kinds[graph.neighbors[e]] == INSIDE)
        state.ranking.gains[v] = gain << AGE_BITS | state.ranking.gains[v] & AGE
    state.at.total_weight = twice_total // 2


@subroutine
def save_best(state: CoverState) -> None:
    state.at.best_score = state.at.size
    for v in range(len(state.best)):
        state.best[v] = state.ranking.kinds[v] == INSIDE


def _with_sorted_lists(graph: Csr) -> Csr:
    keys = np.sort(np.repeat(np.arange(graph.n) << 32, graph.degrees) | graph.neighbors)
    return Csr(graph.offsets, keys.astype(np.uint32), np.ones(len(keys), np.int8))


@jit
def _reverse_edges(graph: Csr) -> Array:
    """For each entry of the sorted lists, the entry of the same edge at its other end."""
    reverse = np.empty(len(graph.neighbors), np.uint32)
    met = graph.offsets.copy()
    for e in range(len(reverse)):
        reverse[e] = met[graph.neighbors[e]]
        met[graph.neighbors[e]] += 1
    return reverse


class Cover(OnCandidates, LocalSearch[Selection]):
    """The cover search as a member."""

    Settings = CoverSettings
    kernel = Kernel("clique_cover", clique_cover, ranking.HOT, ranking.SCRATCH, gain="ranking.gains")
    trial_settings: ClassVar = {"threshold": 0, "lifetime": 2}

    @classmethod
    def suits(cls, instance: Selection, settings: Any) -> bool:
        return instance.has_few_conflicts and not instance.is_weighted

    @classmethod
    def cost_of_step(cls, instance: Selection) -> float:
        """The work of a step. A step visits every conflict, and a large graph has many."""
        graph = instance.conflict_graph
        return 120 + 5 * graph.mean_degree + graph.n / 50 + max(0, graph.n - 4096) / 2

    def __init__(self, instance: Selection, settings: CoverSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        graph = _with_sorted_lists(self.instance.conflict_graph)
        m = len(graph.neighbors) // 2
        # The upper limit keeps every gain within the bits above AGE.
        limit = min(max(int(settings.threshold * graph.n * m), m + 50), 2**30)
        self.inputs = CoverInputs(graph, _reverse_edges(graph), limit, int(settings.memory * 1024))
        self.state = CoverState(
            at=np.zeros((), COUNTERS)[()],
            ranking=ranking.make_ranking(graph.n, np.int64),
            weights=np.ones(2 * m, np.int32),
            clashes=np.zeros(m, np.uint32),
            may_leave=np.zeros(graph.n, np.uint8),
            best=np.zeros(graph.n, np.uint8),
        )

    def random_start(self, rng: np.random.Generator) -> Array:
        graph = self.inputs.graph
        return peeling.greedy_set(
            self.instance.conflict_graph, np.argsort(graph.degrees + rng.random(graph.n)).astype(np.uint32), True
        )
