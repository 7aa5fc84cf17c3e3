"""`gpusearch report FILE... --output FILE.html`."""

import json
import os
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec

from gpusearch.batch import table
from gpusearch.cli.entries import ReportedRun
from gpusearch.errors import InputError
from gpusearch.files import replacing, require_writable
from gpusearch.polynomial import Polynomial
from gpusearch.run.known import fingerprint, recognise
from gpusearch.run.store import runs
from gpusearch.run.store.tree import is_hdf5


def run(args: Namespace) -> int:
    if not find_spec("matplotlib"):
        raise InputError("a report needs Matplotlib: pip install '.[plot]'")
    from gpusearch.cli.page import render

    if os.path.realpath(args.output) in map(os.path.realpath, args.files):
        raise InputError(f"--output {args.output} would overwrite a run")
    require_writable(args.output)
    entries = [entry for file in args.files for entry in (_of_run(file) if _is_run(file) else _of_table(file))]
    if not entries:
        raise InputError("there is no result to plot")
    page = render(entries, args.target)
    with replacing(args.output) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
    return 0


def _is_run(file: str) -> bool:
    return is_hdf5(file) or file.endswith((".h5", ".hdf5"))


def _of_run(file: str) -> Iterator[ReportedRun]:
    saved = runs.load_solved(file)
    task, graph = saved.task, saved.task.graph
    known = "".join(f"{benchmark.name}, " for benchmark in recognise(graph)[:1])
    fixed = None if task.variant.fixed is None else task.variant.fixed.tobytes()
    sizes = str(graph) if isinstance(graph, Polynomial) else f"{graph.n:,} vertices, {graph.m:,} edges"
    yield ReportedRun(
        task=(fingerprint(graph), task.problem, replace(task.variant, fixed=fixed, solutions=None)),
        title=f"{task.problem.name}: {known}{sizes}",
        algorithm=saved.algorithm,
        options=json.dumps(saved.config, sort_keys=True),
        name=file,
        result=saved.result,
        source=task,
    )


def _of_table(file: str) -> Iterator[ReportedRun]:
    for row in table.read(file):
        result = table.outcome_of(row, 0).result
        title = f"{row['problem']}: {row['input']} {row['variant']}".strip()
        if result is not None:
            yield ReportedRun(title, title, row["algorithm"], row["options"], f"seed {row['seed']}", result)
