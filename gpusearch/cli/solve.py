"""`gpusearch maxcut|clique|bisection|separator|qubo FILE`."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

from gpusearch.cli.searching import run_search
from gpusearch.errors import InputError
from gpusearch.formats.reading import Reading
from gpusearch.problems.catalog import Variant
from gpusearch.run.request import Request
from gpusearch.run.store.checkpoint import Checkpoint


def run(args: Namespace) -> int:
    variant = Variant(args.max_shore, args.imbalance, args.complement, args.maximize, args.weighted, args.fixed)
    return solve(args, args.file, variant)


def solve(args: Namespace, source: Any, variant: Variant) -> int:
    if not args.checkpoint and (args.overwrite or args.checkpoint_every is not None):
        raise InputError("--overwrite and --checkpoint-every go with --checkpoint")
    checkpoint = Checkpoint(args.checkpoint, args.checkpoint_every, args.overwrite) if args.checkpoint else None
    request = Request(
        source,
        args.problem,
        replace(variant, solutions=args.solutions),
        Reading(args.format, args.encoding, args.weight),
        args.seed,
        args.algorithm,
        args.config,
        dict(args.set),
        args.initial,
    )
    return run_search(args, request, checkpoint)
