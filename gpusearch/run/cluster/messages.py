"""Elites as packed bytes: a header, then one bit per vertex for each bit of a label."""

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.elites import Elite

EMPTY = -1
"""The tier of a slot that carries no elite."""


class Parcel:
    """The layout of a message of `slots` elites with `size` labels each, from 0 to `labels` - 1."""

    def __init__(self, slots: int, size: int, labels: int) -> None:
        self._slots, self._size = slots, size
        self._planes = np.arange((labels - 1).bit_length(), dtype=np.uint8)[:, None]
        bits = ("bits", np.uint8, (len(self._planes), -(-size // 8)))
        self._slot = np.dtype([("score", "<i8"), ("tier", "<i4"), ("rank", "<i4"), bits])

    def pack(self, migrants: list[tuple[Elite, int]]) -> Array:
        """Each migrant is an elite and the tier of the pool that it is for."""
        slots = np.zeros(self._slots, self._slot)
        slots["tier"] = EMPTY
        for i, (elite, tier) in enumerate(migrants):
            slots[i] = elite.score, tier, elite.rank, np.packbits(elite.labels >> self._planes & 1, axis=1)
        return slots.view(np.uint8)

    def unpack(self, message: Array) -> list[tuple[Elite, int]]:
        return [
            (Elite(int(slot["score"]), self._labels(slot["bits"]), "migrant", int(slot["rank"])), int(slot["tier"]))
            for slot in message.view(self._slot)
            if slot["tier"] != EMPTY
        ]

    def _labels(self, bits: Array) -> Array:
        return (np.unpackbits(bits, axis=1, count=self._size) << self._planes).sum(axis=0, dtype=np.uint8)
