"""What the members know of an instance's constraints, wherever those come from."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.instance import Instance
from gpusearch.search.matrix import Matrix
from gpusearch.search.programs import pilots, repair, swaps
from gpusearch.search.programs.groups import Groups
from gpusearch.search.programs.layout import Layout
from gpusearch.search.programs.pilots import Tuning

Conversion = Callable[[Array], Array]


@dataclass
class Priced:
    """An instance as a program, whose rows charge a price for their violation."""

    lay_out: Callable[[], Layout]
    """It may be slow, and so is not called before the first answer."""
    suits_tabu: bool
    values_of: Conversion
    """The program's values for the instance's labels."""
    labels_of: Conversion

    @cached_property
    def layout(self) -> Layout:
        return self.lay_out()

    @cached_property
    def tuning(self) -> Tuning:
        return pilots.priced_tuning(self.layout)


@dataclass
class Grouped:
    """An instance as a matrix, with the groups and grids that swaps keep."""

    matrix: Matrix
    groups: Groups
    counts: list[int | None]
    """The 1s of each group, where that is known."""
    bits_of: Conversion
    """The matrix's bits for the instance's labels."""
    labels_of: Conversion
    first: Array
    """Some labels."""
    multiple: int = 1
    """The matrix's scores over the instance's."""

    @cached_property
    def inputs(self) -> swaps.SwapInputs:
        return swaps.make_inputs(self.matrix, self.groups)

    @cached_property
    def tuning(self) -> Tuning:
        rng = np.random.default_rng(0)
        return pilots.swap_tuning(self.inputs, [self.start(self.first, rng) for _ in range(2)])

    def start(self, labels: Array, rng: np.random.Generator) -> Array:
        """Random bits that keep the groups. The labels supply the other variables, and any unknown count."""
        return self.groups.start(self.counts, self.bits_of(labels), rng)


class HasConstraints(Instance):
    """An instance that may have constraints."""

    @property
    @abstractmethod
    def priced(self) -> Priced | None:
        """The instance as a program; None if it has nothing for a search with prices."""

    @property
    @abstractmethod
    def grouped(self) -> Grouped | None:
        """The instance with its groups; None if it has none, or if swaps would break a stated row."""

    def repaired(self, values: Array, key: int) -> tuple[int, Array]:
        """The score and the labels for the `priced` program's values, made as nearly feasible as a repair gets."""
        assert self.priced
        labels = self.priced.labels_of(repair.repaired(self.priced.layout, values, key))
        return self.score(labels), labels


def priced_view(instance: HasConstraints) -> Priced:
    """The view of an instance that is known to have it."""
    assert instance.priced
    return instance.priced
