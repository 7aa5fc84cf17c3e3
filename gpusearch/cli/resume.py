"""`gpusearch resume FILE.h5`."""

from argparse import Namespace
from typing import Any

from gpusearch.cli.searching import run_search
from gpusearch.result import Result
from gpusearch.run.store.checkpoint import Checkpoint


def run(args: Namespace) -> int:
    def search(limits: Any, resources: Any, around: Any) -> Result:
        from gpusearch.run import resuming

        checkpoint = Checkpoint(args.file, args.checkpoint_every, overwrite=True)
        return resuming.resume(checkpoint, limits, resources, None, around)

    return run_search(args, search)
