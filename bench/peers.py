"""Other solvers from PyPI. Each gets our cores and our time, and our checker recounts what it finds.

They are single-threaded, so one copy runs on each core with its own seed, and the best counts. Building a
peer's own model of the graph is not charged to it.
"""

import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from itertools import count
from multiprocessing import TimeoutError, get_context
from typing import Any

import numpy as np

import gpusearch
from bench.suites import SUITES
from gpusearch.graph import Array, Graph, Number
from gpusearch.model import Qubo

Peer = Callable[[Graph, float, int], Iterator[Array]]
"""Given a graph, seconds and a seed, yields solutions until its time is up."""


def spin_model(graph: Graph) -> Any:
    import dimod

    tails, heads, weights = graph.edges()
    if isinstance(graph, Qubo) and graph.vertex_weights is not None:
        sign = -1.0 if graph.maximize else 1.0
        return dimod.BQM.from_numpy_vectors(sign * graph.vertex_weights, (tails, heads, sign * weights), 0, "BINARY")
    return dimod.BQM.from_numpy_vectors(np.zeros(graph.n), (tails, heads, weights.astype(float)), 0, "SPIN")


def sides_in(samples: Any, n: int) -> Array:
    sides = np.zeros(n, np.uint8)
    sides[list(samples.variables)] = samples.record.sample[samples.record.energy.argmin()] > 0
    return sides


def chils_model(graph: Graph) -> Any:
    from chils import CHILS

    model = CHILS()
    for weight in [1] * graph.n if graph.vertex_weights is None else graph.vertex_weights.tolist():
        model.add_vertex(weight)
    for tail, head in zip(*(column.tolist() for column in graph.edges()[:2]), strict=True):
        model.add_edge(tail, head)
    return model


def chosen_by(chils: Any, n: int) -> Array:
    return np.array([chils.get_solution_vertex_configuration(v) for v in range(n)], np.uint8)


_RATES: dict[tuple[str, int, int], float] = {}


def _one_long_anneal(anneal: Callable[[int], Any], seconds: float, name: str, graph: Graph) -> Any:
    """Time ever longer anneals, at no charge, until the rate is clear; then fill the time with one."""

    def timed(sweeps: int) -> float:
        began = time.perf_counter()
        anneal(sweeps)
        return time.perf_counter() - began

    if (key := (name, graph.n, graph.m)) not in _RATES:
        overhead, sweeps = min(timed(10), timed(10)), 100
        while (taken := timed(sweeps) - overhead) < 0.4:
            sweeps *= 3
        _RATES[key] = sweeps / taken
    return anneal(max(1, int(seconds * _RATES[key])))


def dwave_sa(graph: Graph, seconds: float, seed: int) -> Iterator[Array]:
    from dwave.samplers import SimulatedAnnealingSampler

    model, sampler = spin_model(graph), SimulatedAnnealingSampler()
    anneal = partial(sampler.sample, model, seed=seed)
    yield sides_in(_one_long_anneal(lambda sweeps: anneal(num_sweeps=sweeps), seconds, "dwave", graph), graph.n)


def dwave_tabu(graph: Graph, seconds: float, seed: int) -> Iterator[Array]:
    from dwave.samplers import TabuSampler

    if graph.n <= 10_000:  # it keeps several dense n×n matrices
        yield sides_in(TabuSampler().sample(spin_model(graph), timeout=int(1000 * seconds), seed=seed), graph.n)


def openjij_sa(graph: Graph, seconds: float, seed: int) -> Iterator[Array]:
    import openjij

    terms, sampler = spin_model(graph), openjij.SASampler()
    is_sparse = 20 * graph.m < graph.n**2
    model = openjij.BinaryQuadraticModel(
        dict(terms.linear), dict(terms.quadratic), 0.0, terms.vartype.name, sparse=is_sparse
    )
    anneal = partial(sampler.sample, model, seed=seed)
    yield sides_in(_one_long_anneal(lambda sweeps: anneal(num_sweeps=sweeps), seconds, "openjij", graph), graph.n)


def _seeds(seconds: float, first: int) -> Iterator[int]:
    deadline = time.perf_counter() + seconds
    for seed in count(first * 100_000):
        if time.perf_counter() > deadline:
            return
        yield seed


def kahip_strong(graph: Graph, seconds: float, seed: int) -> Iterator[Array]:
    import kahip

    arrays = [[1] * graph.n, graph.offsets.tolist(), graph.weights.tolist(), graph.neighbors.tolist()]
    for each in _seeds(seconds, seed):
        yield np.array(kahip.kaffpa(*arrays, 2, 0.0, True, each, kahip.STRONG)[1], np.uint8)


def metis(graph: Graph, seconds: float, seed: int) -> Iterator[Array]:
    import pymetis

    adjacency = pymetis.CSRAdjacency(graph.offsets.copy(), graph.neighbors.astype(np.int64))
    for each in _seeds(seconds, seed):
        options = pymetis.Options(seed=each, ufactor=1)
        yield np.array(pymetis.part_graph(2, adjacency, recursive=True, options=options)[1], np.uint8)


