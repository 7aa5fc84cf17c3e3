"""A batch's table: a CSV file that gets a row as each run ends. The columns are in docs/batches.md."""

import csv
import io
import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from gpusearch.batch.jobs import ERROR, INFEASIBLE, Outcome
from gpusearch.batch.runs import OF_A_RESULT
from gpusearch.batch.summary import Row
from gpusearch.errors import InputError
from gpusearch.files import PathLike, replacing
from gpusearch.graph import Number
from gpusearch.problems.catalog import PROBLEMS
from gpusearch.result import Improvement, Result

COLUMNS = (
    *("input", "problem", "algorithm", "seed"),
    *OF_A_RESULT,
    *("error", "solution", "sense", "variant", "options", "history_values", "history_times"),
)
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
"""A spreadsheet takes a cell that begins with one of these for a formula."""
TEXT_MARK = "'"
"""Put before such text, and before text that begins with it."""
TEXTS = ("input", "algorithm", "error", "solution", "variant", "options", "found_by")

Cells = dict[str, str]


def cells_of(row: Row, result: Result | None) -> Cells:
    """A run's row as text, with what else it takes to plot its result."""
    if result is not None:
        row = row | {
            "sense": "max" if result.maximizes else "min",
            "history_values": " ".join(str(step.value) for step in result.history),
            "history_times": " ".join(f"{step.elapsed:.6f}" for step in result.history),
        }
    return {column: "" if row.get(column) is None else str(row[column]) for column in COLUMNS}


def outcome_of(cells: Cells, number: int) -> Outcome:
    """The outcome that a row stands for. Its result has no solution and no members."""
    seed = int(cells["seed"]) if cells["seed"] else None
    if cells["stop_reason"] in (ERROR, INFEASIBLE):
        return Outcome(number, seed, failure=cells["stop_reason"], message=cells["error"])
    history = zip(cells["history_times"].split(), cells["history_values"].split(), strict=True)
    result = Result(
        problem=cells["problem"],
        value=_number(cells["value"]),
        solution=np.zeros(0, np.uint8),
        stop_reason=cells["stop_reason"],
        elapsed=float(cells["elapsed"]),
        time_to_best=float(cells["time_to_best"]),
        rounds=int(cells["rounds"]),
        steps=int(cells["steps"]),
        seed=int(cells["seed"]),
        trajectories=0,
        backend=cells["backend"],
        ranks=1,
        found_by=cells["found_by"],
        best_known=_number(cells["best_known"]) if cells["best_known"] else None,
        maximizes=cells["sense"] == "max",
        history=tuple(Improvement(float(time), 0, _number(value), "", 0) for time, value in history),
        members={},
        names=None,
        bound=_number(cells["bound"]) if cells["bound"] else None,
        steps_to_best=int(cells["steps_to_best"]),
    )
    return Outcome(number, seed, result)


def read(path: PathLike) -> list[Cells]:
    """The rows of a table, without a last one that a kill has cut off. They may have further columns of the user's."""
    try:
        text = Path(path).read_bytes().decode("utf-8-sig", "surrogateescape")
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from error
    if _line(COLUMNS).startswith(text):
        return []
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    header, *lines = csv.reader(io.StringIO(text, newline=""))
    if missing := [column for column in COLUMNS if column not in header]:
        raise InputError(f"{path}: not a table of runs, separated by commas: its first line lacks {missing[0]!r}")
    rows = []
    for number, line in enumerate(lines, 2):
        try:
            if "".join(line).strip():
                rows.append(_checked(header, line))
        except ValueError as error:
            if line is not lines[-1] or text.endswith(("\n", "\r")):
                raise InputError(f"{path}: row {number} is damaged; mend or delete it: {error}") from error
    return rows


def can_be_added_to(path: PathLike) -> bool:
    """Whether the file has just the usual columns, and ends with a whole line."""
    content = Path(path).read_bytes()
    return content.startswith(_encoded(_line(COLUMNS))) and content.endswith(b"\n")


def write(path: PathLike, rows: Iterable[Cells]) -> None:
    """Replace the table with these rows."""
    with replacing(path) as draft:
        draft.write_bytes(_encoded(_line(COLUMNS) + "".join(_line(_marked(row).values()) for row in rows)))


def append(path: PathLike, row: Cells) -> None:
    """Add a row, in one write, so that batches which share a table do not mix theirs."""
    file = os.open(path, os.O_WRONLY | os.O_APPEND)
    try:
        line = _encoded(_line(_marked(row).values()))
        if os.write(file, line) < len(line):
            raise OSError(f"{path}: the disk is full")
    finally:
        os.close(file)


def _checked(header: list[str], line: list[str]) -> Cells:
    """A line's cells by their columns. Raises `ValueError` unless it is the whole row of a run."""
    if len(line) != len(header):
        raise ValueError(f"it has {len(line)} cells, and the first line {len(header)}")
    row = _unmarked(dict(zip(header, line, strict=True)))
    if row["problem"] not in PROBLEMS:
        raise ValueError(f"{row['problem']!r} is no problem")
    result = outcome_of(row, 0).result
    if result and not (result.history and math.isclose(result.history[-1].elapsed, result.time_to_best, abs_tol=1e-6)):
        raise ValueError("its history does not end at its time_to_best")
    return row


def _line(cells: Iterable[str]) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue()


def _encoded(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def _marked(row: Mapping[str, str]) -> Cells:
    marks = {column for column in TEXTS if row[column].startswith((*FORMULA_STARTS, TEXT_MARK))}
    return {column: TEXT_MARK * (column in marks) + row[column] for column in COLUMNS}


def _unmarked(row: Cells) -> Cells:
    return row | {column: row[column].removeprefix(TEXT_MARK) for column in TEXTS}


def _number(text: str) -> Number:
    return int(text) if text.lstrip("-").isdigit() else float(text)
