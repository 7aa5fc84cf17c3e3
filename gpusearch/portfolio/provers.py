"""Members that prove bounds."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gpusearch.backends.child import Child
from gpusearch.backends.kernels import NO_SCORE
from gpusearch.graph import Array
from gpusearch.portfolio.elites import Elites
from gpusearch.portfolio.jobs import HostMember, Job
from gpusearch.portfolio.members import Context, InstanceT
from gpusearch.search.saving import Names


class Certificate(NamedTuple):
    """A bound that has been proved, perhaps with a solution."""

    bound: int
    """In the units of the instance's `scale`."""
    labels: Array | None = None
    """A solution that meets it, or nearly."""
    improve: Callable[[Array], Array] | None = None
    """If there is none: a function that brings good labels nearer to the bound."""


class Hint(NamedTuple):
    """Labels that another solver has found, for the search to go on from."""

    labels: Array


class BackgroundWork(NamedTuple):
    """Work that runs outside the rounds."""

    steps: Callable[[Child], Iterator[Certificate | Hint | None]]
    """It runs on a thread, and hands the calls that hold Python's lock to the child process."""
    step_cost: float
    """A generous estimate, in counted work."""
    most_steps: int
    enough: int | None = None
    """If given, it runs only while the search has tried and failed to reach this score."""
    title: str = "a proof"
    """What a warning calls it."""
    on_every_rank: bool = True
    """If not, it runs on rank 0, whose solutions migrate to the others."""


class Prover(HostMember[InstanceT]):
    """Tries to prove a bound, in one job at a time, starting from the best solution."""

    saved: ClassVar[Names] = ("tried_score",)
    proves = True

    def __init__(self, instance: InstanceT, settings: object, context: Context) -> None:
        super().__init__(instance, settings, context)
        self.tried_score = NO_SCORE

    @classmethod
    def in_background(cls, instance: InstanceT) -> BackgroundWork | None:
        """The part of its work that cannot pause, and so runs outside the rounds."""
        return None

    @classmethod
    def works_from_scratch(cls, settings: Any) -> bool:
        return False

    def is_worth_a_try(self) -> bool:
        return self.started == 0

    def ready(self) -> bool:
        return bool(self.jobs) or self.is_worth_a_try()

    def propose(self, rng: np.random.Generator) -> Job | None:
        if self.jobs or not self.is_worth_a_try():
            return None
        self.tried_score = self.pool.best.score
        return Job(Elites([self.pool.best]), self.pool.top)