def mtkahypar_solver(graph: Graph, imbalance: float, threads: int) -> Callable[[int], Array]:
    """From a seed to one run of its `quality` preset."""
    import mtkahypar

    library = _mtkahypar(threads)
    context = library.context_from_preset(mtkahypar.PresetType.QUALITY)
    context.set_partitioning_parameters(2, imbalance, mtkahypar.Objective.CUT)
    tails, heads, weights = graph.edges()
    pairs = np.column_stack([tails, heads]).tolist()
    model = library.create_graph(context, graph.n, graph.m, pairs, [1] * graph.n, weights.tolist())
    return lambda seed: mtkahypar.set_seed(seed) or np.array(model.partition(context).get_partition(), np.uint8)


@cache
def _mtkahypar(threads: int) -> Any:
    import mtkahypar

    return mtkahypar.initialize(threads, False)


def mtkahypar_quality(imbalance: float, graph: Graph, seconds: float, seed: int) -> Iterator[Array]:
    solve = mtkahypar_solver(graph, imbalance, threads=1)
    yield from map(solve, _seeds(seconds, seed))


def cliquematch(graph: Graph, seconds: float, seed: int) -> Iterator[Array]:
    import cliquematch

    model = cliquematch.Graph.from_edgelist(np.column_stack(graph.edges()[:2]).astype(np.uint64) + 1, graph.n)
    yield np.isin(np.arange(1, graph.n + 1), model.get_max_clique(time_limit=seconds, use_heuristic=True, use_dfs=True))


def networkx(graph: Graph, seconds: float, seed: int) -> Iterator[Array]:
    import networkx

    model, largest = networkx.Graph(np.column_stack(graph.edges()[:2]).tolist()), 0
    # On a dense graph even its first clique can take many minutes, so an alarm ends it.
    with _alarm(seconds):
        for clique in networkx.find_cliques(model):
            if len(clique) > largest:
                largest = len(clique)
                yield np.isin(np.arange(graph.n), clique)


def networkx_weighted(graph: Graph, seconds: float, seed: int) -> Iterator[Array]:
    """Its branch and bound, which has an incumbent to show when its time is up."""
    import networkx
    from networkx.algorithms.clique import MaxWeightClique

    assert graph.vertex_weights is not None
    model = networkx.Graph(np.column_stack(graph.edges()[:2]).tolist())
    networkx.set_node_attributes(model, dict(enumerate(graph.vertex_weights.tolist())), "weight")
    search = MaxWeightClique(model, "weight")
    with _alarm(seconds):
        search.find_max_weight_clique()
    yield np.isin(np.arange(graph.n), search.incumbent_nodes)


def chils(graph: Graph, seconds: float, seed: int) -> Iterator[Array]:
    """One copy runs its local search alone; in a long run, the other runs its 16 solutions, which share the time."""
    model = chils_model(graph)
    if seconds < 5 or seed % 2:
        model.run_local_search_only(seconds, seed)
    else:
        model.run_full(seconds, 16, seed)
    yield chosen_by(model, graph.n)


@contextmanager
def _alarm(seconds: float) -> Iterator[None]:
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    with suppress(KeyboardInterrupt):
        yield
    signal.setitimer(signal.ITIMER_REAL, 0)


PEERS: dict[str, dict[str, Peer]] = {
    "maxcut": {"dwave-sa": dwave_sa, "dwave-tabu": dwave_tabu, "openjij": openjij_sa},
    "qubo": {"dwave-sa": dwave_sa, "dwave-tabu": dwave_tabu, "openjij": openjij_sa},
    "independent": {"chils": chils},
    "weighted-independent": {"chils": chils},
    "weighted": {"networkx": networkx_weighted},
    "bisection": {"kahip": kahip_strong, "metis": metis},
    "bisection3": {"mtkahypar": partial(mtkahypar_quality, 0.03)},
    "bisection5": {"mtkahypar": partial(mtkahypar_quality, 0.05)},
    "clique": {"cliquematch": cliquematch, "networkx": networkx},
}
RESTARTING = ("kahip", "metis", "mtkahypar")
"""These yield the result of one short run after another."""


class Rivals:
    def __init__(self, problem: str, sign: int, cores: int) -> None:
        os.environ["OMP_NUM_THREADS"] = "1"
        self._problem, self._sign, self._cores = problem, sign, cores

    def best(self, names: list[str], graph: Graph, seconds: float) -> dict[str, Number | None]:
        """Each peer's best feasible value, if it finds one."""
        return {name: self._best_of(name, graph, seconds) for name in names}

    def _best_of(self, name: str, graph: Graph, seconds: float) -> Number | None:
        """A peer that runs far over its time is ended, and has no value."""
        copies = [(self._problem, name, graph, seconds, seed) for seed in range(1, self._cores + 1)]
        with get_context("spawn").Pool(self._cores) as workers, suppress(TimeoutError):
            runs = workers.starmap_async(_values, copies).get(3 * seconds + 30)
            return max((value for run in runs for value in run), key=lambda x: self._sign * x, default=None)
        return None


def _values(problem: str, name: str, graph: Graph, seconds: float, seed: int) -> list[Number]:
    values = []
    for solution in list(PEERS[problem][name](graph, seconds, seed)):
        with suppress(gpusearch.InfeasibleError):
            values.append(gpusearch.check(graph, SUITES[problem][0], solution, **SUITES[problem][1]))
    return values
