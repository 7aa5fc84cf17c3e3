"""The Max-Cut annealers as members of a portfolio."""

from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

from gpusearch.backends.base import Width
from gpusearch.backends.jit import i64, jit
from gpusearch.graph import Array
from gpusearch.portfolio import population
from gpusearch.portfolio.annealers import Annealer
from gpusearch.portfolio.members import Context
from gpusearch.problems.maxcut import anneal_kernel, sliced_kernel, slicing
from gpusearch.problems.maxcut.annealing import Annealing
from gpusearch.search.csr import Csr, edges
from gpusearch.search.saving import Snapshot
from gpusearch.search.settings import setting
from gpusearch.search.temperatures import AnnealSettings

if TYPE_CHECKING:
    from gpusearch.problems.maxcut.instance import MaxCut

DESCENT_SWEEPS = 6


@dataclass(frozen=True)
class CutAnnealSettings(AnnealSettings):
    merges: int = setting(64, 1, 64)
    """How many of the replicas are folded into the result."""


class VectorAnneal(Annealer["MaxCut"]):
    kernel = anneal_kernel.KERNEL
    Settings = CutAnnealSettings
    trial_settings: ClassVar = {"sweeps": 13, "merges": 4, "pressure": 20}

    @classmethod
    def annealing(cls, instance: "MaxCut") -> Annealing:
        return instance.vector_annealing

    @classmethod
    def cost_of_sweep(cls, instance: "MaxCut") -> float:
        return cls.annealing(instance).sweep_cost

    @classmethod
    def first_cost(cls, instance: "MaxCut", settings: Any) -> float:
        return super().first_cost(instance, settings) + settings.merges * cls.annealing(instance).merge_cost

    @classmethod
    def widened(cls, settings: Any, breadth: float) -> Any:
        merges = max(1, round(settings.merges / population.shortening(breadth)))
        return super().widened(replace(settings, merges=merges), breadth)

    def __init__(self, instance: "MaxCut", settings: CutAnnealSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        annealing = self.annealing(self.instance)
        self.inputs = annealing.inputs
        self.bands = annealing.bands
        self.state = annealing.make_state(settings)
        self.state.at["merges"] = self.closing_steps = settings.merges
        self.closing_cost = annealing.merge_cost

    def begin(self, width: Width) -> None:
        """The trajectories merge their results in pairs: until the host can recombine them all, or to one result."""
        if self.trades(self.settings, width.breadth):
            doublings = (width.trajectories - 1).bit_length()
        else:
            doublings = max(0, (width.trajectories // (2 * width.host_threads)).bit_length() - 1)
        self.state.at["guests"] = self.finishing_steps = doublings
        super().begin(width)

    def finish(self) -> list[Future[Snapshot]]:
        guests = self.finishing_steps
        for doubling in range(guests):
            self.batch.pass_down("best", "guest", 1 << doubling)
            self.batch.launch(1)
        return [self.batch.fetch(["at", "best"], range(0, self.width.trajectories, 1 << guests))]

    def repair(self, labels: Array, key: int) -> tuple[int, Array]:
        descend(self.instance.graph, labels, DESCENT_SWEEPS)
        return self.instance.score(labels), labels


class SlicedAnneal(VectorAnneal):
    kernel = sliced_kernel.KERNEL
    replicas = slicing.REPLICAS
    sweeps_between_resamplings = 16

    @classmethod
    def suits(cls, instance: "MaxCut", settings: Any) -> bool:
        return instance.is_sliced

    @classmethod
    def annealing(cls, instance: "MaxCut") -> Annealing:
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
