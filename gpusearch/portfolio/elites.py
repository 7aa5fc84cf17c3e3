"""The solutions that members hand to each other."""

import json
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from gpusearch.graph import Array
from gpusearch.search.saving import Snapshot


class Elite(NamedTuple):
    """A solution with its score, and with the member and the rank that found it."""

    score: int
    """In the search's own units, in which higher is better for every problem."""
    labels: Array
    member: str
    rank: int = 0
    """The MPI rank that found it."""
    ancestry: Mapping[str, float] = MappingProxyType({})
    """The share that each member has in the solutions that it was made from."""

    def equals(self, other: "Elite") -> bool:
        """Whether the two are the same solution, whoever found them."""
        return self.score == other.score and self.labels.tobytes() == other.labels.tobytes()

    @property
    def origins(self) -> Mapping[str, float]:
        return self.ancestry or {self.member: 1.0}


def ancestry_of(score: int, parents: Sequence[Elite]) -> dict[str, float]:
    """Each member's share of the credit for a child.

    The parents count in inverse proportion to their distance from the child's score.
    """
    weights = [1 / (1 + abs(score - parent.score)) for parent in parents]
    shares = dict[str, float]()
    for parent, weight in zip(parents, weights, strict=True):
        for member, share in parent.origins.items():
            shares[member] = shares.get(member, 0) + share * weight / sum(weights)
    return shares


def stacked(elites: Sequence[Elite]) -> Array:
    """The elites' labels, a row for each. NumPy's own stacking would give up Python's lock for each row."""
    return np.frombuffer(b"".join(elite.labels.tobytes() for elite in elites), np.uint8).reshape(len(elites), -1)


class Elites(list[Elite]):
    """A list of elites that can be saved."""

    def holds(self, elite: Elite) -> bool:
        return any(map(elite.equals, [mine for mine in self if mine.score == elite.score]))

    def worst(self) -> int:
        """The position of the first elite with the lowest score."""
        return min(range(len(self)), key=lambda i: self[i].score)

    def keep_best(self, count: int) -> None:
        self.sort(key=lambda elite: -elite.score)
        del self[count:]

    def sample(self, rng: np.random.Generator, count: int) -> list[Elite]:
        return [self[i] for i in rng.permutation(len(self))[:count].tolist()]

    def snapshot(self) -> Snapshot:
        return {
            "scores": np.array([elite.score for elite in self], np.int64),
            "labels": np.array([elite.labels for elite in self], np.uint8),
            "members": [elite.member for elite in self],
            "ranks": np.array([elite.rank for elite in self], np.int64),
            "ancestries": [json.dumps(dict(elite.ancestry)) for elite in self],
        }

    def restore(self, snapshot: Snapshot) -> None:
        rows = zip(*(snapshot[name] for name in ("scores", "labels", "members", "ranks", "ancestries")), strict=True)
        self[:] = [Elite(int(score), x, by, int(rank), json.loads(shares)) for score, x, by, rank, shares in rows]
