"""MACUT, the memetic algorithm of Wu and Hao (2012). Every trajectory improves one offspring by PTS."""

from dataclasses import dataclass

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.elites import Elite
from gpusearch.portfolio.members import Context
from gpusearch.problems.maxcut.instance import MaxCut
from gpusearch.problems.maxcut.pts import Pts, PtsSettings
from gpusearch.search.settings import setting


@dataclass(frozen=True)
class MacutSettings(PtsSettings):
    """The settings of MACUT, and those of the tabu search within it."""

    population: int = setting(10, 2, 1000)
    """p."""
    parents: tuple[int, ...] = setting((2, 3, 4), 2, 16)
    iterations: int = setting(1_000_000, 1)
    """MaxIter: the steps of PTS for each offspring, unless `lifetime` gives them per vertex."""


class Macut(Pts):
    """MACUT as a member, with a population of its own."""

    Settings = MacutSettings
    saved = ("founders",)

    def __init__(self, instance: MaxCut, settings: MacutSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        self.founders = 0
        """The improved random cuts so far. Duplicates count, as a small graph may lack 2p distinct ones."""

    def lifetime(self) -> int:
        return super().lifetime() or self.settings.iterations

    def harvest(self, elite: Elite) -> None:
        super().harvest(elite)
        self.welcome(elite)

    def welcome(self, elite: Elite) -> None:
        """Admit a cut to the population.

        Sections 2.3 and 2.6: the best p of the first 2p; after that, a new cut replaces a worse worst.
        """
        self.founders += 1
        if not self.population.holds(elite):
            self.population.append(elite)
            self.population.keep_best(self.settings.population)

    def next_start(self, rng: np.random.Generator) -> Array:
        if self.founders < 2 * self.settings.population or len(self.population) < 2:
            return super().next_start(rng)
        parents = self.population.sample(rng, rng.choice(self.settings.parents))
        self.note_parents(parents)
        return grouping_crossover([parent.labels for parent in parents], rng)


def grouping_crossover(parents: list[Array], rng: np.random.Generator) -> Array:
    """Section 2.5: the child's sides start as the two largest groups of vertices that no parent splits."""
    groups = sum(parent.astype(np.int32) << i for i, parent in enumerate(parents))
    largest = np.argsort(-np.bincount(groups, minlength=2), kind="stable")
    child = rng.integers(2, size=len(parents[0]), dtype=np.uint8)
    child[groups == largest[0]] = 0
    child[groups == largest[1]] = 1
    return child
