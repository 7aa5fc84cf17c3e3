"""`gpusearch PROBLEM FILE... --runs N`: a batch of independent runs."""

import json
import math
import os
import zlib
from argparse import Namespace
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gpusearch.batch import table
from gpusearch.batch.driver import BatchRequest, Keeper, solve_batch
from gpusearch.batch.jobs import ERROR, INFEASIBLE, Input, Outcome
from gpusearch.batch.runs import Runs, row_of
from gpusearch.cli import say
from gpusearch.cli.progress import Tally
from gpusearch.cli.searching import require_one_request
from gpusearch.errors import InputError, warn
from gpusearch.files import is_stream, require_writable
from gpusearch.formats.solutions import write_solution
from gpusearch.result import Result
from gpusearch.run.caller import Caller
from gpusearch.run.cluster import launcher
from gpusearch.run.limits import Limits
from gpusearch.run.request import Request, Resources
from gpusearch.run.signals import Signals


def run_batch(args: Namespace, request: Request) -> int:
    """Do the runs, print their summary, and return the exit status."""
    targets = _targets(args)
    limits = Limits(args.time, None, args.rounds, args.stall, args.steps)
    inputs = (
        Input(file, replace(request, source=file), replace(limits, target=target))
        for file, target in zip(args.files, targets, strict=True)
    )
    resources = Resources(args.backend, args.threads, args.trajectories)
    batch = BatchRequest(
        inputs, request, limits, resources, 1 if args.runs is None else args.runs, args.workers, args.agree
    )
    comm = launcher.world()
    signals = Signals(("SIGINT", "SIGTERM", "SIGUSR1"))
    caller = Caller(signals, comm=comm, preflight=lambda island: require_one_request(args, island))
    with signals.caught():
        with closing(FileKeeper(args, batch)) as keeper:
            runs = solve_batch(batch, caller, keeper)
        if comm is not None and comm.Get_rank() > 0:
            return 0
        _print(runs, args.json)
    if signals.received:
        return 128 + signals.received
    failures = {row["stop_reason"] for row in runs.rows()}
    return 2 if ERROR in failures or not runs.is_whole or keeper.has_failed else int(INFEASIBLE in failures)


class FileKeeper(Keeper):
    """Keeps each run's row in the table and its solution in the folder, and shows the progress."""

    def __init__(self, args: Namespace, batch: BatchRequest) -> None:
        self.has_failed = False
        """Whether anything could not be written."""
        self._args = args
        self._batch = batch
        self._tally: Tally | None = None
        self._keys = {file: _key(batch, file, target) for file, target in zip(args.files, _targets(args), strict=True)}
        """For each file, the cells that tell its runs from those of other batches in the same table."""
        self._earlier: dict[str, list[table.Cells]] = defaultdict(list)
        self._basenames = Counter(Path(file).name for file in args.files)
        self._taken: set[str] = set()
        """The files that hold the solutions of other runs."""

    def open(self) -> None:
        args = self._args
        _require_safe_paths(args)
        if args.table:
            self._open_table(args.table)
        if not args.quiet:
            self._tally = Tally(len(args.files) * self._batch.runs)

    def earlier(self, number: int, given: Input) -> Iterable[Outcome]:
        return [table.outcome_of(row, number) for row in self._earlier.pop(str(given.name), [])]

    def keep(self, name: str | int, outcome: Outcome) -> Outcome:
        result = outcome.result
        row = row_of(name, self._batch.request.problem, self._batch.algorithm, outcome)
        try:
            if result is not None and self._args.output:
                row["solution"] = self._write_solution(str(name), result)
        except OSError as error:
            self._fail(f"cannot write a solution to {self._args.output}: {error}")
        try:
            if self._args.table:
                table.append(self._args.table, table.cells_of(row | self._keys[name], result))
        except OSError as error:
            self._fail(f"cannot add to {self._args.table}: {error}")
        return outcome._replace(result=result and _without_solutions(result))

    def progress(self, runs: int) -> None:
        if self._tally:
            self._tally.advance(runs)

    def close(self) -> None:
        if self._tally:
            self._tally.close()

    def _open_table(self, path: str) -> None:
        """Read what this batch has done before. Its runs that have failed are dropped, to be tried again."""
        is_new = not os.path.exists(path)
        rows = [] if is_new else table.read(path)
        if extra := [column for row in rows[:1] for column in row if column not in table.COLUMNS]:
            raise InputError(f"{path} has the further column {extra[0]!r}; a batch can add to it only without that")
        kept = [row for row in rows if not (self._is_own(row) and row["stop_reason"] == ERROR)]
        if is_new or len(kept) < len(rows) or not table.can_be_added_to(path):
            table.write(path, kept)
        own = [row for row in kept if self._is_own(row)]
        for row in own:
            self._earlier[row["input"]].append(row)
        self._taken = {row["solution"] for row in kept}
        if own and not self._args.quiet:
            say(f"{path} has {len(own):,} of these runs already")
        if self._args.output and any(row["value"] and not row["solution"] for row in own):
            warn(f"some runs in {path} were made without --output; delete their rows to have their solutions")

    def _is_own(self, row: table.Cells) -> bool:
        key = self._keys.get(row["input"])
        return key is not None and all(row[column] == cell for column, cell in key.items())

    def _write_solution(self, name: str, result: Result) -> str:
        """Write it under a name that no other run has, and return that."""
        is_unique = self._basenames[Path(name).name] == 1
        short = Path(name).name if is_unique else "_".join(part for part in Path(name).parts if part.strip("./"))
        stem = os.path.join(self._args.output, f"{short}.{self._batch.algorithm}.{result.seed}")
        path, copies = f"{stem}.txt", 1
        while path in self._taken:
            copies += 1
            path = f"{stem}-{copies}.txt"
        self._taken.add(path)
        write_solution(path, result.solution, result.names)
        return path

    def _fail(self, message: str) -> None:
        """Stop the batch, whose further runs would be lost too. The summary still has those that have ended."""
        say(f"gpusearch: error: {message}")
        self.has_failed = self.wants_stop = True


