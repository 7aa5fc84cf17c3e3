"""Runs as one HTML page that needs no other file, no script and no network."""

import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from html import escape

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpusearch import plot
from gpusearch.batch.summary import SUMMARY_TITLES, summary_cells, summary_of
from gpusearch.cli.entries import ReportedRun, by_algorithm, by_task
from gpusearch.graph import Number
from gpusearch.result import Result
from gpusearch.run.task import Task

NAMES_SHOWN = 40
NAMED_RUNS = 10
"""Up to so many runs of one algorithm get a colour and a name each."""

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


def render(entries: Sequence[ReportedRun], target: Number | None = None) -> str:
    """The page, with a section for each input."""
    return _PAGE.format("\n".join(_section(group, target) for group in by_task(entries)))


def _section(group: list[ReportedRun], target: Number | None) -> str:
    curves = by_algorithm(group)
    results = {name: [entry.result for entry in entries] for name, entries in curves.items()}
    sign = 1 if group[0].result.maximizes else -1
    best = max(group, key=lambda entry: sign * entry.result.value)
    parts = [f"<h2>{escape(group[0].title)}</h2>"]
    if len(group) > 1:
        parts.append(_summary(curves, best.result.value if target is None else target))
        parts.append(_figure("Time to target", lambda ax: plot.time_to_target(results, target, ax)))
    if len(curves) > 1 or len(group) > NAMED_RUNS:
        parts.append(_figure("Convergence", lambda ax: plot.convergence(results, ax=ax)))
    else:
        names = [entry.name for entry in group]
        parts.append(_figure("Convergence", lambda ax: plot.convergence([one.result for one in group], names, ax)))
    for name, own in results.items():
        if len(own[0].members) > 1:
            parts.append(_figure(f"Members of {name}", partial(plot.member_shares, own)))
    parts += ["<h3>Runs</h3>", _runs(curves)]
    if best.source:
        parts += ["<h3>Best solution</h3>", _table(("label", "size", "vertices"), _parts(best.result, best.source))]
    return "\n".join(parts)


def _summary(curves: dict[str, list[ReportedRun]], target: Number) -> str:
    rows = [
        [name, *summary_cells(summary_of([entry.result for entry in entries], len(entries), target))]
        for name, entries in curves.items()
    ]
    options = [
        f"<p>{escape(name)}: {escape(entries[0].options)}</p>"
        for name, entries in curves.items()
        if entries[0].options and not entries[0].source
    ]
    return _table(("algorithm", *SUMMARY_TITLES), rows) + "".join(options)


def _runs(curves: dict[str, list[ReportedRun]]) -> str:
    titles = (
        "run",
        "algorithm",
        "value",
        "bound",
        "found after",
        "by",
        "ran for",
        "stopped",
        "seed",
        "back end",
        "ranks",
    )
    rows = [
        (
            name,
            algorithm,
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
        for algorithm, entries in curves.items()
        for name, one in sorted(((entry.name, entry.result) for entry in entries), key=lambda pair: pair[1].seed)
    ]
    return _table(titles, rows)


def _parts(result: Result, task: Task) -> Iterable[tuple[object, ...]]:
    """A row for each value that occurs, or that any solution has a place for."""
    values = np.array([*result.sample.values()], np.int64)
    usual = () if np.any(task.is_spin) else range(task.problem.labels)
    for label in sorted({*usual, *values.tolist()}):
        members = np.flatnonzero(values == label)
        names = [str(task.graph.name(v)) for v in members[:NAMES_SHOWN]]
        yield label, len(members), ", ".join(names + ["…"] * (len(members) > NAMES_SHOWN))


def _table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    return "<table>" + line("th", titles) + "".join(line("td", row) for row in rows) + "</table>"


def _figure(title: str, draw: Callable[[Axes], object]) -> str:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    text = io.StringIO()
    draw(figure.subplots())
    # The browser sets the text in its own fonts, so it is no matter if Matplotlib's lack a character.
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return f"<h3>{escape(title)}</h3><svg" + text.getvalue().partition("<svg")[2]
