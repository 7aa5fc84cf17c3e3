"""The annealer of programs as a member: for stated constraints, and for those that are found in a QUBO."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.annealers import ChainAnnealer
from gpusearch.portfolio.elites import Elite
from gpusearch.portfolio.members import Context, InstanceT
from gpusearch.search import chains
from gpusearch.search.programs import kernel, layout
from gpusearch.search.programs.layout import Layout
from gpusearch.search.replicas import Schedule
from gpusearch.search.saving import Snapshot
from gpusearch.search.settings import setting
from gpusearch.search.temperatures import AnnealSettings


@dataclass(frozen=True)
class PricedSettings(AnnealSettings):
    hot: float = setting(0.5, 0.0001, 1000)
    """The first temperature, as a share of the spread of a typical variable's gain."""
    cold: float = setting(0.02, 0.0001, 1000)
    """The last."""


def schedule_for(laid_out: Layout, hot: float, cold: float) -> Schedule:
    coarse, fine = laid_out.units
    return chains.schedule(hot * coarse, cold * fine, np.geomspace)


class PricedAnnealer(ChainAnnealer[InstanceT]):
    Settings = PricedSettings
    kernel = kernel.KERNEL
    trial_steps = 14
    trial_settings: ClassVar = {"sweeps": 12}

    @classmethod
    @abstractmethod
    def layout(cls, instance: InstanceT) -> Layout: ...

    @classmethod
    def cost_of_sweep(cls, instance: InstanceT) -> float:
        return layout.sweep_cost(cls.layout(instance).program)

    def __init__(self, instance: InstanceT, settings: PricedSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        self._layout = self.layout(instance)
        self.inputs, self.state = self._layout.inputs, self._layout.make_state()

    def schedule(self, heat: float) -> Schedule:
        return schedule_for(self._layout, heat * self.settings.hot, self.settings.cold)

    def starts(self, elites: list[Elite], count: int) -> list[tuple[int, Array]]:
        given = [values for elite in elites if self._layout.keeps_counts(values := self.to_kernel(elite.labels))]
        rng = self.rng()
        return [(0, values) for values in given or [self._layout.start(rng) for _ in range(count)]]

    def elites_in(self, fetched: Snapshot, rows: Any) -> list[Elite]:
        """The kernel's scores are rounded."""
        found = [self.from_kernel(values) for values in fetched["best"][rows]]
        return [self.elite(self.instance.score(labels), labels) for labels in found]
