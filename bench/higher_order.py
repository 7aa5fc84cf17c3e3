"""Polynomials and formulas, public or generated: the default, beside OpenJij. `labs:40=108` sets a target."""

import itertools
import math
import time
from argparse import Namespace
from collections import Counter
from statistics import median_high

import numpy as np

import gpusearch
from bench.polynomials import generate
from bench.table import header, row
from gpusearch.graph import Graph, Number
from gpusearch.polynomial import Polynomial

USUAL = """uf250-01=0 uf-k4-n50-m500-1=0 uuf-k3-n200-m853-10 HG-3SAT-V250-C1000-1 HG-4SAT-V150-C1350-1 s3v70c700-1=21
s3v110c1100-1 labs030=59 labs:30=59 glass:3:1000:3000 glass:4:1000:3000 gaussian:3:1000:5000 gaussian:4:1000:10000"""


def run(args: Namespace) -> None:
    header("model", "ours", "at the target", "first, s", "best, s", *["openjij"] * (args.peers is not None))
    for name, _, target in (text.partition("=") for text in args.graphs or USUAL.split()):
        models = {seed: _load(name, seed, args) for seed in range(1, args.seeds + 1)}
        options = {"threads": args.threads, "backend": args.backend, "settings": dict(args.set)}
        goal = int(target) if target and not args.run_on else None
        results = [
            gpusearch.solve(model, "hubo", time_limit=args.time, seed=seed, target=goal, **options)
            for seed, model in models.items()
        ]
        hits = f"{sum(one.value <= int(target) for one in results)} of {len(results)}" if target else None
        first = median_high(one.history[0].elapsed for one in results)
        best = median_high(one.time_to_best for one in results)
        theirs = [] if args.peers is None else [_median_of_peer(models, args.peer_time or args.time)]
        row(name, median_high(one.value for one in results), hits, f"{first:.2f}", f"{best:.2f}", *theirs)


def _load(name: str, seed: int, args: Namespace) -> Graph:
    if ":" in name:
        return generate(name, np.random.default_rng(seed))
    for path in args.data.rglob(f"{name}.*"):
        return gpusearch.read(path)
    raise gpusearch.InputError(f"there is no file {name} under {args.data}; see docs/benchmarks.md")


def _median_of_peer(models: dict[int, Graph], seconds: float) -> Number | None:
    values = [openjij(model, seconds, seed) for seed, model in models.items() if isinstance(model, Polynomial)]
    return median_high(values) if values else None


def openjij(model: Polynomial, seconds: float, seed: int) -> Number:
    """The best of its `sample_hubo` on one thread, in anneals that double in length while the time allows."""
    import openjij

    terms, sweeps, best = _products(model), 100, math.inf
    vartype, end, last = "BINARY" if model.kind == "bits" else "SPIN", time.perf_counter() + seconds, 0.0
    while (began := time.perf_counter()) + last < end:
        sample = openjij.SASampler().sample_hubo(terms, vartype, num_sweeps=sweeps, seed=seed + sweeps).first.sample
        last = time.perf_counter() - began
        best = min(best, gpusearch.check(model, "hubo", [sample.get(v, 1) > 0 for v in range(model.n)]))
        sweeps, last = (2 * sweeps, 2 * last) if 6 * last < seconds else (sweeps + 1, last)
    return best


def _products(model: Polynomial) -> dict[tuple[int, ...], float]:
    """The products with their coefficients. A clause is multiplied out into products of spins."""
    terms, products = model.terms, Counter[tuple[int, ...]]()
    for first, end, weight in zip(terms.offsets[:-1], terms.offsets[1:], terms.coefficients.tolist(), strict=True):
        literals = [*zip(terms.variables[first:end].tolist(), terms.is_negated[first:end].tolist(), strict=True)]
        is_clause = model.kind == "clauses"
        for size in range(len(literals) + 1) if is_clause else [len(literals)]:
            for some in itertools.combinations(literals, size):
                share = math.prod(1 if is_negated else -1 for _, is_negated in some) / 2 ** len(literals)
                counts = Counter(v for v, _ in some)
                products[tuple(sorted(v for v in counts if counts[v] % 2))] += weight * (share if is_clause else 1)
    return {key: float(value) for key, value in products.items() if key and value}
