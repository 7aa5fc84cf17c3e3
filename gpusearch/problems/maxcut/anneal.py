"""The Max-Cut annealers as members of a portfolio."""

from abc import abstractmethod
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, ClassVar

from gpusearch.backends.base import Crew
from gpusearch.backends.jit import i64, jit
from gpusearch.graph import Array
from gpusearch.portfolio.annealers import Annealers
from gpusearch.portfolio.members import Context
from gpusearch.problems.maxcut import anneal_kernel, sliced_kernel, slicing
from gpusearch.problems.maxcut.annealing import Annealing
from gpusearch.search.csr import Csr, edges
from gpusearch.search.saving import Snapshot
from gpusearch.search.settings import setting
from gpusearch.search.temperatures import AnnealSettings

DESCENT_SWEEPS = 6


@dataclass(frozen=True)
class CutAnnealSettings(AnnealSettings):
    merges: int = setting(64, 1, 64)
    """How many of the lanes are folded into the result."""


class CutAnnealers(Annealers):
    Settings = CutAnnealSettings
    trial_settings: ClassVar = {"sweeps": 12, "merges": 4, "pressure": 20}

    @classmethod
    @abstractmethod
    def annealing(cls, instance: Any) -> Annealing: ...

    @classmethod
    def cost_of_sweep(cls, instance: Any) -> float:
        return cls.annealing(instance).sweep_cost

    def __init__(self, context: Context, settings: CutAnnealSettings) -> None:
        super().__init__(context, settings)
        annealing = self.annealing(self.instance)
        self.inputs, self.state, self.bands = annealing.inputs, annealing.make_state(settings), annealing.bands
        self.state.at["merges"] = self.closing_steps = settings.merges
        self.closing_cost = annealing.merge_cost

    def begin(self, crew: Crew) -> None:
        # Where the host could not breed from every trajectory's result, they first merge theirs in pairs.
        self.state.at["guests"] = max(0, (crew.trajectories // (2 * crew.helpers)).bit_length() - 1)
        super().begin(crew)

    def finish(self) -> list[Future[Snapshot]]:
        own, guests = self.batch.fetch(["at"]), int(self.state.at["guests"])
        for doubling in range(guests):
            self.batch.pass_down("best", "guest", 1 << doubling)
            self.batch.launch(1)
        return [self.batch.fetch(["at", "best"], range(0, self.crew.trajectories, 1 << guests)), own]

    def repair(self, labels: Array, key: int) -> tuple[int, Array]:
        descend(self.instance.graph, labels, DESCENT_SWEEPS)
        return self.instance.score(labels), labels


class LaneAnneal(CutAnnealers):
    kernel = anneal_kernel.KERNEL

    @classmethod
    def annealing(cls, instance: Any) -> Annealing:
        return instance.lane_annealing


class SlicedAnneal(CutAnnealers):
    kernel = sliced_kernel.KERNEL
    lanes = slicing.LANES
    resampling_cost = 2.0

    @classmethod
    def suits(cls, instance: Any, settings: Any) -> bool:
        return instance.is_sliced

    @classmethod
    def annealing(cls, instance: Any) -> Annealing:
        return instance.annealing


@jit
def descend(graph: Csr, sides: Array, sweeps: int) -> None:
    """Move each vertex in turn to the side that cuts more of its edges."""
    for _ in range(sweeps):
        for v in range(len(sides)):
            pull = 0
            for e in edges(graph, v):
                pull += graph.weights[e] * (1 - 2 * i64(sides[graph.neighbors[e]]))
            if pull:
                sides[v] = pull > 0
