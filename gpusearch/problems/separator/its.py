"""Iterated tabu search: section 2.4 of Ma, Wang and Hao (2017). Twin: kernels/separator_its.cu.

Move 2v + s takes vertex v from the separator to shore s, and gains v's weight less that of its neighbours in
the other shore, which must leave (equation 6). Into a full shore it is a swap-move, in which that shore's
lightest vertex leaves too (equation 7). A step is one move, of the tabu search or of a perturbation.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gpusearch.backends.jit import i64, inline, subroutine, u64
from gpusearch.backends.kernels import NO_SCORE, Kernel, counters
from gpusearch.backends.rng import random_below
from gpusearch.backends.trajectories import TrajectoryKernel
from gpusearch.graph import Array
from gpusearch.portfolio.local_search import LocalSearch, LocalSearchSettings
from gpusearch.portfolio.members import Context
from gpusearch.problems.separator.instance import Separator
from gpusearch.problems.separator.repair import SEPARATOR, SeparatorProblem, repair
from gpusearch.search import ranking, tabu
from gpusearch.search.csr import Csr, edges, vertex_count
from gpusearch.search.ranking import ABSENT, NONE, SIDE, TABU, Ranking, best_move, no_floor, touch
from gpusearch.search.settings import setting
from gpusearch.search.tabu import TabuList

COUNTERS = counters("key step fresh score best_score best_step unsaved in_zero in_one phase_best stagnation moves_left")
TIE, EVICTION, COIN, TENURE, STRENGTH = range(5)
LABEL = 3
"""The bits of a vertex's kind in `places` that hold its label."""
ONE = 1024
"""The fixed point of β and ρ."""


@dataclass(frozen=True)
class ItsSettings(LocalSearchSettings):
    """The settings of iterated tabu search."""

    tenure: float = setting(1.6, 0, 1000)
    """α."""
    cutoff: float = setting(2.4, 0, 1000)
    """β: a tabu search ends after β·|C| moves without improving."""
    min_strength: float = setting(0.05, 0, 1)
    max_strength: float = setting(0.25, 0, 1)
    """The range of ρ: a perturbation is ρ·|C| moves."""


class ItsInputs(NamedTuple):
    """The graph, and the settings in the kernel's units."""

    graph: Csr
    loads: Array
    limit: int
    top_degree: int
    """dmax: the mean of the highest 5% of the degrees."""
    tenure_spread: int
    cutoff: int
    min_strength: int
    strength_spread: int


class ItsState(NamedTuple):
    """One trajectory of iterated tabu search."""

    at: Any
    ranking: Ranking
    places: Ranking
    """The vertices, with their label as their kind. In a shore the lightest ranks first; in C all tie."""
    tabu: TabuList
    best: Array


