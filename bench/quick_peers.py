"""Peers that give one answer quickly. Each first builds its model of the graph, which is not charged to it."""

import ctypes
from collections.abc import Callable
from functools import partial

import numpy as np

from bench.peers import chils_model, chosen_by, mtkahypar_solver, sides_in, spin_model
from gpusearch.backends.cores import usable_cores
from gpusearch.graph import Array, Graph

Solve = Callable[[], Array]


def dwave(graph: Graph) -> Solve:
    """One anneal: its default of 1,000 sweeps, or fewer so as to make 30 million updates."""
    from dwave.samplers import SimulatedAnnealingSampler

    model, sweeps = spin_model(graph), min(1000, 30_000_000 // graph.n)
    return lambda: sides_in(SimulatedAnnealingSampler().sample(model, num_sweeps=sweeps, seed=1), graph.n)


def metis_bisection(graph: Graph) -> Solve:
    import pymetis

    adjacency = pymetis.CSRAdjacency(graph.offsets.copy(), graph.neighbors.astype(np.int64))
    options = pymetis.Options(seed=1, ufactor=1)
    return lambda: np.array(pymetis.part_graph(2, adjacency, recursive=True, options=options)[1], np.uint8)


def mtkahypar(graph: Graph) -> Solve:
    """It has threads of its own."""
    return partial(mtkahypar_solver(graph, 0.03, usable_cores()), 1)


def metis_separator(graph: Graph) -> Solve:
    """PyMetis lacks it, so this calls Debian's libmetis5, whose indices have 32 bits."""
    library, labels = ctypes.CDLL("libmetis.so.5"), np.zeros(graph.n, np.int32)
    n, offsets, neighbors, size = (np.array(x, np.int32) for x in ([graph.n], graph.offsets, graph.neighbors, [0]))

    def solve() -> Array:
        arrays = n, offsets, neighbors, None, None, size, labels
        library.METIS_ComputeVertexSeparator(*(None if x is None else ctypes.c_void_p(x.ctypes.data) for x in arrays))
        return labels

    return solve


def chils(graph: Graph) -> Solve:
    """A second of its local search."""
    model = chils_model(graph)
    return lambda: model.run_local_search_only(1.0, 1) or chosen_by(model, graph.n)


PEERS: dict[str, tuple[str, Callable[[Graph], Solve]]] = {
    "maxcut": ("dwave", dwave),
    "bisection": ("METIS", metis_bisection),
    "bisection3": ("Mt-KaHyPar", mtkahypar),
    "separator": ("METIS", metis_separator),
    "independent": ("CHILS", chils),
}
