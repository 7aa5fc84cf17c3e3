"""Saved runs as one HTML page that needs no other file, no script and no network."""

import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from html import escape

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpusearch import plot
from gpusearch.graph import Number
from gpusearch.result import Result
from gpusearch.run.known import fingerprint, recognise
from gpusearch.run.store.runs import Run

NAMES_SHOWN = 40

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>gpusearch report</title>
<style>
body {{ font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 60rem; margin: 2rem auto; padding: 0 1rem }}
table {{ border-collapse: collapse; width: 100% }}
th, td {{ text-align: left; vertical-align: top; padding: .25rem .6rem; border-bottom: 1px solid #ddd }}
td {{ overflow-wrap: break-word; max-width: 40rem }}
svg {{ width: 100%; height: auto }}
</style></head><body><h1>gpusearch report</h1>
{}
</body></html>
"""


def render(runs: Sequence[tuple[str, Run]], target: Number | None = None) -> str:
    """`runs` pairs each run with its file's name. Runs of the same task share a section."""
    groups: dict[object, list[tuple[str, Run]]] = {}
    for name, run in runs:
        groups.setdefault((fingerprint(run.task.graph), run.task.problem, run.task.variant), []).append((name, run))
    return _PAGE.format("\n".join(_section(group, target) for group in groups.values()))


def _section(group: list[tuple[str, Run]], target: Number | None) -> str:
    task, files, results = group[0][1].task, [name for name, _ in group], [run.result for _, run in group]
    known = "".join(f"{benchmark.name}, " for benchmark in recognise(task.graph)[:1])
    rows = [
        (
            file,
            one.value,
            "–" if one.bound is None else one.bound,
            f"{one.time_to_best:.2f} s",
            one.found_by,
            f"{one.elapsed:.2f} s",
            one.stop_reason,
            one.seed,
            one.backend,
            one.ranks,
        )
        for file, one in zip(files, results, strict=True)
    ]
    parts = [
        f"<h2>{escape(f'{task.problem.name}: {known}{task.graph.n:,} vertices, {task.graph.m:,} edges')}</h2>",
        _table(
            ("file", "value", "bound", "found after", "by", "ran for", "stopped", "seed", "back end", "ranks"), rows
        ),
        _figure("Convergence", lambda ax: plot.convergence(results, files, ax)),
        _figure("Members", lambda ax: plot.member_shares(results, ax)),
    ]
    if len(results) > 1:
        parts.append(_figure("Time to target", lambda ax: plot.time_to_target(results, target, ax)))
    best = max(results, key=lambda result: task.sign * result.value)
    parts += [
        "<h3>Best solution</h3>",
        _table(("label", "size", "vertices"), _parts(best, group[results.index(best)][1])),
    ]
    return "\n".join(parts)


def _parts(result: Result, run: Run) -> Iterable[tuple[object, ...]]:
    for label in range(run.task.problem.labels):
        members = np.flatnonzero(result.solution == label)
        names = [str(run.task.graph.name(v)) for v in members[:NAMES_SHOWN]]
        yield label, len(members), ", ".join(names + ["…"] * (len(members) > NAMES_SHOWN))


def _table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    return "<table>" + line("th", titles) + "".join(line("td", row) for row in rows) + "</table>"


def _figure(title: str, draw: Callable[[Axes], object]) -> str:
    figure, text = Figure(figsize=(9, 3.4), layout="constrained"), io.StringIO()
    draw(figure.subplots())
    # The browser sets the text in its own fonts, so it is no matter if Matplotlib's lack a character.
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return f"<h3>{title}</h3><svg" + text.getvalue().partition("<svg")[2]