def make_inputs(problem: SeparatorProblem, settings: ItsSettings, specialised: bool) -> ItsInputs:
    graph, loads, limit = problem
    kind = np.int16 if specialised and (loads + graph.row_sums(loads[graph.neighbors])).max() < 2**15 else np.int64
    top_degree = max(1, int(np.sort(graph.degrees)[-max(1, graph.n // 20) :].mean()))
    low, high = (int(strength * ONE) for strength in sorted((settings.min_strength, settings.max_strength)))
    spread = int(settings.tenure * top_degree) + 1
    return ItsInputs(
        graph, loads.astype(kind), limit, top_degree, spread, int(settings.cutoff * ONE), low, high - low + 1
    )


def make_state(inputs: ItsInputs) -> ItsState:
    n, kind = inputs.graph.n, inputs.loads.dtype
    moves, places = ranking.make_ranking(2 * n, kind), ranking.make_ranking(n, kind)
    return ItsState(np.zeros((), COUNTERS)[()], moves, places, tabu.make_tabu_list(2 * n), np.zeros(n, np.uint8))


def step_cost(graph: Csr) -> float:
    return 350 + 12 * graph.mean_degree + graph.n / 100


@TrajectoryKernel
def separator_its(inputs: ItsInputs, state: ItsState, steps: int) -> None:
    at = state.at
    if at.fresh:
        start(inputs, state)
    ranking.rank_all(state.ranking)
    ranking.rank_all(state.places)
    for _ in range(steps):
        tabu.release(state.tabu, state.ranking, at.step)
        move = NONE if at.moves_left else choose_move(inputs, state)
        if move == NONE:
            move = random_move(inputs, state)
        if move != NONE:
            make_move(inputs, state, move)
        end_step(inputs, state)
        at.step += 1
    if at.unsaved:
        save_best(state)


@subroutine
def start(inputs: ItsInputs, state: ItsState) -> None:
    at, graph = state.at, inputs.graph
    at.score = at.in_zero = at.in_one = at.stagnation = at.moves_left = at.unsaved = at.fresh = 0
    for v in range(vertex_count(graph)):
        for shore in range(2):
            gain = i64(inputs.loads[v])
            for e in edges(graph, v):
                gain -= inputs.loads[graph.neighbors[e]] * (state.best[graph.neighbors[e]] == 1 - shore)
            state.ranking.gains[2 * v + shore] = gain
            state.ranking.kinds[2 * v + shore] = shore
        set_label(inputs, state, v, i64(state.best[v]))
        count(inputs, state, v, i64(state.best[v]), 1)
    tabu.clear(state.tabu)
    at.best_score = at.phase_best = at.score if at.in_zero and at.in_one else NO_SCORE
    at.best_step = at.step


@inline
def size(state: ItsState, shore: int) -> int:
    return state.at.in_one if shore else state.at.in_zero


@subroutine
def evictee(inputs: ItsInputs, state: ItsState, shore: int) -> int:
    """The vertex that a move into this shore pushes out: its lightest, if it is full."""
    if size(state, shore) < inputs.limit:
        return NONE
    tie = random_below(state.at.key, state.at.step, EVICTION, vertex_count(inputs.graph))
    return best_move(state.places, LABEL, shore, no_floor(state.places), tie)


@subroutine
def best_into(inputs: ItsInputs, state: ItsState, shore: int) -> tuple[int, int]:
    """The best eligible move into a shore, and its gain."""
    at, evicted = state.at, evictee(inputs, state, shore)
    eviction_cost = 0 if evicted == NONE else i64(inputs.loads[evicted])
    aspiration = -(NO_SCORE + 1) if at.best_score == NO_SCORE else at.best_score - at.score + eviction_cost
    tie = random_below(at.key, at.step, TIE, 2 * vertex_count(inputs.graph))
    move = tabu.best_allowed(state.ranking, SIDE, shore, aspiration, tie)
    return move, NO_SCORE if move == NONE else state.ranking.gains[move] - eviction_cost


@inline
def choose_move(inputs: ItsInputs, state: ItsState) -> int:
    """Section 2.4.3: the better move; but a swap-move that sets no record wins only half of the time."""
    at = state.at
    if at.in_zero == 0 or at.in_one == 0:
        return best_into(inputs, state, i64(at.in_one == 0))[0]
    shore = random_below(at.key, at.step, COIN, 2)
    (move, gain), (other, other_gain) = best_into(inputs, state, shore), best_into(inputs, state, 1 - shore)
    if other_gain <= gain:
        return move
    only_other_swaps = size(state, shore) < inputs.limit <= size(state, 1 - shore)
    return move if move != NONE and only_other_swaps and at.score + other_gain <= at.best_score else other


@inline
def random_move(inputs: ItsInputs, state: ItsState) -> int:
    at = state.at
    tie = random_below(at.key, at.step, TIE, vertex_count(inputs.graph))
    v = best_move(state.places, LABEL, SEPARATOR, no_floor(state.places), tie)
    return NONE if v == NONE else 2 * v + random_below(at.key, at.step, COIN, 2)


@inline
def make_move(inputs: ItsInputs, state: ItsState, move: int) -> None:
    at, graph = state.at, inputs.graph
    v, shore = move >> 1, move & 1
    evicted = evictee(inputs, state, shore)
    # The best solution is copied only when about to be left for one that may be worse, or infeasible.
    if at.unsaved and (
        evicted != NONE or state.ranking.gains[move] < 0 or size(state, 1 - shore) <= len(edges(graph, v))
    ):
        save_best(state)
        at.unsaved = 0
    place(inputs, state, v, shore)
    for e in edges(graph, v):
        if state.places.kinds[graph.neighbors[e]] == 1 - shore:
            place(inputs, state, i64(graph.neighbors[e]), SEPARATOR)
    if evicted != NONE:
        place(inputs, state, evicted, SEPARATOR)
    half = (vertex_count(graph) - at.in_zero - at.in_one) // 2
    tenure = min(inputs.top_degree, half) + min(random_below(at.key, at.step, TENURE, inputs.tenure_spread), half)
    tabu.forbid(state.tabu, state.ranking, move, at.step + 1 + tenure)
    if evicted != NONE:
        tabu.forbid(state.tabu, state.ranking, 2 * evicted + shore, at.step + 1 + tenure)


@inline
def end_step(inputs: ItsInputs, state: ItsState) -> None:
    """Note any record, and switch between the tabu search and the perturbation of section 2.4.4."""
    at = state.at
    score = at.score if at.in_zero and at.in_one else NO_SCORE
    if score > at.best_score:
        at.best_score, at.best_step = score, at.step + 1
        at.unsaved = 1
    if at.moves_left:
        at.moves_left -= 1
        return
    at.stagnation = 0 if score > at.phase_best else at.stagnation + 1
    at.phase_best = max(at.phase_best, score)
    separator = vertex_count(inputs.graph) - at.in_zero - at.in_one
    if at.stagnation * ONE > inputs.cutoff * separator:
        strength = inputs.min_strength + random_below(at.key, at.step, STRENGTH, inputs.strength_spread)
        at.moves_left = 1 + strength * separator // ONE
        at.stagnation = 0
        at.phase_best = NO_SCORE


@subroutine
def place(inputs: ItsInputs, state: ItsState, v: int, label: int) -> None:
    """Move v between the separator and a shore, and update Δ of its neighbours as in section 2.4.2."""
    old, graph = i64(state.places.kinds[v]), inputs.graph
    count(inputs, state, v, old, -1)
    count(inputs, state, v, label, 1)
    set_label(inputs, state, v, label)
    load = i64(inputs.loads[v])
    opposite, change = (1 - old, load) if label == SEPARATOR else (1 - label, -load)
    for e in edges(graph, v):
        move = u64(2 * graph.neighbors[e] + opposite)
        state.ranking.gains[move] += change
        touch(state.ranking, move)


@inline
def count(inputs: ItsInputs, state: ItsState, v: int, label: int, change: int) -> None:
    state.at.in_zero += change * (label == 0)
    state.at.in_one += change * (label == 1)
    state.at.score -= change * (label == SEPARATOR) * inputs.loads[v]


@inline
def set_label(inputs: ItsInputs, state: ItsState, v: int, label: int) -> None:
    state.places.kinds[v] = label
    state.places.gains[v] = 0 if label == SEPARATOR else -inputs.loads[v]
    touch(state.places, v)
    for move in (2 * v, 2 * v + 1):
        state.ranking.kinds[move] = state.ranking.kinds[move] & (SIDE | TABU) | (0 if label == SEPARATOR else ABSENT)
        touch(state.ranking, move)


@subroutine
def save_best(state: ItsState) -> None:
    for v in range(len(state.best)):
        state.best[v] = state.places.kinds[v]


def _both(names: tuple[str, ...]) -> tuple[str, ...]:
    return (*names, *(name.replace("ranking.", "places.") for name in names))


class Its(LocalSearch[Separator]):
    """Iterated tabu search as a member."""

    Settings: ClassVar[type] = ItsSettings
    kernel = Kernel(
        "separator_its", separator_its, (*_both(ranking.HOT), "tabu.wheel"), _both(ranking.SCRATCH), gain="loads"
    )
    trial_settings: ClassVar = {"cutoff": 0.5, "lifetime": 1}
    trial_steps = 200

    @classmethod
    def cost_of_step(cls, instance: Separator) -> float:
        return step_cost(instance.problem.graph)

    def __init__(self, instance: Separator, settings: ItsSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        self.inputs = make_inputs(self.instance.problem, settings, self.instance.specialised)
        self.state = make_state(self.inputs)

    def random_start(self, rng: np.random.Generator) -> Array:
        """A random separator, by lines 5 to 15 of Algorithm 2."""
        labels = rng.integers(2, size=self.instance.size, dtype=np.uint8)
        repair(self.instance.problem, labels, rng.permutation(self.instance.size))
        return labels
