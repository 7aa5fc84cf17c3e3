"""`gpusearch demo`: Max-Cut on a graph of G81's size and family."""

from argparse import Namespace

from gpusearch.cli.solve import solve
from gpusearch.generators import generate
from gpusearch.problems.catalog import Variant


def run(args: Namespace) -> int:
    return solve(args, generate("torus", 20_000), Variant())
