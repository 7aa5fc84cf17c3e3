"""PR-VSP, path relinking: Ma, Wang and Hao (2017). Every trajectory improves one path's solution by ITS."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusearch.backends.jit import i64, inline, jit
from gpusearch.graph import Array
from gpusearch.portfolio.elites import Elite
from gpusearch.portfolio.members import Context
from gpusearch.problems.separator.instance import Separator
from gpusearch.problems.separator.its import Its, ItsSettings
from gpusearch.problems.separator.repair import SEPARATOR, SeparatorProblem, mirrored
from gpusearch.search.csr import edges
from gpusearch.search.settings import setting

HORIZON = 2048
"""A step of a path looks at no more of the differing vertices than this, so long paths stay affordable."""


@dataclass(frozen=True)
class PrvspSettings(ItsSettings):
    """The settings of path relinking, and those of the tabu search within it."""

    lifetime: int = setting(50, 1)
    population: int = setting(20, 2, 1000)
    """p, the size of the reference set."""
    distance: float = setting(0.3, 0, 2)
    """τ, as a share of |C|."""


class Prvsp(Its):
    """PR-VSP as a member, with a reference set of its own."""

    Settings = PrvspSettings
    saved = ("founders", "pairs", "idle")
    founders: int
    idle: int

    def __init__(self, instance: Separator, settings: PrvspSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        self._renew()

    def harvest(self, elite: Elite) -> None:
        super().harvest(elite)
        self.welcome(elite)

    def welcome(self, elite: Elite) -> None:
        """Admit a solution to the reference set: the best p of the first 2p, and then by Algorithms 3 and 4."""
        reference = self.population
        self.founders += 1
        if reference.holds(elite):
            return
        if self.founders <= 2 * self.settings.population or not reference:
            reference.append(elite)
            reference.keep_best(self.settings.population)
            self.pairs[: len(reference), : len(reference)] = ~np.eye(len(reference), dtype=bool)
            return
        separator = elite.labels == SEPARATOR
        distances = [np.count_nonzero(separator != (other.labels == SEPARATOR)) for other in reference]
        is_near = min(distances) <= self.settings.distance * separator.sum()
        rival = int(np.argmin(distances)) if is_near else reference.worst()
        if elite.score >= reference[rival].score:
            # A near twin of equal weight adds no pairs, or the pair set would never empty.
            if elite.score > reference[rival].score or not is_near:
                others = np.arange(len(reference)) != rival
                self.pairs[rival, : len(reference)] = self.pairs[: len(reference), rival] = others
            reference[rival] = elite

    def next_start(self, rng: np.random.Generator) -> Array:
        if self.founders < 2 * self.settings.population:
            return super().next_start(rng)
        if not self.pairs.any():
            # Paths that are still being improved may yet add pairs, so each trajectory reports once more.
            self.idle += 1
            if self.idle >= self.width.trajectories:
                self._renew()
            return super().next_start(rng)
        first, second = rng.choice(np.argwhere(self.pairs))
        self.pairs[first, second], self.idle = False, 0
        origin, guide = self.population[first], self.population[second]
        self.note_parents([origin, guide])
        return relink(self.instance.problem, origin.labels, guide.labels, rng)

    def _renew(self) -> None:
        self.population.clear()
        self.pairs = np.zeros((self.settings.population,) * 2, bool)
        """Whether the path from i to j has yet to be built. Each pair is there in both directions."""
        self.founders = self.idle = 0


def relink(problem: SeparatorProblem, origin: Array, guide: Array, rng: np.random.Generator) -> Array:
    """The best solution strictly between two others, on the greedy path of Algorithm 5."""
    if np.count_nonzero(origin + guide == 1) > np.count_nonzero((origin == guide) & (origin != SEPARATOR)):
        guide = mirrored(guide)
    differing = rng.permutation(np.flatnonzero((origin == SEPARATOR) != (guide == SEPARATOR)))
    steps = _walk(problem, origin.copy(), guide, differing.copy(), len(differing) - 1)
    labels = origin.copy()
    _walk(problem, labels, guide, differing, steps)
    return labels


@jit
def _walk(problem: SeparatorProblem, labels: Array, guide: Array, differing: Array, steps: int) -> int:
    """Take so many steps toward the guide, and return after how many the separator was lightest."""
    graph, loads = problem.graph, problem.loads
    adjacent, sizes = np.zeros((len(labels), 3), np.int64), np.zeros(3, np.int64)
    for v in range(len(labels)):
        sizes[labels[v]] += 1
        for e in edges(graph, v):
            adjacent[v, labels[graph.neighbors[e]]] += loads[graph.neighbors[e]]
    gained, most, best_steps = 0, 0, 0
    for step in range(steps):
        chosen, highest = -1, 0
        for i in range(step, min(step + HORIZON, len(differing))):
            v = differing[i]
            if labels[v] == guide[v]:  # a repair has put it there
                gain = 0
            elif guide[v] == SEPARATOR:  # OP2
                gain = -loads[v]
            elif sizes[guide[v]] < problem.limit:  # OP1
                gain = loads[v] - adjacent[v, 1 - guide[v]]
            else:
                continue
            if chosen < 0 or gain > highest:
                chosen, highest = i, gain
        if chosen < 0:
            break
        v, differing[chosen] = differing[chosen], differing[step]
        _relabel(problem, labels, adjacent, sizes, v, guide[v])
        for e in edges(graph, v):
            if labels[v] + labels[graph.neighbors[e]] == 1:
                _relabel(problem, labels, adjacent, sizes, i64(graph.neighbors[e]), np.uint8(SEPARATOR))
        gained += highest
        if best_steps == 0 or gained >= most:
            most, best_steps = gained, step + 1
    return best_steps


@inline
def _relabel(problem: SeparatorProblem, labels: Array, adjacent: Array, sizes: Array, v: int, label: Any) -> None:
    for e in edges(problem.graph, v):
        adjacent[problem.graph.neighbors[e], labels[v]] -= problem.loads[v]
        adjacent[problem.graph.neighbors[e], label] += problem.loads[v]
    sizes[labels[v]] -= 1
    sizes[label] += 1
    labels[v] = label
