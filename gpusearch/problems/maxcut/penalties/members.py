"""The annealer with prices, under the name and the defaults that it has for a QUBO."""

from dataclasses import dataclass

from gpusearch.portfolio.constraints.annealers import PricedAnneal, PricedSettings
from gpusearch.search.settings import setting


@dataclass(frozen=True)
class SlackSettings(PricedSettings):
    """The settings of `slack`. Its temperatures count by their ratio to these defaults."""

    hot: float = setting(0.2, 0.0001, 1000)
    cold: float = setting(0.003, 0.0001, 1000)


class Slack(PricedAnneal):
    """Anneals a model with its slack registers replaced by inequalities."""

    Settings = SlackSettings
