"""The Max-Cut annealers as members of a portfolio."""

from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from gpusearch.backends.base import Arrays, Width
from gpusearch.backends.jit import i64, jit
from gpusearch.backends.kernels import Workload
from gpusearch.graph import Array
from gpusearch.portfolio import population
from gpusearch.portfolio.annealers import Annealer
from gpusearch.portfolio.members import Context
from gpusearch.problems.maxcut import anneal_kernel, sliced_kernel, slicing
from gpusearch.problems.maxcut.annealing import Annealing
from gpusearch.problems.maxcut.instance import MaxCut
from gpusearch.search.csr import Csr, edges
from gpusearch.search.saving import Names, Snapshot
from gpusearch.search.settings import setting
from gpusearch.search.temperatures import AnnealSettings

DESCENT_SWEEPS = 6


@dataclass(frozen=True)
class MergingSettings(AnnealSettings):
    """The settings of an anneal whose replicas are merged at its end."""

    merges: int = setting(64, 1, 64)
    """How many of the replicas are folded into the result."""


@dataclass(frozen=True)
class CutAnnealSettings(MergingSettings):
    """The settings that all forms of Max-Cut's annealer take."""

    replicas: int = setting(0, choices=(0, *slicing.WIDTHS))
    """The replicas of a trajectory of the bit-sliced annealer. With 0, a CPU has 512 and a GPU chooses."""


class VectorAnneal(Annealer[MaxCut]):
    """Anneals 64 replicas in each trajectory, with weights of any size."""

    kernel = anneal_kernel.KERNEL
    Settings: ClassVar[type] = CutAnnealSettings
    unused_settings: ClassVar[Names] = ("replicas",)
    trial_settings: ClassVar = {"sweeps": 13, "merges": 4, "pressure": 20}

    @classmethod
    def annealing(cls, instance: MaxCut) -> Annealing:
        return instance.vector_annealing

    @classmethod
    def cost_of_sweep(cls, instance: MaxCut) -> float:
        return cls.annealing(instance).sweep_cost

    @classmethod
    def first_cost(cls, instance: MaxCut, settings: Any) -> float:
        return super().first_cost(instance, settings) + settings.merges * cls.annealing(instance).merge_cost

    @classmethod
    def widened(cls, settings: Any, breadth: float) -> Any:
        merges = max(1, round(settings.merges / population.shortening(breadth)))
        return super().widened(replace(settings, merges=merges), breadth)

    def __init__(self, instance: MaxCut, settings: MergingSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        annealing = self._annealing = self.own_annealing()
        self.replicas = annealing.replicas
        self.inputs = annealing.inputs
        self.bands = annealing.bands
        self.state = annealing.make_state(settings)
        self.state.at["merges"] = self.closing_steps = settings.merges
        self.closing_cost = annealing.merge_cost

    def own_annealing(self) -> Annealing:
        """The annealer as this member's settings have it."""
        return self.annealing(self.instance)

    @property
    def workload(self) -> Workload:
        return Workload(self._annealing.kernel, self.inputs, self.state)

    def begin(self, width: Width) -> None:
        """Set up the trajectories.

        The trajectories merge their results in pairs: until the host can recombine them all, or to one result.
        """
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
    """Anneals up to 512 bit-sliced replicas in each trajectory, for small weights."""

    kernel = sliced_kernel.KERNEL
    unused_settings = ()
    sweeps_between_resamplings = 16

    @classmethod
    def suits(cls, instance: MaxCut, settings: Any) -> bool:
        return instance.is_sliced

    @classmethod
    def annealing(cls, instance: MaxCut) -> Annealing:
        return instance.annealing

    @classmethod
    def fraction_for(cls, instance: MaxCut, settings: Any, processors: int) -> float:
        if settings.replicas or not processors:
            return (settings.replicas or slicing.REPLICAS) / slicing.REPLICAS
        return slicing.width_for(instance.size, len(instance.classes) - 1, processors) / slicing.REPLICAS

    @classmethod
    def narrowed(cls, settings: Any, fraction: float) -> Any:
        return replace(settings, replicas=round(fraction * slicing.REPLICAS))

    def own_annealing(self) -> Annealing:
        return self.instance.sliced_annealing(self.settings.replicas or slicing.REPLICAS)

    def first_replica(self, words: Arrays) -> Array:
        return (words["spins"][0, :: self.inputs.words][: self.instance.size] & 1).astype(np.uint8)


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
