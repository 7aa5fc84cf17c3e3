"""The best solution so far as the user sees it, and how the run got there."""

from dataclasses import dataclass, field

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
        return self.history[-1].value

    def offer(self, solution: Array, found: Improvement) -> bool:
        if self.history and self.sign * found.value <= self.sign * self.value:
            return False
        self.solution = solution
        self.history.append(found)
        return True


def combined(records: list[Record]) -> Record:
    """The record of several ranks. Of equal solutions it takes the earliest by round and rank, so that runs replay."""
    sign = records[0].sign
    whole = Record(sign, max(records, key=lambda record: (sign * record.value, -record.history[-1].round)).solution)
    for found in sorted((found for record in records for found in record.history), key=lambda x: x.elapsed):
        whole.offer(whole.solution, found)
    return whole
