"""`gpusearch maxcut|clique|bisection|separator|qubo|hubo FILE...`."""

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
    if len(args.files) > 1 or any(option is not None for option in (args.runs, args.workers, args.agree, args.table)):
        from gpusearch.cli.batch import run_batch

        return run_batch(args, _request(args, None, variant))
    (args.file,) = args.files
    return solve(args, args.file, variant)


def solve(args: Namespace, source: Any, variant: Variant) -> int:
    """Make one run, and return the exit status."""
    if not args.checkpoint and (args.overwrite or args.checkpoint_every is not None):
        raise InputError("--overwrite and --checkpoint-every go with --checkpoint")
    checkpoint = Checkpoint(args.checkpoint, args.checkpoint_every, args.overwrite) if args.checkpoint else None
    return run_search(args, _request(args, source, variant), checkpoint)


def _request(args: Namespace, source: Any, variant: Variant) -> Request:
    return Request(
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
