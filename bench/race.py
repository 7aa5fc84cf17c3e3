"""How soon we reach the value that the best peer has after its time."""

from argparse import Namespace
from pathlib import Path

from bench import table
from bench.peers import PEERS, Rivals
from bench.quality import solve, time_to
from bench.suites import select
from gpusearch import Result


def run(args: Namespace) -> None:
    seconds, names = args.peer_time or 20, args.peers or list(PEERS["maxcut"])
    rivals, pictures = Rivals("maxcut", 1, args.threads), {}
    table.header("graph", *(f"{name} at {seconds:g} s" for name in names), "our seconds to the best", "times sooner")
    for case in select("maxcut", args.graphs or ["G22", "G35", "G55", "G63", "G70", "G81"]):
        graph = case.load(args.data)
        theirs = rivals.best(names, graph, seconds)
        target = max(value for value in theirs.values() if value is not None)
        results = [solve(args, case, graph, seed, target=target) for seed in range(1, args.seeds + 1)]
        ours = table.median_seconds([time_to(result, target) for result in results], digits=3)
        table.row(case.name, *theirs.values(), ours, ours and f"{seconds / float(ours):.0f}")
        if args.plot and case.name in ("G55", "G63", "G81"):
            pictures[case.name] = solve(args, case, graph, 1, time_limit=seconds), theirs
    if args.plot:
        _draw(args.plot, pictures, seconds)


def _draw(path: Path, pictures: dict[str, tuple[Result, dict[str, float | None]]], seconds: float) -> None:
    from matplotlib.figure import Figure

    from gpusearch.plot import convergence

    figure = Figure(figsize=(11, 3.2), layout="constrained")
    for i, (title, (result, theirs)) in enumerate(pictures.items(), 1):
        ax = convergence(result, ax=figure.add_subplot(1, len(pictures), i))
        values = {name: value for name, value in theirs.items() if value is not None}
        marks = [
            ax.plot(seconds, value, "o", color=f"C{list(theirs).index(name) + 1}")[0] for name, value in values.items()
        ]
        top = result.best_known or result.value
        span = max(2.5 * (top - max(values.values())), 10)
        ax.set(title=title, ylabel="cut", ylim=(top - span, top + 0.08 * span), xlim=(0.02, 1.5 * seconds))
        shown = [(mark, name) for mark, name in zip(marks, values, strict=True) if values[name] > top - span]
        ax.legend(
            [*ax.lines[:2], *(mark for mark, _ in shown)],
            ["gpusearch (CPU)", "best known", *(name for _, name in shown)],
            loc="lower center",
            fontsize=8,
        )
    figure.savefig(path, dpi=100)
