"""`gpusearch info FILE`: what was read, of a graph, a model or a run file."""

import json
from argparse import Namespace
from dataclasses import asdict
from typing import Any

from gpusearch.arithmetic import total
from gpusearch.constraints import ConstrainedModel
from gpusearch.errors import muted, printable
from gpusearch.formats import read_as
from gpusearch.formats.reading import Reading
from gpusearch.graph import Array, Graph
from gpusearch.model import Qubo
from gpusearch.polynomial import Polynomial
from gpusearch.problems.catalog import PROBLEMS
from gpusearch.result import SUMMARY
from gpusearch.run.known import fingerprint, recognise
from gpusearch.run.store import runs
from gpusearch.run.store.tree import is_hdf5


def run(args: Namespace) -> int:
    if args.format is None and is_hdf5(args.file):
        facts = _of_run(args.file)
    else:
        facts = _of_graph(*read_as(args.file, Reading(args.format, args.encoding, args.weight)))
    if args.json:
        print(json.dumps(facts))
        return 0
    for name, fact in facts.items():
        if isinstance(fact, dict):
            fact = "{min} to {max}, {total} in all".format(**fact)
        if fact is not None:
            print(printable(f"{name.replace('_', ' '):<16}{', '.join(fact) if isinstance(fact, list) else fact}"))
    return 0


def _of_run(path: str) -> dict[str, Any]:
    with muted():
        saved = runs.load(path)
    result = saved.result
    variant = asdict(saved.task.variant)
    fixed = variant.pop("fixed")
    facts = _of_graph(saved.task.graph, runs.FORMAT) | {"problem": result.problem} | variant
    if isinstance(saved.task.graph, Qubo | Polynomial):
        facts |= {"sense": "maximize" if facts.pop("maximize") else "minimize", "convention": None}
    facts |= {"fixed": None if fixed is None else fixed.shape[1], "algorithm": saved.algorithm}
    facts |= {"members": list(result.members) or None, "value": result.value if result.history else None}
    facts |= {name: getattr(result, name) for name in ("bound", "best_known", *SUMMARY, "steps_to_best")}
    has_states = saved.states_key is not None or all("state" in part for part in saved.ranks)
    return facts | {"resumes": "exactly" if has_states else "from its elites"}


def _of_graph(graph: Graph, format: str) -> dict[str, Any]:
    if isinstance(graph, Polynomial):
        return _of_polynomial(graph, format)
    facts: dict[str, Any] = {
        "format": format,
        "n": graph.n,
        "m": graph.m,
        "isolated": int((graph.degrees == 0).sum()),
        "degrees": _spread(graph.degrees),
        "edge_weights": _spread(graph.edges()[2]),
        "vertex_weights": _spread(graph.vertex_weights),
        "named": graph.names is not None,
        "fingerprint": fingerprint(graph),
        "benchmark": next((known.name for known in recognise(graph)), None),
    }
    if isinstance(graph, Qubo):
        facts |= {"sense": "maximize" if graph.maximize else "minimize", "convention": graph.convention}
        facts["constraints"] = _constraints(graph)
    return facts


def _of_polynomial(model: Polynomial, format: str) -> dict[str, Any]:
    terms = model.terms
    return {
        "format": format,
        "n": model.n,
        "m": model.m,
        "kind": model.kind,
        "hard": int(terms.is_hard.sum()) if model.kind == "clauses" else None,
        "lengths": _spread(terms.lengths),
        "coefficients": _spread(terms.coefficients[~terms.is_hard]),
        "named": model.names is not None,
        "fingerprint": fingerprint(model),
    }


def _constraints(model: Qubo) -> str:
    if not isinstance(model, ConstrainedModel):
        return PROBLEMS["qubo"].module("instance").constraints_in(model)
    equalities = (model.rows.low == model.rows.high).sum()
    integers = ((model.lowest < 0) | (model.highest > 1)).sum()
    return (
        f"{equalities:,} equalities and {len(model.rows.low) - equalities:,} inequalities, "
        f"with {len(model.rows.variables):,} terms; {integers:,} integer variable(s)"
    )


def _spread(numbers: Array | None) -> dict[str, Any] | None:
    if numbers is None or not len(numbers):
        return None
    return {"min": numbers.min().item(), "max": numbers.max().item(), "total": total(numbers)}
