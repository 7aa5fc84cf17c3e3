"""The library's entry points."""

import secrets
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from gpusearch.batch.runs import Runs
from gpusearch.errors import warn
from gpusearch.files import PathLike
from gpusearch.formats.reading import Reading
from gpusearch.graph import Number
from gpusearch.problems.catalog import Variant
from gpusearch.result import Callback, Result
from gpusearch.run import solve as running
from gpusearch.run.caller import Caller
from gpusearch.run.limits import Limits
from gpusearch.run.request import Request, Resources
from gpusearch.run.signals import ProgramSignals
from gpusearch.run.store.checkpoint import Checkpoint
from gpusearch.run.task import Task


def solve(
    graph: Any,
    problem: str = "maxcut",
    *,
    time_limit: float | None = None,
    target: float | None = None,
    rounds: int | None = None,
    steps: int | None = None,
    stall: float | None = None,
    seed: int | None = 0,
    algorithm: str = "portfolio",
    config: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    backend: str = "auto",
    threads: int | None = None,
    trajectories: int | None = None,
    initial: Any = None,
    checkpoint: PathLike | None = None,
    checkpoint_every: float | None = None,
    overwrite: bool = False,
    format: str | None = None,
    encoding: str | None = None,
    weight: str | Literal[False] | None = None,
    max_shore: int | None = None,
    imbalance: float | None = None,
    complement: bool = False,
    maximize: bool | None = None,
    weighted: bool = False,
    constraints: Any = None,
    fixed: Mapping[Any, int] | PathLike | None = None,
    solutions: int | None = None,
    callback: Callback | None = None,
    comm: Any = None,
) -> Result:
    """Solve "maxcut", "clique", "bisection", "separator", "qubo" or "hubo".

    `graph` is a `Graph`, a path, a NetworkX graph, a SciPy or NumPy matrix, or edges; for "qubo" it is a
    `Qubo`, a path, a matrix Q for x'Qx, a mapping {(i, j): value}, or a dimod model; for "hubo" it is a path,
    a mapping {(i, j, k): value} of bits, or dimod's `BinaryPolynomial`. The keywords mirror the command
    line's options, with `settings` for `--set`. Without `time_limit`, `rounds`, `steps` or `stall` it runs for 10 s.

    `constraints` are `scipy.optimize.LinearConstraint`s on a QUBO. `fixed` maps vertices to the labels that they keep.
    `solutions` asks for up to so many distinct ones. Raises `InfeasibleError` if it has none to give.

    `callback(improvement, solution)` gets each new best, and stops the run by returning true. So does
    Ctrl-C. With an mpi4py `comm`, every rank calls this and gets the same result; rank 0's graph counts.
    """
    caller = Caller(ProgramSignals(saves=checkpoint is not None), comm=comm, callback=callback)
    variant = Variant(max_shore, imbalance, complement or None, maximize, weighted or None, fixed, solutions)
    reading = Reading(format, encoding, weight, constraints=constraints)
    request = Request(graph, problem, variant, reading, seed, algorithm, config, settings or {}, initial)
    limits = Limits(time_limit, target, rounds, stall, steps)
    resources = Resources(backend, threads, trajectories)
    saving = None if checkpoint is None else Checkpoint(checkpoint, checkpoint_every, overwrite)
    if saving is None and (overwrite or checkpoint_every is not None):
        warn("overwrite and checkpoint_every have no effect without a checkpoint")
    with caller.signals.caught():
        return running.solve(request, limits, resources, saving, caller)


