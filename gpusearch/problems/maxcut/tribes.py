"""The bit-sliced annealer, where each trajectory is sixteen small populations and not a large one.

A population ends in one valley however many lanes it has, and a hunt is short of valleys, not of lanes.
"""

from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.members import Context
from gpusearch.portfolio.pool import Elite
from gpusearch.problems.maxcut.anneal import CutAnnealSettings, SlicedAnneal
from gpusearch.problems.maxcut.slicing import WORDS
from gpusearch.search.saving import Snapshot
from gpusearch.search.settings import setting


@dataclass(frozen=True)
class TribeSettings(CutAnnealSettings):
    start: str = setting("valley", choices=("random", "elite", "valley"))
    merges: int = setting(4, 1, 32)
    """For each tribe."""


class TribalAnneal(SlicedAnneal):
    Settings = TribeSettings
    tribes = WORDS
    mode = "tribes"
    trial_settings: ClassVar = {"sweeps": 6, "merges": 2, "pressure": 20}
    trial_steps = 90

    def __init__(self, context: Context, settings: TribeSettings) -> None:
        super().__init__(context, replace(settings, merges=self.tribes * settings.merges))
        self.state = self.state._replace(tribe_scores=np.zeros(self.tribes, np.int64))

    def write_starts(self, starts: list[tuple[int, Array]]) -> None:
        """From scratch, each tribe folds its lanes into the all-zero cut."""
        scores, labels = zip(*starts or [(0, np.zeros(self.instance.size, np.uint8))] * self.tribes, strict=True)
        cuts = np.array(labels, np.uint16).reshape(-1, self.tribes, self.instance.size)
        self.deal("tribe_cuts", np.bitwise_or.reduce([cuts[:, tribe] << tribe for tribe in range(self.tribes)]))
        self.deal("tribe_scores", np.reshape(scores, (-1, self.tribes)))

    def finish(self) -> list[Future[Snapshot]]:
        """The trajectories do not merge their results, which lie in different valleys."""
        return [self.batch.fetch(["at", "best", "tribe_cuts", "tribe_scores"])]

    def results(self, fetched: Snapshot, repaired: list[Elite]) -> list[Elite]:
        """Of the tribes that had one start, the best."""
        cuts, scores, period = fetched["tribe_cuts"], fetched["tribe_scores"], self.distinct_starts
        elites = [
            self.elite(scores[row, tribe], (cuts[row] >> tribe & 1).astype(np.uint8))
            for first in range(period)
            for tribe, row in enumerate(first + period * scores[first::period].argmax(axis=0))
        ]
        return sorted(elites, key=lambda elite: -elite.score)
