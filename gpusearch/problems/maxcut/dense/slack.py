"""The member that anneals a model with its slack registers replaced by inequalities."""

from dataclasses import dataclass
from typing import Any

from gpusearch.graph import Array
from gpusearch.portfolio.priced import PricedAnnealer, PricedSettings
from gpusearch.problems.maxcut.instance import MaxCut
from gpusearch.search.programs.layout import Layout
from gpusearch.search.settings import setting


@dataclass(frozen=True)
class SlackSettings(PricedSettings):
    hot: float = setting(0.2, 0.0001, 1000)
    cold: float = setting(0.003, 0.0001, 1000)


class Slack(PricedAnnealer[MaxCut]):
    Settings = SlackSettings

    @classmethod
    def suits(cls, instance: MaxCut, settings: Any) -> bool:
        return 0 < len(instance.registers.bits) < instance.matrix.n

    @classmethod
    def layout(cls, instance: MaxCut) -> Layout:
        return instance.inequalities.layout

    def to_kernel(self, labels: Array) -> Array:
        return self.instance.anchor.bits(labels)[self.instance.inequalities.movers]

    def from_kernel(self, labels: Array) -> Array:
        return self.instance.anchor.labels(self.instance.inequalities.bits(labels))