def solve_many(
    inputs: Iterable[Any],
    problem: str = "maxcut",
    *,
    runs: int = 1,
    workers: int | None = None,
    agree: int | None = None,
    time_limit: float | None = None,
    target: float | Sequence[float | None] | None = None,
    rounds: int | None = None,
    steps: int | None = None,
    stall: float | None = None,
    seed: int | None = 0,
    algorithm: str = "portfolio",
    config: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    backend: str = "auto",
    threads: int | None = None,
    trajectories: int | None = None,
    initial: Any = None,
    format: str | None = None,
    encoding: str | None = None,
    weight: str | Literal[False] | None = None,
    max_shore: int | None = None,
    imbalance: float | None = None,
    complement: bool = False,
    maximize: bool | None = None,
    weighted: bool = False,
    constraints: Any = None,
    fixed: Mapping[Any, int] | PathLike | None = None,
    solutions: int | None = None,
    callback: Callback | None = None,
    comm: Any = None,
) -> Runs:
    """Make `runs` independent runs of each of the `inputs`, with the seeds `seed`, `seed + 1` and so on.

    `workers` runs go on at a time, by default one for each core; with an mpi4py `comm`, so many on each rank. No more
    runs of an input start once `agree` of them, in the order of their seeds, have its best value.

    The other keywords are those of `solve`, and hold for each run. `threads` and `trajectories` default to 1, and
    `target` may be a list with one for each input. With `rounds` or `steps`, each run equals that call of `solve`.

    A bad input gets a warning and a row with its error, and the others run. Ctrl-C returns the runs that have ended.
    """
    from gpusearch.batch.driver import BatchRequest, Keeper, solve_batch
    from gpusearch.batch.jobs import inputs_of

    variant = Variant(max_shore, imbalance, complement or None, maximize, weighted or None, fixed, solutions)
    reading = Reading(format, encoding, weight, constraints=constraints)
    first_seed = secrets.randbits(62) if seed is None else seed
    request = Request(None, problem, variant, reading, first_seed, algorithm, config, settings or {}, initial)
    limits = Limits(time_limit, None, rounds, stall, steps)
    resources = Resources(backend, threads, trajectories)
    batch = BatchRequest(inputs_of(inputs, target, request, limits), request, limits, resources, runs, workers, agree)
    caller = Caller(ProgramSignals(), comm=comm, callback=callback)
    with caller.signals.caught():
        return solve_batch(batch, caller, Keeper())


def resume(
    path: PathLike,
    *,
    time_limit: float | None = None,
    target: float | None = None,
    rounds: int | None = None,
    steps: int | None = None,
    stall: float | None = None,
    backend: str = "auto",
    threads: int | None = None,
    trajectories: int | None = None,
    checkpoint_every: float | None = None,
    callback: Callback | None = None,
    comm: Any = None,
) -> Result:
    """Continue a saved run for that much more time, or that many more rounds or steps, saving to the same file."""
    caller = Caller(ProgramSignals(saves=True), comm=comm, callback=callback)
    limits = Limits(time_limit, target, rounds, stall, steps)
    resources = Resources(backend, threads, trajectories)
    saving = Checkpoint(path, checkpoint_every, overwrite=True)
    with caller.signals.caught():
        return running.solve(None, limits, resources, saving, caller)


def load(path: PathLike) -> Result:
    """The result of a saved run, as of its last save. Raises `InfeasibleError` if it has no solution yet."""
    from gpusearch.run.store import runs

    return runs.load_solved(path).result


def check(
    graph: Any,
    problem: str,
    solution: Any,
    *,
    format: str | None = None,
    encoding: str | None = None,
    weight: str | Literal[False] | None = None,
    max_shore: int | None = None,
    imbalance: float | None = None,
    complement: bool = False,
    weighted: bool = False,
    constraints: Any = None,
    fixed: Mapping[Any, int] | PathLike | None = None,
) -> Number:
    """The value of a solution: labels in vertex order, a mapping from names to labels, or a path.

    Raises `InfeasibleError` if it breaks a constraint. The checkers share no code with the search.
    """
    task = Task.of(
        graph,
        problem,
        Variant(max_shore, imbalance, complement or None, weighted=weighted or None, fixed=fixed),
        Reading(format, encoding, weight, constraints=constraints),
    )
    return task.evaluate(task.labels(solution))
