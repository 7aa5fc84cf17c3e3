"""The arena's graphs: generated kinds, drawn anew for each seed, and public ones, renumbered for each seed."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import networkx
import numpy as np

from bench import families, polynomials, public_models
from bench.families import Rng
from bench.suites import SUITES, Case, renumbered, suite
from gpusearch import Graph, Qubo
from gpusearch.graph import Array

Shape = Callable[[Rng], Array]
Weights = Callable[[int, Rng], Array]


_MAXIMISED = ("OR10x500-0.25_1", "OR30x500-0.50_1")


class Family(NamedTuple):
    """A kind of input."""

    suite: str
    """Of `SUITES`; "hubo" for a generated polynomial; or, for a public constrained model, "stated" or "penalties"."""
    name: str
    """Of a public file, unless it has a way to `make` its graph."""
    make: Callable[[Rng], Graph] | None = None
    held_out: bool = False
    """No setting may be tuned on it."""

    @property
    def title(self) -> str:
        return f"{self.suite}:{self.name.partition('.mc')[0].partition('.g')[0].removesuffix('.xz')}"

    @property
    def case(self) -> Case:
        if self.suite in ("stated", "penalties"):
            return Case("qubo", self.name, None, sign=1 if self.suite == "stated" and self.name in _MAXIMISED else -1)
        if self.suite == "hubo":
            return Case("hubo", self.name, None, sign=-1)
        problem, options = SUITES[self.suite]
        sign = 1 if problem in ("maxcut", "clique") else -1
        listed = (case for case in suite(self.suite) if case.name == self.name and not self.make)
        return next(listed, Case(problem, self.name, None, options, sign))

    def graph(self, seed: int, data: Path) -> Graph:
        if self.suite == "hubo":
            return polynomials.generate(self.name, np.random.default_rng(seed))
        if self.suite == "stated":
            return public_models.shuffled(public_models.load(self.name, data), seed)
        if self.suite == "penalties":
            return renumbered(public_models.with_penalties(public_models.load(self.name, data)), seed)
        return renumbered(self.make(np.random.default_rng(seed)) if self.make else self.case.load(data), seed)


def _graph(shape: Shape, weights: Weights | None = None, loads: Weights | None = None) -> Callable[[Rng], Graph]:
    def make(rng: Rng) -> Graph:
        pairs = np.unique(np.sort(shape(rng)), axis=0)
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
        edge_weights = np.rint(weights(len(pairs), rng)) if weights else None
        return Graph.from_edges(pairs, edge_weights, vertex_weights=loads(pairs.max() + 1, rng) if loads else None)

    return make


def _of(kind: str, n: int) -> Shape:
    return lambda rng: families.FAMILIES[kind](n, rng)


def _networkx(generator: Callable[..., networkx.Graph], *arguments: float) -> Shape:
    return lambda rng: np.array(generator(*arguments, seed=int(rng.integers(2**31))).edges)


def _random(n: int, m: int) -> Shape:
    return lambda rng: rng.integers(n, size=(m, 2))


def _dense(n: int, density: float) -> Shape:
    return lambda rng: np.argwhere(np.triu(rng.random((n, n)) < density, 1))


def _cubic_torus(side: int) -> Shape:
    sites = np.arange(side**3).reshape(side, side, side)
    return lambda rng: np.vstack([np.column_stack([sites.ravel(), np.roll(sites, 1, x).ravel()]) for x in range(3)])


def _signs(m: int, rng: Rng) -> Array:
    return rng.choice([-1, 1], m)


def _gaussian(m: int, rng: Rng) -> Array:
    return 1e5 * rng.normal(size=m)


def _up_to_200(n: int, rng: Rng) -> Array:
    return rng.integers(1, 201, n)


def _random_field(rng: Rng) -> Graph:
    """A ferromagnet whose spins each have an edge to one more vertex."""
    pairs, n = families.grid(200, 200, 0), 40_000
    fields = np.column_stack([np.arange(n), np.full(n, n)])
    weights = np.append(-rng.integers(50, 150, len(pairs)), np.rint(150 * rng.normal(size=n)))
    return Graph.from_edges(np.vstack([pairs, fields]), weights)


def _chains(rng: Rng) -> Graph:
    """150 spins that are each a chain of 12, as in a model that is embedded in an annealer's chip."""
    links = np.flatnonzero(np.arange(1800) % 12 < 11)
    couplers = 12 * _dense(150, 0.31)(rng)
    couplers += rng.integers(12, size=couplers.shape)
    weights = np.append(np.full(len(links), -60), _signs(len(couplers), rng) * rng.integers(1, 8, len(couplers)))
    return Graph.from_edges(np.vstack([np.column_stack([links, links + 1]), couplers]), weights)


def _qubo(shape: Shape) -> Callable[[Rng], Graph]:
    def make(rng: Rng) -> Graph:
        pairs = shape(rng)
        own = np.arange(n := int(pairs.max()) + 1)
        return Qubo.from_terms(
            n, np.vstack([pairs, np.column_stack([own, own])]), rng.integers(-100, 101, len(pairs) + n)
        )

    return make


