"""What the commands that search share: MPI, signals, progress, and handing over the result."""

import json
import os
import signal
import sys
import zlib
from argparse import Namespace
from contextlib import closing, nullcontext, suppress
from functools import partial
from typing import Any

import numpy as np

from gpusearch.cli import say
from gpusearch.cli.progress import display, with_prefix
from gpusearch.errors import InfeasibleError, InputError, printable
from gpusearch.files import is_stream, require_writable
from gpusearch.formats.solutions import solution_lines, write_solution
from gpusearch.result import SUMMARY, Result
from gpusearch.run.caller import Caller
from gpusearch.run.clock import Clock
from gpusearch.run.cluster import launcher
from gpusearch.run.cluster.island import Island
from gpusearch.run.limits import Limits
from gpusearch.run.monitor import Monitor
from gpusearch.run.request import Request, Resources
from gpusearch.run.signals import Signals
from gpusearch.run.solve import solve
from gpusearch.run.store.checkpoint import Checkpoint

JSON_KEYS = ("problem", "value", "solution", *SUMMARY, "best_known", "bound", "steps_to_best")
OWN_TO_A_RANK = ("began", "backend", "threads", "workers", "trajectories", "quiet", "time")


def run_search(args: Namespace, request: Request | None, checkpoint: Checkpoint | None) -> int:
    """Solve the request, or resume the checkpoint, and return the exit status."""
    comm = launcher.world()
    is_root = comm is None or comm.Get_rank() == 0
    signals = Signals(("SIGINT", "SIGTERM", "SIGUSR1"))
    target, *others = args.target or [None]
    if others:
        raise InputError(f"there is one file, but --target has {len(args.target)} values")
    limits = Limits(args.time, target, args.rounds, args.stall, args.steps)
    resources = Resources(args.backend, args.threads, args.trajectories)
    with signals.caught():
        try:
            with closing(display()) if is_root and not args.quiet else nullcontext(Monitor()) as monitor:
                caller = Caller(
                    signals,
                    Clock(args.began),
                    comm,
                    monitor,
                    preflight=partial(_preflight, args),
                    rescue=partial(_rescue, args),
                )
                result = solve(request, limits, resources, checkpoint, caller)
        except (KeyboardInterrupt, InfeasibleError) as error:
            if isinstance(error, InfeasibleError) and not signals.received:
                raise
            say("gpusearch: interrupted before there was a solution")
            return 128 + (signals.received or signal.SIGINT) if is_root else 0
        if not is_root:
            return 0
        is_written = _hand_over(result, args)
        if signals.received:
            return 128 + signals.received
        return 0 if is_written else 2


def _preflight(args: Namespace, island: Island) -> None:
    require_one_request(args, island)
    if island.rank == 0:
        _require_safe_paths(args)


def _request_of(args: Namespace) -> dict[str, Any]:
    """What all ranks must agree on. A file of the same name may be another on another rank, or missing there."""
    request = {key: value for key, value in vars(args).items() if key not in OWN_TO_A_RANK}
    if args.module == "solve" and hasattr(args, "file") and os.path.isfile(args.file):
        with suppress(OSError), open(args.file, "rb") as file:
            request["graph"] = os.path.getsize(args.file), zlib.crc32(file.read(2**16))
    return request


def require_one_request(args: Namespace, island: Island) -> None:
    """Refuse ranks that were given different commands. Every rank calls this."""
    requests = island.gather(_request_of(args) if island.size > 1 else {})
    for rank, request in enumerate(requests):
        key = next((key for key in request if requests[0].get(key, request[key]) != request[key]), None)
        if key is not None:
            raise InputError(
                f"the ranks of a launch share one search, but rank {rank} was given another {key}; {launcher.ALONE}"
            )


def _rescue(args: Namespace, result: Result) -> None:
    if args.output and args.output != "-" and not is_stream(args.output):
        with suppress(OSError):
            write_solution(args.output, result.solution, result.names)


def _require_safe_paths(args: Namespace) -> None:
    """Neither output may be unwritable, nor overwrite the input or the other."""
    taken = {os.path.realpath(args.file): "the input"} if getattr(args, "file", "-") != "-" else {}
    taken |= {os.path.realpath(args.fixed): "the fixed labels"} if getattr(args, "fixed", None) else {}
    for option in ("checkpoint", "output"):
        if (path := getattr(args, option, None)) and path != "-" and not is_stream(path):
            if other := taken.get(os.path.realpath(path)):
                raise InputError(f"--{option} {path} would overwrite {other}")
            require_writable(path)
            taken[os.path.realpath(path)] = f"the {option}"
    if args.json and args.output == "-":
        raise InputError("--json has standard output to itself, and includes the solution")


def _hand_over(result: Result, args: Namespace) -> bool:
    """Write and print the result. If the file fails, the solution is printed instead, so it is not lost."""
    written = True
    if args.output and args.output != "-":
        try:
            write_solution(args.output, result.solution, result.names)
        except OSError as error:
            say(f"gpusearch: error: cannot write {args.output}: {error.strerror}; the solution follows as JSON")
            written = False
    if args.json or not written:
        fields = {key: getattr(result, key) for key in JSON_KEYS} | {"solution": result.solution.tolist()}
        if getattr(args, "solutions", None) or len(result.values) > 1:
            fields |= {"solutions": result.solutions.tolist(), "values": result.values}
        if np.any(result._is_spin):
            fields["sample"] = {str(name): value for name, value in result.sample.items()}
        print(json.dumps(fields | ({} if result.names is None else {"names": list(result.names)})))
    elif args.output == "-":
        say(_summary(result))
        lines = solution_lines(result.solution, result.names)
        sys.stdout.writelines(map(printable, lines) if sys.stdout.isatty() else lines)
    else:
        print(printable(_summary(result)))
    return written


def _gap(value: float, reference: float) -> str:
    return f"{abs(value - reference) / (abs(reference) or 1):.3%}"


def _summary(result: Result) -> str:
    value = str(result.value)
    if result.best_known is not None:
        value += f" (best known {result.best_known}, gap {_gap(result.value, result.best_known)})"
    if result.bound is not None:
        value += f"\nbound     {result.bound} (gap {_gap(result.value, result.bound)})"
    if len(result.values) > 1:
        value += f"\nsolutions {len(result.values):,}, the last with {result.values[-1]}"
    ranks = f" on each of {result.ranks} ranks" if result.ranks > 1 else ""
    return (
        f"{result.problem:<10}{value}\n"
        f"found     after {result.time_to_best:.2f} s, by {result.found_by}\n"
        f"stopped   after {result.elapsed:.2f} s: {result.stop_reason}\n"
        f"work      {result.rounds} rounds, {with_prefix(result.steps)}steps, seed {result.seed}, "
        f"{result.trajectories} trajectories on {result.backend}{ranks}"
    )
