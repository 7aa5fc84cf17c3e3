"""The two annealers under constraints. Their settings `hot` and `cold` scale what the pilot finds."""

from dataclasses import dataclass
from typing import Any, ClassVar

from gpusearch.graph import Array
from gpusearch.portfolio.annealers import ChainAnnealer, RepairedAnnealer
from gpusearch.portfolio.constraints.views import HasConstraints, priced_view
from gpusearch.portfolio.elites import Elite
from gpusearch.portfolio.members import Context
from gpusearch.search.programs import kernel, layout, swaps
from gpusearch.search.programs.pilots import Tuning
from gpusearch.search.replicas import Schedule
from gpusearch.search.saving import Snapshot
from gpusearch.search.settings import setting
from gpusearch.search.temperatures import AnnealSettings


@dataclass(frozen=True)
class PricedSettings(AnnealSettings):
    """The settings of an anneal under constraints. Its temperatures count by their ratio to these defaults."""

    hot: float = setting(0.5, 0.0001, 1000)
    cold: float = setting(0.02, 0.0001, 1000)


class PilotedAnnealer(ChainAnnealer[HasConstraints]):
    """An annealer whose temperatures come from a pilot."""

    trial_settings: ClassVar = {"sweeps": 12}
    tuning: Tuning

    def schedule(self, heat: float) -> Schedule:
        usual = self.Settings()
        return self.tuning.schedule(heat * self.settings.hot / usual.hot, self.settings.cold / usual.cold)


class SwapAnneal(PilotedAnnealer):
    """Annealing by moves that keep groups and assignments."""

    Settings: ClassVar[type] = AnnealSettings
    kernel = swaps.KERNEL

    @classmethod
    def suits(cls, instance: HasConstraints, settings: Any) -> bool:
        return instance.grouped is not None

    @classmethod
    def cost_of_sweep(cls, instance: HasConstraints) -> float:
        assert instance.grouped
        return swaps.sweep_cost(instance.grouped.matrix)

    def __init__(self, instance: HasConstraints, settings: AnnealSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        assert instance.grouped
        self._view = instance.grouped
        self.inputs = self._view.inputs
        self.state = swaps.make_state(self._view.matrix)
        self.tuning = self._view.tuning

    def to_kernel(self, labels: Array) -> Array:
        return self._view.bits_of(labels)

    def from_kernel(self, labels: Array) -> Array:
        return self._view.labels_of(labels)

    def starts(self, elites: list[Elite], count: int) -> list[tuple[int, Array]]:
        view, rng = self._view, self.rng()
        given = [self.to_kernel(elite.labels) for elite in elites]
        given = [bits for bits in given if view.groups.are_kept_by(view.counts, bits)]
        return [(0, bits) for bits in given or [view.start(self.pool.best.labels, rng) for _ in range(count)]]

    def elites_in(self, fetched: Snapshot, rows: Any) -> list[Elite]:
        found = zip(fetched["at"]["best_score"][rows], fetched["best"][rows], strict=True)
        return [self.elite(score // self._view.multiple, self.from_kernel(bits)) for score, bits in found]


class PricedAnneal(PilotedAnnealer, RepairedAnnealer[HasConstraints]):
    """Annealing under any rows, which charge prices."""

    Settings: ClassVar[type] = PricedSettings
    kernel = kernel.KERNEL
    trial_steps = 14

    @classmethod
    def suits(cls, instance: HasConstraints, settings: Any) -> bool:
        return instance.priced is not None

    @classmethod
    def cost_of_sweep(cls, instance: HasConstraints) -> float:
        return layout.sweep_cost(priced_view(instance).layout.program)

    def __init__(self, instance: HasConstraints, settings: PricedSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        self._view = priced_view(instance)
        self.tuning = self._view.tuning
        self.inputs = self._view.layout.inputs_at(self.tuning.markup)
        self.state = self._view.layout.make_state()

    def to_kernel(self, labels: Array) -> Array:
        return self._view.values_of(labels)

    def from_kernel(self, labels: Array) -> Array:
        return self._view.labels_of(labels)

    def starts(self, elites: list[Elite], count: int) -> list[tuple[int, Array]]:
        laid_out, rng = self._view.layout, self.rng()
        given = [self.to_kernel(elite.labels) for elite in elites]
        given = [values for values in given if laid_out.keeps_counts(values)]
        return [(0, values) for values in given or [laid_out.start(rng) for _ in range(count)]]

    def repair(self, labels: Array, key: int) -> tuple[int, Array]:
        return self.instance.repaired(self.to_kernel(labels), key)