def _targets(args: Namespace) -> list[float | None]:
    targets = args.target or [None]
    if len(targets) not in (1, len(args.files)):
        raise InputError(f"there are {len(args.files):,} files, but --target has {len(targets):,} values")
    return targets * (len(args.files) // len(targets))


def _key(batch: BatchRequest, file: str, target: float | None) -> table.Cells:
    """All that a run's outcome depends on, apart from its seed."""
    request = batch.request
    variant = asdict(request.variant) | request.reading._asdict()
    seconds = float(batch.limits.seconds) if batch.limits.seconds < math.inf else None
    options = asdict(batch.limits) | {"time": seconds, "target": target, "initial": request.initial}
    options |= request.settings
    if batch.own_resources.trajectories != 1:
        options["trajectories"] = batch.own_resources.trajectories
    if request.config:
        options["config"] = _identity(str(request.config))
    if not batch.limits.replays and batch.own_resources.backend != "cpu":
        options["backend"] = batch.own_resources.backend
    cells = {"input": file, "problem": request.problem, "algorithm": batch.algorithm}
    return cells | {"variant": _spelled(variant), "options": _spelled(options)}


@cache
def _identity(config: str) -> str:
    """A config's name; for a file, with a checksum, since it may be edited between two batches."""
    with suppress(OSError):
        return f"{config}:{zlib.crc32(Path(config).read_bytes()):08x}"
    return config


def _spelled(options: dict[str, Any]) -> str:
    return " ".join(f"{name}={value}" for name, value in sorted(options.items()) if value is not None)


def _require_safe_paths(args: Namespace) -> None:
    if args.checkpoint or args.overwrite or args.checkpoint_every is not None:
        raise InputError("a batch has no checkpoint: give --table, and the same command goes on where it stopped")
    if len(set(args.files)) < len(args.files):
        repeated = next(file for file, count in Counter(args.files).items() if count > 1)
        raise InputError(f"{repeated} is given twice; for several runs of it, give --runs")
    if args.table:
        if args.table == "-" or is_stream(args.table):
            raise InputError(f"--table {args.table} is not a regular file; --json prints the rows")
        require_writable(args.table)
    if args.output:
        try:
            if args.output == "-":
                raise NotADirectoryError(0, "it is standard output")
            os.makedirs(args.output, exist_ok=True)
        except OSError as error:
            raise InputError(f"in a batch --output names a folder, but {args.output}: {error.strerror}") from error
        require_writable(os.path.join(args.output, "solution"))


def _without_solutions(result: Result) -> Result:
    """All that the summary needs, so that memory does not grow with the graphs."""
    nothing = np.zeros(0, np.uint8)
    return replace(result, solution=nothing, solutions=nothing[None], values=(result.value,), members={}, names=None)


def _print(runs: Runs, as_json: bool) -> None:
    if as_json:
        summary = [row | {"tts99": None} if row["tts99"] == math.inf else row for row in runs.summary()]
        print(json.dumps({"rows": runs.rows(), "summary": summary}))
    else:
        print(runs)
