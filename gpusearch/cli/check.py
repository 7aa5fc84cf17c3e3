"""`gpusearch check PROBLEM FILE SOLUTION`."""

import json
from argparse import Namespace

from gpusearch.errors import InfeasibleError
from gpusearch.formats.reading import Reading
from gpusearch.problems.catalog import Variant
from gpusearch.run.task import Task


def run(args: Namespace) -> int:
    variant = Variant(args.max_shore, args.imbalance, args.complement, weighted=args.weighted, fixed=args.fixed)
    task = Task.of(args.file, args.problem, variant, Reading(args.format, args.encoding, args.weight))
    value = reason = None
    try:
        value = task.evaluate(task.labels(args.solution))
    except InfeasibleError as error:
        reason = str(error)
    if args.json:
        print(json.dumps({"problem": args.problem, "feasible": not reason, "value": value, "reason": reason}))
    else:
        print(f"infeasible: {reason}" if reason else f"feasible: {args.problem} {value}")
    return 1 if reason else 0
