"""Independent sets by Max-Cut's annealer, whose 64 replicas cost less than one chain of the set annealer."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.annealers import RepairedAnnealer
from gpusearch.portfolio.members import Context
from gpusearch.problems.clique import peeling
from gpusearch.problems.clique.instance import Selection
from gpusearch.problems.maxcut.anneal import MergingSettings, VectorAnneal
from gpusearch.problems.maxcut.annealing import Annealing
from gpusearch.search.settings import setting

DENSEST = 32
"""The highest mean degree. A sweep costs in step with the edges, and one of the set annealer hardly does."""


@dataclass(frozen=True)
class PenalisedSettings(MergingSettings):
    """The settings of Max-Cut's annealer, with the defaults that suit independent sets."""

    hot: float = setting(0.2, 0.001, 1000)
    """The first temperature of a typical vertex, as a share of its weight."""
    merges: int = setting(8, 1, 64)


class Penalised(RepairedAnnealer[Any], VectorAnneal):
    """Anneals a cut that stands for a set, and repairs the set on the host."""

    Settings = PenalisedSettings
    trial_settings = VectorAnneal.trial_settings

    @classmethod
    def suits(cls, instance: Selection, settings: Any) -> bool:
        return instance.complement and instance.entries <= DENSEST * instance.size

    @classmethod
    def annealing(cls, instance: Selection) -> Annealing:  # type: ignore[override]
        return instance.as_cut.annealing

    def __init__(self, instance: Any, settings: PenalisedSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        self.order = instance.as_cut.order

    def to_kernel(self, labels: Array) -> Array:
        return np.append(super().to_kernel(labels), np.uint8(0))

    def from_kernel(self, labels: Array) -> Array:
        return super().from_kernel(labels[:-1] ^ labels[-1])

    def repair(self, labels: Array, key: int) -> tuple[int, Array]:
        """Make an independent set greedily: of the vertices that it has, and then of the others, heaviest first."""
        order = self.instance.heaviest_first
        order = order[np.argsort(1 - labels[order], kind="stable")]
        chosen = peeling.greedy_set(self.instance.conflict_graph, order, True)
        return self.instance.score(chosen), chosen
