"""Independent sets by Max-Cut's annealer, whose 64 replicas cost less than one chain of the set annealer.

An edge inside the set is allowed, at the weight of its lighter end. Dropping that end then loses nothing, so the
optimum is the same; and a vertex can take a neighbour's place by two flips, neither of which loses.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.annealers import RepairedAnnealer
from gpusearch.portfolio.members import Context
from gpusearch.problems.clique import peeling
from gpusearch.problems.maxcut.anneal import MergingSettings, VectorAnneal
from gpusearch.problems.maxcut.annealing import Annealing, vectorised
from gpusearch.problems.qubo.anchoring import with_anchor
from gpusearch.search import csr
from gpusearch.search.csr import Csr
from gpusearch.search.settings import setting
from gpusearch.search.temperatures import Bands

if TYPE_CHECKING:
    from gpusearch.problems.clique.instance import Selection

DENSEST = 32
"""The highest mean degree. A sweep costs in step with the edges, and one of the set annealer hardly does."""
UNITS, MOST_UNITS = 128, 2**24
"""Weights are rounded so that a typical one has at most so many units, and the heaviest."""


@dataclass(frozen=True)
class PenalisedSettings(MergingSettings):
    hot: float = setting(0.2, 0.001, 1000)
    """The first temperature of a typical vertex, as a share of its weight."""
    merges: int = setting(8, 1, 64)


class AsCut(NamedTuple):
    annealing: Annealing
    order: Array
    """The vertices as the annealer has them. The anchor comes after them."""


def as_cut(graph: Csr, loads: Array, specialised: bool) -> AsCut:
    order = csr.colour_classes(graph).vertices
    unit = max(1, np.median(loads) / UNITS, loads.max() / MOST_UNITS)
    graph, loads = graph.renumbered(order), np.ceil(loads[order] / unit).astype(np.int64)
    penalties = np.minimum(np.repeat(loads, graph.degrees), loads[graph.neighbors])
    cut = with_anchor(graph._replace(weights=-penalties), loads, 1).narrowed(np.int32 if specialised else np.int64)
    typical = max(1.0, float(np.median(loads)))
    return AsCut(
        vectorised(cut, csr.class_starts(cut), Bands.by_strength(np.append(loads, typical), 2 * typical)), order
    )


class Penalised(RepairedAnnealer[Any], VectorAnneal):
    Settings = PenalisedSettings
    trial_settings = VectorAnneal.trial_settings

    @classmethod
    def suits(cls, instance: "Selection", settings: Any) -> bool:
        return instance.complement and instance.entries <= DENSEST * instance.size

    @classmethod
    def annealing(cls, instance: "Selection") -> Annealing:  # type: ignore[override]
        return instance.as_cut.annealing

    def __init__(self, instance: Any, settings: PenalisedSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        self.order = instance.as_cut.order

    def to_kernel(self, labels: Array) -> Array:
        return np.append(super().to_kernel(labels), np.uint8(0))

    def from_kernel(self, labels: Array) -> Array:
        return super().from_kernel(labels[:-1] ^ labels[-1])

    def repair(self, labels: Array, key: int) -> tuple[int, Array]:
        """Greedily: first the vertices that it has, and then the others, each heaviest first."""
        order = self.instance.heaviest_first
        order = order[np.argsort(1 - labels[order], kind="stable")]
        chosen = peeling.greedy_set(self.instance.conflict_graph, order, True)
        return self.instance.score(chosen), chosen
