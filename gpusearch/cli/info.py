"""`gpusearch info FILE`: what was read."""

import json
from argparse import Namespace
from typing import Any

from gpusearch.arithmetic import total
from gpusearch.constraints import ConstrainedModel
from gpusearch.formats import read_as
from gpusearch.formats.reading import Reading
from gpusearch.graph import Array
from gpusearch.model import Qubo
from gpusearch.problems.catalog import PROBLEMS
from gpusearch.run.known import fingerprint, recognise


def run(args: Namespace) -> int:
    graph, format = read_as(args.file, Reading(args.format, args.encoding, args.weight))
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
    if args.json:
        print(json.dumps(facts))
        return 0
    for name, fact in facts.items():
        if isinstance(fact, dict):
            fact = "{min} to {max}, {total} in all".format(**fact)
        if fact is not None:
            print(f"{name.replace('_', ' '):<16}{fact}")
    return 0


def _constraints(model: Qubo) -> str:
    if not isinstance(model, ConstrainedModel):
        return PROBLEMS["qubo"].module("instance").constraints_in(model)
    equalities, integers = (model.rows.low == model.rows.high).sum(), ((model.lowest < 0) | (model.highest > 1)).sum()
    return (
        f"{equalities:,} equalities and {len(model.rows.low) - equalities:,} inequalities, "
        f"with {len(model.rows.variables):,} terms; {integers:,} integer variable(s)"
    )


def _spread(numbers: Array | None) -> dict[str, Any] | None:
    if numbers is None or not len(numbers):
        return None
    return {"min": numbers.min().item(), "max": numbers.max().item(), "total": total(numbers)}
