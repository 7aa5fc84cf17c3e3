"""The calls of PyMatching and NetworkX. Neither can pause, so they run in a child process, which imports only this."""

import sys
from functools import cache
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

BOUNDARY = -1
HEAVIEST_EDGE = 2**24 - 1
"""PyMatching takes whole weights up to this as they are."""
LONGEST_PATH = 2**29
"""It doubles them, and keeps the radius of a region in 32 bits, with a sign. Past that it never returns."""


def has_pymatching() -> bool:
    return find_spec("pymatching") is not None


def preload() -> None:
    _pymatching()


def lightest_join(ends: NDArray[Any], costs: NDArray[Any], is_odd: NDArray[Any]) -> NDArray[Any]:
    """The ends of the cheapest edges that meet just the odd nodes an odd number of times: a minimum T-join.

    No two edges have the same ends. The first may be the `BOUNDARY`, which is met any number of times.
    """
    matching = _pymatching().Matching()
    for v, u, cost in zip(*ends.T.tolist(), costs.astype(float).tolist(), strict=True):
        if v == BOUNDARY:
            matching.add_boundary_edge(u, weight=cost)
        else:
            matching.add_edge(v, u, weight=cost)
    return matching.decode_to_edges_array(is_odd[: matching.num_detectors])


def planar_faces(pairs: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]] | None:
    """The length of each face, and the vertices around them all; None if the graph is not planar."""
    import networkx

    is_planar, embedding = networkx.check_planarity(networkx.Graph(pairs.tolist()))
    if not is_planar:
        return None
    walked: set[tuple[int, int]] = set()
    faces = [embedding.traverse_face(*edge, walked) for edge in embedding.edges if edge not in walked]
    return np.array([len(face) for face in faces]), np.concatenate(faces)


class _Unused(ModuleType):
    """A stand-in for a module that PyMatching imports, but does not use here."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return object


@cache
def _pymatching() -> Any:
    """Import PyMatching without the libraries that it converts from and draws with, which are slow to import."""
    names = {"networkx", "matplotlib", "matplotlib.cbook", "scipy", "scipy.sparse"} - sys.modules.keys()
    sys.modules.update({name: _Unused(name) for name in names})
    try:
        import pymatching
    finally:
        for name in names:
            del sys.modules[name]
    return pymatching
