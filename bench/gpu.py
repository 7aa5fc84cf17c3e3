"""A GPU against the CPU: steps a second, and the value after --time. It needs one."""

from argparse import Namespace

from bench import table
from bench.quality import solve
from bench.suites import select
from gpusearch.backends.cuda.gpu import open_gpu


def run(args: Namespace) -> None:
    print(f"{open_gpu().name} against {args.threads} CPU threads")
    table.header("graph", "algorithm", "GPU M steps/s", "CPU M steps/s", "GPU value", "CPU value")
    for case in select("maxcut", args.graphs or ["G1", "G63", "G81"]):
        graph = case.load(args.data)
        for algorithm in ("portfolio", "anneal", "bls", "pts"):
            pair = [
                solve(args, case, graph, 1, backend=name, algorithm=algorithm, target=None) for name in ("cuda", "cpu")
            ]
            table.row(
                case.name,
                algorithm,
                *(f"{one.steps / one.elapsed / 1e6:,.1f}" for one in pair),
                *(one.value for one in pair),
            )
