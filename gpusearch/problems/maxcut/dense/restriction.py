"""Crossover for dense graphs: search again among the variables that are in doubt, with the rest fixed.

In a dense graph all that the parents agree on is connected, so contraction would leave nothing to choose. But they
differ in few variables, and a small matrix of those, and of others whose flips cost little, fits a core's cache.
"""

from typing import Any

import numpy as np

from gpusearch.backends.jit import jit
from gpusearch.graph import Array
from gpusearch.portfolio.jobs import Job
from gpusearch.portfolio.recombination import Recombiner
from gpusearch.problems.maxcut.contraction import ContractionSettings
from gpusearch.problems.maxcut.dense import flips
from gpusearch.problems.maxcut.dense.members import OnMatrix
from gpusearch.problems.maxcut.dense.pilots import anneal_on_host
from gpusearch.problems.maxcut.instance import MaxCut
from gpusearch.search import matrix, replicas
from gpusearch.search.matrix import Matrix
from gpusearch.search.stepping import Steps

MOST = 1024
"""The variables that a child searches; and at most a third of all."""


class Restriction(OnMatrix, Recombiner[MaxCut]):
    """The form of `contraction` for a dense graph."""

    Settings = ContractionSettings
    unused_settings = ("hot", "cold", "hot_tilt", "cold_tilt", "pressure", "merges")

    @classmethod
    def first_cost(cls, instance: MaxCut, settings: Any) -> float:
        return 10**6 + instance.matrix.n * instance.matrix.row_cost

    def perform(self, job: Job) -> Steps:
        model = self.instance.matrix
        rng = np.random.default_rng(job.seed)
        base, *others = (self.to_kernel(parent.labels) for parent in job.parents)
        state = flips.make_state(model)
        state.best[:] = base
        state.at["warm"] = 1
        state.at["sweeps"] = 1
        state.schedule.temperature[:] = 0
        flips.maxcut_flips(flips.FlipInputs(model, replicas.noise_table()), state, 1)
        bits = state.bits[: model.n]
        slopes = state.slopes[: model.n]
        # Without linear terms, a parent's mirror image is as good as itself, and may be the nearer.
        doubts = sum((other != bits) ^ (2 * np.count_nonzero(other != bits) > model.n) for other in others)
        looseness = np.abs(slopes) * rng.uniform(0.5, 1.5, model.n) / np.where(doubts, 8, 1)
        free = np.sort(np.argsort(looseness)[: min(MOST, max(2, model.n // 3))])

        # A bit of the small matrix says whether its variable leaves the parent's side.
        part = matrix.empty(len(free), model.rows.dtype, model.slopes.dtype, int(state.at["score"]))
        signs = 1 - 2 * bits[free].astype(np.int64)
        part.slopes[: part.n] = slopes[free] * signs
        _restrict(model, free, signs, part.rows)
        yield int(model.n * model.row_cost / 2) + 3 * part.n**2 + 1_000_000

        hot = self.instance.freezing_point * rng.uniform(0.5, 1)
        score, leaves = yield from anneal_on_host(
            part, hot, self.settings.sweeps * 10 * flips.sweep_cost(part), job.seed
        )
        if score < part.base:
            return None
        bits[free] ^= leaves
        return score, self.from_kernel(bits)


@jit
def _restrict(model: Matrix, free: Array, signs: Array, rows: Array) -> None:
    for i in range(len(free)):
        for j in range(len(free)):
            rows[i, j] = model.rows[free[i], free[j]] * signs[i] * signs[j]
