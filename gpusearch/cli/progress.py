"""A search's progress on standard error: one live line on a terminal, and plain lines in a log."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gpusearch.constraints import ConstrainedModel
from gpusearch.errors import printable
from gpusearch.model import Qubo
from gpusearch.polynomial import Polynomial
from gpusearch.run.monitor import Monitor, Status
from gpusearch.run.task import Task

COMPILING = "compiling for this machine; this happens once, and is not search time"
SECONDS_BETWEEN_LINES = 10


class Log(Monitor):
    """A line for a new best, at most one a second, and otherwise one a minute."""

    def __init__(self) -> None:
        self._compiled_before = False
        self._shown: Status | None = None

    def loaded(self, task: Task) -> None:
        graph = task.graph
        if isinstance(graph, Qubo):
            sense = "maximising" if task.sign > 0 else "minimising"
            rows = f", {len(graph.rows.low):,} rows" if isinstance(graph, ConstrainedModel) else ""
            sizes = f"{graph.n:,} variables, {graph.m:,} couplers{rows}"
            self.notice(f"{task.problem.name}: {sizes}; {sense}; {graph.convention}".strip("; "))
        elif isinstance(graph, Polynomial):
            self.notice(f"{task.problem.name}: {graph}; {'maximising' if task.sign > 0 else 'minimising'}")
        else:
            self.notice(f"{task.problem.name}: {graph.n:,} vertices, {graph.m:,} edges")

    def notice(self, message: str) -> None:
        print(printable(message), file=sys.stderr)

    @contextmanager
    def compiling(self) -> Iterator[None]:
        if not self._compiled_before:
            self._compiled_before = True
            self.notice(COMPILING)
        yield

    def progress(self, status: Status) -> None:
        last = self._shown
        if last is None or status.elapsed - last.elapsed >= (60 if status.value == last.value else 1):
            self._shown = status
            self.notice(describe(status))

    def close(self) -> None:
        pass


class LiveLine(Log):
    """One line, which shows the search, and under it another while there is a compile."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn

        super().__init__()
        columns = BarColumn(16), TextColumn("{task.description}", markup=False)
        self._bar = Progress(
            *columns, console=Console(stderr=True), refresh_per_second=6, transient=True, redirect_stdout=False
        )
        self._search = self._bar.add_task("", total=None, visible=False)
        self._compile = self._bar.add_task(COMPILING, total=None, visible=False)
        self._compiles: list[None] = []

    @contextmanager
    def compiling(self) -> Iterator[None]:
        self._compiles.append(None)
        self._show()
        try:
            yield
        finally:
            self._compiles.pop()

    def progress(self, status: Status) -> None:
        total = status.time_limit if status.time_limit < math.inf else None
        text = printable(describe(status))
        self._bar.update(self._search, total=total, completed=status.elapsed, description=text, visible=True)
        self._show()

    def close(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()

    def _show(self) -> None:
        self._bar.update(self._compile, visible=bool(self._compiles))
        self._bar.start()


class Tally:
    """The progress of a batch: a bar on a terminal, and in a log a line now and then."""

    def __init__(self, total: int) -> None:
        self._total = total
        self._ended = 0
        self._next_line = time.monotonic() + SECONDS_BETWEEN_LINES
        self._bar: Any = None
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

            columns = "runs", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn()
            console = Console(stderr=True)
            self._bar = Progress(*columns, console=console, refresh_per_second=4, transient=True, redirect_stdout=False)
            self._task = self._bar.add_task("", total=total)
            self._bar.start()

    def advance(self, runs: int) -> None:
        self._ended += runs
        if self._bar:
            self._bar.update(self._task, completed=self._ended)
        elif time.monotonic() >= self._next_line:
            self._next_line = time.monotonic() + SECONDS_BETWEEN_LINES
            print(f"{self._ended:,} of at most {self._total:,} runs have ended", file=sys.stderr)

    def close(self) -> None:
        if self._bar:
            self._bar.stop()


def display() -> Log:
    return LiveLine() if sys.stderr.isatty() else Log()


def describe(status: Status) -> str:
    rate = with_prefix(status.steps / max(status.elapsed, 1e-9))
    bound = "" if status.bound is None else f"  bound {status.bound}"
    return f"{status.elapsed:6.1f} s  best {status.value} by {status.leader}{bound}  {rate}steps/s"


def with_prefix(amount: float) -> str:
    """1.5e9 as "1.5 G", to be followed by a unit."""
    power = min(int(math.log10(max(amount, 1)) // 3), 5)
    return f"{amount / 1000**power:.1f} {('', 'k ', 'M ', 'G ', 'T ', 'P ')[power]}"
