"""Public constrained models: the default, beside other solvers. The held-out third is run only with --held-out.

The peer "penalties" is the default on the same model as a plain QUBO, for the models that have only equalities.
"""

import math
from argparse import Namespace
from fnmatch import fnmatch

import gpusearch
from bench.exact_solvers import SOLVERS, solution_by
from bench.public_models import BEST_KNOWN, HELD_OUT, LINEAR, load, with_penalties
from bench.table import header, row
from gpusearch.constraints import ConstrainedModel
from gpusearch.graph import Number


def run(args: Namespace) -> None:
    peers = [] if args.peers is None else args.peers or [*SOLVERS, "penalties"]
    header("model", "best known", "ours", "gap", "found by", "first, s", *peers)
    for name, best in BEST_KNOWN.items():
        kind = "linear" if name in LINEAR else "quadratic"
        is_chosen = any(fnmatch(name, pattern) or pattern == kind for pattern in args.graphs or ["*"])
        if is_chosen and (args.held_out or name not in HELD_OUT):
            model = load(name, args.data)
            ours = _ours(model, best, args)
            theirs = [_peer(peer, model, args) for peer in peers]
            row(name + " (held out)" * (name in HELD_OUT), f"{best:.10g}", *ours, *theirs)


def _ours(model: ConstrainedModel, best: Number, args: Namespace) -> tuple[str | None, ...]:
    """The median run."""
    results = []
    for seed in range(1, args.seeds + 1):
        try:
            result = gpusearch.solve(
                model,
                "qubo",
                time_limit=args.time,
                target=None if args.run_on else best,
                seed=seed,
                threads=args.threads,
                trajectories=args.trajectories[0] if args.trajectories else None,
                backend=args.backend,
                config=args.config,
                settings=dict(args.set),
            )
            results.append((-result.value if model.maximize else result.value, seed, result))
        except gpusearch.InfeasibleError:
            results.append((math.inf, seed, None))  # type: ignore[arg-type]
    median = sorted(results)[len(results) // 2][2]
    if median is None:
        return None, None, None, None
    gap = f"{(median.value - best) / abs(best) * (-1 if model.maximize else 1):z.2%}" if best else None
    return f"{median.value:.10g}", gap, median.found_by, f"{median.history[0].elapsed:.2f}"


def _peer(name: str, model: ConstrainedModel, args: Namespace) -> str | None:
    """Its value, by our checker."""
    seconds, solution = args.peer_time or args.time, None
    if name != "penalties":
        solution = solution_by(name, model, seconds, args.threads)
    elif (model.rows.low == model.rows.high).all():
        solution = gpusearch.solve(
            with_penalties(model), "qubo", time_limit=seconds, threads=args.threads, seed=1
        ).solution
    try:
        return None if solution is None else f"{gpusearch.check(model, 'qubo', solution):.10g}"
    except gpusearch.InfeasibleError:
        return None
