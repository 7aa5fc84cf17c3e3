"""Constrained models: the default, beside CP-SAT and beside the same model with penalties for its rows."""

import math
import resource
from argparse import Namespace
from collections.abc import Callable
from statistics import median_high

import numpy as np

import gpusearch
from bench.programs import USUAL, Model, generate
from bench.table import header, row
from gpusearch.graph import Array


def run(args: Namespace) -> None:
    peers = [] if args.peers is None else args.peers or [*PEERS]
    header("model", "ours", "first feasible, s", "best, s", "peak memory, MB", *peers)
    for name in args.graphs or USUAL.split():
        models = {seed: generate(name, seed) for seed in range(1, args.seeds + 1)}
        results = sorted((_ours(model, seed, args) for seed, model in models.items()), key=lambda one: one[0])
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1000
        theirs = [
            median_high(_value(model, PEERS[peer](model, seed, args)) for seed, model in models.items())
            for peer in peers
        ]
        row(name, *results[len(results) // 2], megabytes, *theirs)


def _ours(model: Model, seed: int, args: Namespace) -> tuple[float, str | None, str | None]:
    options = {
        "threads": args.threads,
        "backend": args.backend,
        "algorithm": args.algorithm,
        "settings": dict(args.set),
    }
    try:
        result = gpusearch.solve(model.for_dimod(), "qubo", time_limit=args.time, seed=seed, **options)
    except gpusearch.InfeasibleError:
        return math.inf, None, None
    return _value(model, result.solution), f"{result.history[0].elapsed:.2f}", f"{result.time_to_best:.2f}"


def _value(model: Model, solution: Array | None) -> float:
    value = None if solution is None else model.value(solution)
    return math.inf if value is None else value


def cp_sat(model: Model, seed: int, args: Namespace) -> Array | None:
    """With a variable for each product. Building the model is not timed."""
    from ortools.sat.python import cp_model

    program, dot = cp_model.CpModel(), cp_model.LinearExpr.weighted_sum
    x = [program.new_int_var(0, model.highest, "") for _ in model.linear]
    for r, limits in enumerate(np.clip([model.low, model.high], -(2**50), 2**50).astype(int).T.tolist()):
        own = slice(*model.rows.indptr[r : r + 2])
        program.add_linear_constraint(
            dot([x[v] for v in model.rows.indices[own]], model.rows.data[own].tolist()), *limits
        )
    pairs = (model.quadratic + model.quadratic.T).tocoo()
    terms = [(v, u, w // (1 + (v == u))) for v, u, w in zip(*pairs.coords, pairs.data.tolist(), strict=True) if v <= u]
    products = [program.new_int_var(0, model.highest**2, "") for _ in terms]
    for product, (v, u, _) in zip(products, terms, strict=True):
        program.add_multiplication_equality(product, [x[v], x[u]])
    program.minimize(dot(x + products, [*model.linear.tolist(), *(w for *_, w in terms)]))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.random_seed = args.time, seed
    solver.parameters.num_workers = args.threads
    is_solved = solver.solve(program) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return np.array([solver.value(v) for v in x]) if is_solved else None


def with_penalties(model: Model, seed: int, args: Namespace) -> Array | None:
    """Through `dimod.cqm_to_bqm`, with its own multiplier. The best solution that is feasible counts."""
    import dimod

    def keep(_: object, bits: Array) -> None:
        values = invert(dict(zip(unconstrained.variables, bits.tolist(), strict=True)))
        found.append(np.array([values[v] for v in range(len(model.linear))]))

    unconstrained, invert = dimod.cqm_to_bqm(model.for_dimod())
    found: list[Array] = []
    gpusearch.solve(unconstrained, "qubo", time_limit=args.time, seed=seed, threads=args.threads, callback=keep)
    return min(found, key=lambda solution: _value(model, solution))


PEERS: dict[str, Callable[[Model, int, Namespace], Array | None]] = {"cp-sat": cp_sat, "penalties": with_penalties}
