"""The library's entry points."""

from collections.abc import Callable, Mapping
from typing import Any

from gpusearch.files import PathLike
from gpusearch.formats.reading import Reading
from gpusearch.graph import Array, Number
from gpusearch.problems.catalog import Variant
from gpusearch.result import Improvement, Result
from gpusearch.run.monitor import Monitor
from gpusearch.run.stopping import Clock, Limits, Signals
from gpusearch.run.store.checkpoint import Checkpoint
from gpusearch.run.surroundings import surroundings
from gpusearch.run.task import Task


def solve(
    graph: Any,
    problem: str = "maxcut",
    *,
    time_limit: float | None = None,
    target: float | None = None,
    rounds: int | None = None,
    seed: int = 0,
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
    weight: str | None = None,
    max_shore: int | None = None,
    imbalance: float | None = None,
    complement: bool = False,
    maximize: bool | None = None,
    weighted: bool = False,
    constraints: Any = None,
    fixed: Mapping[Any, int] | PathLike | None = None,
    solutions: int | None = None,
    callback: Callable[[Improvement, Array], bool | None] | None = None,
    comm: Any = None,
) -> Result:
    """Solve "maxcut", "clique", "bisection", "separator" or "qubo".

    `graph` is a `Graph`, a path, a NetworkX graph, a SciPy or NumPy matrix, or edges; for "qubo" it is a
    `Qubo`, a path, a matrix Q for x'Qx, a mapping {(i, j): value}, or a dimod model. The keywords mirror the command
    line's options, with `settings` for `--set`. The search runs for 10 s unless `time_limit` or `rounds` is given.

    `constraints` are `scipy.optimize.LinearConstraint`s on a QUBO. `fixed` maps vertices to the labels that they keep.
    `solutions` asks for up to so many distinct ones. Raises `InfeasibleError` if it has none to give.

    `callback(improvement, solution)` hears of each new best, and stops the run by returning true. So does
    Ctrl-C. With an mpi4py `comm`, every rank calls this and gets the same result; rank 0's graph counts.
    """
    clock = Clock()
    from gpusearch.run import runner  # loads Numba, which `check` and `load` do without

    variant = Variant(max_shore, imbalance, complement or None, maximize, weighted or None, fixed, solutions)
    reading = Reading(format, encoding, weight, constraints=constraints)
    request = runner.Request(graph, problem, variant, reading, seed, algorithm, config, settings or {}, initial)
    limits, resources = Limits(time_limit, target, rounds), runner.Resources(backend, threads, trajectories)
    saving = None if checkpoint is None else Checkpoint(checkpoint, checkpoint_every, overwrite)
    signals = _signals(clock, saving)
    with signals.caught(), surroundings(comm, clock, signals, Monitor()) as around:
        return runner.start(request, limits, resources, saving, callback, around)


def resume(
    path: PathLike,
    *,
    time_limit: float | None = None,
    target: float | None = None,
    rounds: int | None = None,
    backend: str = "auto",
    threads: int | None = None,
    trajectories: int | None = None,
    checkpoint_every: float | None = None,
    callback: Callable[[Improvement, Array], bool | None] | None = None,
    comm: Any = None,
) -> Result:
    """Go on with a saved run for that much more time or that many more rounds, saving to the same file."""
    clock = Clock()
    from gpusearch.run import runner

    limits, resources = Limits(time_limit, target, rounds), runner.Resources(backend, threads, trajectories)
    saving = Checkpoint(path, checkpoint_every, overwrite=True)
    signals = _signals(clock, saving)
    with signals.caught(), surroundings(comm, clock, signals, Monitor()) as around:
        return runner.resume(saving, limits, resources, callback, around)


def load(path: PathLike) -> Result:
    """The result of a saved run, as of its last save."""
    from gpusearch.run.store import runs

    return runs.load(path, with_ranks=False).result


def check(
    graph: Any,
    problem: str,
    solution: Any,
    *,
    format: str | None = None,
    encoding: str | None = None,
    weight: str | None = None,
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


def _signals(clock: Clock, saving: Checkpoint | None) -> Signals:
    """A program keeps its own SIGTERM and SIGUSR1, unless there is a run to save first."""
    return Signals(clock, ("SIGINT", "SIGTERM", "SIGUSR1") if saving else ("SIGINT",))
