"""`gpusearch resume FILE.h5`."""

from argparse import Namespace

from gpusearch.cli.searching import run_search
from gpusearch.run.store.checkpoint import Checkpoint


def run(args: Namespace) -> int:
    return run_search(args, None, Checkpoint(args.file, args.checkpoint_every, overwrite=True))
