"""Elites as packed bytes: a header, then one bit per vertex for each bit of a label."""

from collections.abc import Sequence

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.elites import Elite

EMPTY = -1
"""The rank of a slot that carries no elite."""


class MessageLayout:
    """The layout of a slot for an elite of `size` labels from 0 to `labels` - 1, which one of the `members` found."""

    def __init__(self, size: int, labels: int, members: Sequence[str]) -> None:
        self._size, self._members = size, members
        self._planes = np.arange((labels - 1).bit_length(), dtype=np.uint8)[:, None]
        header = [("score", "<i8"), ("rank", "<i4"), ("hops", "<i4"), ("tier", "<i2"), ("member", "<i2")]
        bits = ("bits", np.uint8, (len(self._planes), -(-size // 8)))
        self._slot = np.dtype([*header, ("ancestry", "<f4", (len(self._members),)), bits])

    def pack(self, migrants: Sequence[tuple[Elite, int]]) -> Array:
        """Slots with all their hops ahead of them. Each migrant is an elite and the pool's queue that it is for."""
        slots = np.zeros(len(migrants), self._slot)
        for i, (elite, tier) in enumerate(migrants):
            member = self._members.index(elite.member)
            bits = np.packbits(elite.labels >> self._planes & 1, axis=1)
            slots[i] = (
                elite.score,
                elite.rank,
                -1,
                tier,
                member,
                [elite.ancestry.get(x, 0) for x in self._members],
                bits,
            )
        return slots

    def unpack(self, slots: Array) -> list[tuple[Elite, int]]:
        return [(self._elite(slot), int(slot["tier"])) for slot in slots]

    def message(self, slots: Array, room: int) -> Array:
        """Bytes, as many as `room` slots take."""
        padded = np.zeros(room, self._slot)
        padded["rank"] = EMPTY
        padded[: len(slots)] = slots
        return padded.view(np.uint8)

    def slots(self, message: Array) -> Array:
        slots = message.view(self._slot)
        return slots[slots["rank"] != EMPTY]

    def _elite(self, slot: np.void) -> Elite:
        labels = (np.unpackbits(slot["bits"], axis=1, count=self._size) << self._planes).sum(axis=0, dtype=np.uint8)
        ancestry = {name: share for name, share in zip(self._members, slot["ancestry"].tolist(), strict=True) if share}
        return Elite(int(slot["score"]), labels, self._members[slot["member"]], int(slot["rank"]), ancestry)
