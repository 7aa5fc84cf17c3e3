"""`gpusearch compile [PROBLEM...]`: fill the cache, so that no later run waits for a compile."""

from argparse import Namespace
from contextlib import closing
from itertools import chain, zip_longest

from gpusearch.backends.cores import usable_cores
from gpusearch.cli.progress import display
from gpusearch.files import cache_root, make_writable_folder, require_writable
from gpusearch.portfolio.rounds import Portfolio
from gpusearch.problems.catalog import PROBLEMS, problem_named
from gpusearch.run.cluster.island import Island
from gpusearch.run.compilers import Compilers
from gpusearch.run.devices import open_backend
from gpusearch.run.monitor import Monitor
from gpusearch.run.request import Resources
from gpusearch.run.warming import built_in_exercises, exercise_on


def run(args: Namespace) -> int:
    families = dict.fromkeys(problem_named(name).configs for name in args.problems or PROBLEMS)
    make_writable_folder(cache_root())
    require_writable(cache_root() / "code")
    exercises = [[*built_in_exercises(PROBLEMS[name])] for name in families]
    with closing(display()) as monitor, monitor.compiling():
        # Neighbours in the queue are of different problems, and so seldom need the same function.
        with closing(Compilers(filter(None, chain(*zip_longest(*exercises))), usable_cores())) as compilers:
            compilers.wait()
        for name, own in zip(families, exercises, strict=True):
            with closing(open_backend(Resources(args.backend), PROBLEMS[name], Island(), Monitor())) as backend:
                if backend.name == "cpu" and not compilers.failures:
                    continue
                for one in own:
                    exercise_on(backend, Portfolio(one.task.instance(one.preparation), one.config, 0, 0))
    print(*(f"{name} is ready" for name in families), sep="\n")
    return 0
