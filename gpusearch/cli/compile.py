"""`gpusearch compile [PROBLEM...]`: fill the cache, so that no later run waits for a compile."""

from argparse import Namespace
from contextlib import closing, suppress

from gpusearch.backends.compiling import watching
from gpusearch.cli.progress import display
from gpusearch.files import cache_root, require_writable
from gpusearch.problems.catalog import PROBLEMS, problem_named
from gpusearch.run.cluster.island import Island
from gpusearch.run.devices import Resources, open_backend
from gpusearch.run.monitor import Monitor
from gpusearch.run.warming import warm


def run(args: Namespace) -> int:
    families = dict.fromkeys(problem_named(name).configs for name in args.problems or PROBLEMS)
    with suppress(OSError):
        cache_root().mkdir(parents=True, exist_ok=True)
    require_writable(cache_root() / "code")
    for name in families:
        with (
            closing(display()) as monitor,
            watching(monitor.compiling),
            closing(open_backend(Resources(args.backend), PROBLEMS[name], Island(), Monitor())) as backend,
        ):
            warm(PROBLEMS[name], backend)
        print(f"{name} is ready", flush=True)
    return 0