_SMALL_WORLD = _networkx(networkx.watts_strogatz_graph, 8000, 10, 0.1)
_CLUSTERED = _networkx(networkx.powerlaw_cluster_graph, 20_000, 5, 0.5)
_ALL = [
    Family("maxcut", "smallworld", _graph(_SMALL_WORLD)),
    Family(
        "maxcut", "smallworld-lognormal", _graph(_SMALL_WORLD, lambda m, r: _signs(m, r) * (1 + r.lognormal(3, 2, m)))
    ),
    Family("maxcut", "powerlaw", _graph(_CLUSTERED)),
    Family("maxcut", "powerlaw-pareto", _graph(_CLUSTERED, lambda m, r: 1 + 10 * r.pareto(1, m))),
    Family("maxcut", "cube-gaussian", _graph(_cubic_torus(20), _gaussian)),
    Family("maxcut", "random-degree-100", _graph(_random(3000, 152_000))),
    Family("maxcut", "regular-5", _graph(_networkx(networkx.random_regular_graph, 5, 50_000))),
    Family(
        "maxcut",
        "geometric",
        _graph(_networkx(networkx.random_geometric_graph, 4000, 0.06), lambda m, r: r.integers(-100, 101, m)),
    ),
    Family(
        "maxcut", "dense-cauchy", _graph(_dense(600, 1), lambda m, r: np.clip(10 * r.standard_cauchy(m), -1e7, 1e7))
    ),
    Family("maxcut", "random-field", _random_field),
    Family("maxcut", "chains", _chains),
    Family("maxcut", "cube-signs", _graph(_cubic_torus(16), _signs)),
    Family("maxcut", "G63"),
    Family("maxcut", "G81"),
    Family("maxcut", "cbfmp_P16_1.mc.xz"),
    Family("maxcut", "G59"),
    Family("maxcut", "G55"),
    Family("maxcut", "g001158.mc.xz"),
    Family("maxcut", "J124_C16_003.mc.xz"),
    Family("maxcut", "imgseg_374020.mc.xz"),
    Family("qubo", "dense", _qubo(_dense(2000, 0.5))),
    Family("qubo", "sparse", _qubo(_random(10_000, 50_000))),
    Family("qubo", "tsp40.qubo.xz"),
    Family("qubo", "qap30.qubo.xz"),
    Family("qubo", "knap100.qubo.xz"),
    Family("clique", "dense", _graph(_dense(1500, 0.9))),
    Family("clique", "brock400_2.clq.b"),
    Family("weighted", "dense", _graph(_dense(800, 0.9), loads=_up_to_200)),
    Family("independent", "random", _graph(_random(5000, 25_000))),
    Family("independent", "mesh2d", _graph(_of("mesh2d", 20_000))),
    Family("independent", "frb45-21-1.mis.xz"),
    Family("independent", "vc-exact_161.gr.xz"),
    Family("weighted-independent", "random", _graph(_random(20_000, 80_000), loads=_up_to_200)),
    Family("bisection", "mesh2d", _graph(_of("mesh2d", 50_000))),
    Family("bisection", "random", _graph(_of("random", 10_000))),
    Family("bisection", "powerlaw", _graph(_of("powerlaw", 10_000))),
    Family("bisection", "geometric", _graph(_of("geometric", 30_000))),
    Family("bisection", "memplus.graph"),
    Family("separator", "mesh3d", _graph(_of("mesh3d", 27_000))),
    Family("separator", "smallworld", _graph(_SMALL_WORLD)),
    Family("separator", "random", _graph(_of("random", 5000))),
    Family("separator", "powerlaw", _graph(_of("powerlaw", 10_000))),
    Family("separator", "dense", _graph(_random(1500, 15_000))),
    Family("separator", "fe_body.graph"),
    Family("bisection3", "geometric", _graph(_of("geometric", 100_000))),
    Family("bisection3", "wing.graph.xz"),
]
# Every fourth is held out, except G59, on which the growth of reheats was tuned.
FAMILIES = [family._replace(held_out=number % 4 == 3 and family.name != "G59") for number, family in enumerate(_ALL)]
_STATED = "QPLIB_3803 QPLIB_2315 QPLIB_3587 QPLIB_3709 QPLIB_3980 QPLIB_7159 QPLIB_7149 ste36a chr25a"
_STATED += " bqp_a050_t10_s00_b020_l0.0005 OR30x500-0.50_1 OR10x500-0.25_1 scpnrh1 c30900"
_WITH_PENALTIES = "bqp_a050_t10_s00_b020_l0.0005 jeu_200_100_2 jeu_300_25_2 OR30x500-0.50_1 OR10x500-0.25_1 chr25a"
FAMILIES += [
    Family(suite, name, held_out=name in public_models.HELD_OUT)
    for suite, names in (("stated", _STATED), ("penalties", _WITH_PENALTIES))
    for name in names.split()
]
_POLYNOMIALS = """glass:3:1000:3000 gaussian:4:3000:12000 labs:48 glass:5:300:3000 bits:4:2000:20000 bits:6:500:10000
powerlaw:3:3000:20000 sat:3:5000:21000 partial:3:1000:3500 partial:4:500:4000 mixed:3:500:1500 mixed:4:300:2300
cover:40:2000:500 cover:8:3000:6000"""
FAMILIES += [Family("hubo", name, held_out=number % 2 == 1) for number, name in enumerate(_POLYNOMIALS.split())]
GUARDED = [
    Family("maxcut", "torus", _graph(lambda rng: families.grid(80, 80, 2), _signs)),
    Family("maxcut", "random", _graph(_random(4000, 16_000))),
    Family("maxcut", "powerlaw", _graph(_of("powerlaw", 5000))),
    Family("maxcut", "cube-gaussian", _graph(_cubic_torus(14), _gaussian)),
    Family("qubo", "dense", _qubo(_dense(1500, 0.5))),
    Family("independent", "mesh2d", _graph(_of("mesh2d", 10_000))),
    Family("weighted-independent", "random", _graph(_random(5000, 25_000), loads=_up_to_200)),
    Family("bisection", "mesh2d", _graph(_of("mesh2d", 20_000))),
    Family("bisection", "random", _graph(_of("random", 4000))),
    Family("separator", "random", _graph(_of("random", 3000))),
    Family("separator", "mesh2d", _graph(_of("mesh2d", 20_000))),
]
"""Smaller ones, for `bench guard`."""
