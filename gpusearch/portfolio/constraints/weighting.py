"""The tabu search under constraints as a member."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gpusearch.backends.kernels import NO_SCORE
from gpusearch.graph import Array
from gpusearch.portfolio.constraints.views import HasConstraints, priced_view
from gpusearch.portfolio.elites import Elite
from gpusearch.portfolio.local_search import LocalSearch, LocalSearchSettings
from gpusearch.portfolio.members import Context, Launch
from gpusearch.search.programs import weighting
from gpusearch.search.programs.weighting import Temperament
from gpusearch.search.saving import Names, Snapshot
from gpusearch.search.settings import setting


@dataclass(frozen=True)
class WeightingSettings(LocalSearchSettings):
    """The settings of the tabu search with prices.

    No one temperament suits all models, so each restart takes the next item of each list.
    """

    lifetime: int = setting(15)
    shortest: int = setting(30_000)
    """A lifetime has at least this many steps, as the prices take some thousands to settle."""
    tenure: tuple[int, ...] = setting((8, 1, 3), 1, 40)
    rise: tuple[float, ...] = setting((0.0005, 0.0005, 0.0001), 0, 0.05)
    bump: tuple[float, ...] = setting((0.02, 0.1, 0.01), 0, 1)
    fall: float = setting(0.005, 0, 0.05)

    def temperament(self, n: int, turn: int) -> Temperament:
        """The temperament of the restart with this number, for n variables."""
        tenure, rise, bump = (items[turn % len(items)] for items in (self.tenure, self.rise, self.bump))
        return Temperament.of(n, int(tenure), rise, self.fall, bump)


class Weighting(LocalSearch[HasConstraints]):
    """Tabu search with prices that adapt. Outside the groups, it starts from 0s or from random bits."""

    Settings = WeightingSettings
    kernel = weighting.KERNEL
    saved: ClassVar[Names] = ("lives", "record")
    trial_settings: ClassVar = {"lifetime": 1, "shortest": 0}
    trial_steps = 200

    @classmethod
    def suits(cls, instance: HasConstraints, settings: Any) -> bool:
        return instance.priced is not None and instance.priced.suits_tabu

    @classmethod
    def variables(cls, instance: HasConstraints) -> int:
        return priced_view(instance).layout.program.n

    @classmethod
    def cost_of_step(cls, instance: HasConstraints) -> float:
        return weighting.step_cost(priced_view(instance).layout.program)

    def __init__(self, instance: HasConstraints, settings: WeightingSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        self._view = priced_view(instance)
        self.inputs = self._view.layout.inputs
        self.state = weighting.make_state(self._view.layout.program)
        self.lives = 0
        """How many searches it has started."""
        self.record = NO_SCORE
        """The kernel's highest score so far. It is in other units than the pool's."""

    def to_kernel(self, labels: Array) -> Array:
        return self._view.values_of(labels).astype(np.uint8)

    def from_kernel(self, labels: Array) -> Array:
        return self._view.labels_of(labels)

    def lifetime(self) -> int:
        return max(super().lifetime(), self.settings.shortest) if self.settings.lifetime else 0

    def random_start(self, rng: np.random.Generator) -> Array:
        layout = self._view.layout
        coins = super().random_start(rng) * (rng.random() < 0.5)
        return np.where(layout.is_bound, layout.start(rng), coins).astype(np.uint8)

    def restart(self, rows: Array) -> None:
        super().restart(rows)
        temperaments = [self.settings.temperament(len(self.state.best), self.lives + i) for i in range(len(rows))]
        self.lives += len(rows)
        for name, values in zip(Temperament._fields, np.array(temperaments).T, strict=True):
            self.batch.write(f"at.{name}", values, rows)

    def hand_in(self, launch: Launch, parts: list[Snapshot]) -> None:
        super().hand_in(launch, parts)
        self.record = max(self.record, int(parts[0]["at"]["best_score"].max()))

    def score_to_beat(self) -> int:
        return self.record

    def elites_in(self, fetched: Snapshot, rows: Any) -> list[Elite]:
        found = [self.from_kernel(bits) for bits in fetched["best"][rows]]
        return [self.elite(self.instance.score(labels), labels) for labels in found]
