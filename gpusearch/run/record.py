"""The best solution so far as the user sees it, and how the run got there."""

import math
from dataclasses import dataclass, field

import numpy as np

from gpusearch.graph import Array, Number
from gpusearch.result import Improvement


@dataclass
class Record:
    """Judged by the input's own weights, with which the search's rounded ones may disagree."""

    sign: int
    solution: Array
    history: list[Improvement] = field(default_factory=list)

    @property
    def value(self) -> Number:
        """Infinitely bad before there is a feasible solution."""
        return self.history[-1].value if self.history else -self.sign * math.inf

    def offer(self, solution: Array, found: Improvement) -> bool:
        if self.history and self.sign * found.value <= self.sign * self.value:
            return False
        self.solution = solution
        self.history.append(found)
        return True


def combined(histories: list[list[Improvement]], sign: int) -> tuple[int, list[Improvement]]:
    """The rank with the best solution, and the history of them all.

    Of equal solutions it takes the earliest by round and rank, not by the clock, so that runs replay.
    """
    ranks = [rank for rank, history in enumerate(histories) if history]
    winner = max(ranks, key=lambda rank: (sign * histories[rank][-1].value, -histories[rank][-1].round))
    last, whole = histories[winner][-1], Record(sign, np.zeros(0))
    for found in sorted((found for history in histories for found in history), key=lambda x: x.elapsed):
        if found.value != last.value and found.elapsed <= last.elapsed:
            whole.offer(whole.solution, found)
    return winner, [*whole.history, last]
