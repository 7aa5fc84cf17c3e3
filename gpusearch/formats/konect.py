"""KONECT's edge lists, whose first two comments give the kind of network and its size."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from gpusearch.errors import InputError
from gpusearch.graph import Array, require_within_limits

BANNER = re.compile(
    rb"\A\s*%[ \t]*(sym|asym|bip)[ \t]+\w+[ \t]*\n(?:%[ \t]*(\d{1,15})[ \t]+(\d{1,15})[ \t]+(\d{1,15})\s)?"
)


def as_declared(data: bytes, pairs: Array, names: Sequence[Hashable]) -> tuple[Array, Sequence[Hashable]]:
    """A bipartite network numbers each of its sides from 1. Their vertices become L1, L2, ... and R1, R2, ..."""
    if not (banner := BANNER.match(data)):
        return pairs, names
    m, *counts = (int(count or 0) for count in banner.groups()[1:])
    if len(pairs) < m:
        raise InputError(f"its comment promises {m:,} edges but {len(pairs):,} follow; is it truncated?")
    if banner[1] != b"bip":
        return pairs, names
    if (ids := np.array(names)[pairs]).dtype.kind != "i" or ids.min() < 1:
        raise InputError("the vertices of a bipartite KONECT network must be numbered from 1")
    left, right = np.maximum(ids.max(axis=0), counts).tolist()
    require_within_limits(left + right, len(pairs))
    sides = [f"{side}{v + 1}" for side, count in (("L", left), ("R", right)) for v in range(count)]
    return ids + np.array([-1, left - 1]), sides
