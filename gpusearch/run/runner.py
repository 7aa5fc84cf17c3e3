"""Starting and resuming a search, on one rank or many: what the library and the command line share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from gpusearch.backends.threads import patiently
from gpusearch.errors import InfeasibleError, InputError
from gpusearch.files import PathLike
from gpusearch.formats.inputs import is_path
from gpusearch.formats.reading import Reading
from gpusearch.graph import Array
from gpusearch.portfolio import config as configs
from gpusearch.problems.catalog import Variant, problem_named
from gpusearch.result import Result
from gpusearch.run.devices import Resources
from gpusearch.run.judge import Callback
from gpusearch.run.session import Session
from gpusearch.run.stopping import Limits, require_whole
from gpusearch.run.store.checkpoint import Checkpoint
from gpusearch.run.surroundings import Surroundings
from gpusearch.run.task import Task


@dataclass(frozen=True)
class Request:
    """A new search, as the caller describes it."""

    source: Any
    problem: str
    variant: Variant
    reading: Reading
    seed: int
    algorithm: str
    config: PathLike | None
    settings: Mapping[str, Any]
    initial: Any


def start(
    request: Request,
    limits: Limits,
    resources: Resources,
    checkpoint: Checkpoint | None,
    callback: Callback | None,
    around: Surroundings,
) -> Result:
    def load() -> tuple[Task, configs.Config, Array | None]:
        require_whole("the seed", request.seed, 0)
        config_for = partial(
            configs.load, algorithm=request.algorithm, source=request.config, overrides=request.settings
        )
        if request.problem != "qubo":  # whose members depend on its constraints. A mistake need not wait for the file.
            config_for(problem_named(request.problem))
        if checkpoint:
            checkpoint.claim()
        read = partial(Task.of, request.source, request.problem, request.variant, request.reading)
        task = patiently(read) if is_path(request.source) else read()  # a caller's object may be tied to its thread
        return task, config_for(task.problem), None if request.initial is None else _warm_start(task, request.initial)

    def set_up() -> Session:
        session = Session(task, config, int(request.seed), around, is_new=True)
        if initial is not None:
            session.start_from(initial)
        return session

    task, config, initial = around.island.from_root(load)
    around.monitor.loaded(task)
    return around.island.together(partial(patiently, set_up)).run(limits, resources, checkpoint, callback)


def resume(
    checkpoint: Checkpoint, limits: Limits, resources: Resources, callback: Callback | None, around: Surroundings
) -> Result:
    from gpusearch.run.store import runs, states

    island, parts = around.island, []

    def load() -> runs.Run:
        run = patiently(partial(runs.load, checkpoint.path))
        checkpoint.claim()
        parts.extend(_dealt(run.ranks, island.size))
        return replace(run, ranks=[])

    def set_up() -> Session:
        session = Session(run.task, configs.from_table(run.task.problem, run.config), run.result.seed, around)
        earlier = run.result if run.bound_is_sound else replace(run.result, bound=None)
        session.continue_from(earlier, state if is_exact else None)
        for solution in () if is_exact else part["elites"][::-1]:  # the best last, as a queue keeps the latest
            session.portfolio.start_from(solution)
        return session

    run = island.from_root(load)
    part = island.scatter(parts or None)
    state = part.get("state")
    if run.states_key is not None and run.result.ranks == island.size:
        state = states.load(checkpoint.path, island.rank, run.states_key)
    fits = island.gather(state is not None and resources.trajectories in (None, state["portfolio"]["trajectories"]))
    is_exact = island.from_root(lambda: all(fits))
    around.monitor.loaded(run.task)
    if not is_exact:
        around.monitor.notice("going on from the saved elites, with new trajectories")
    return island.together(partial(patiently, set_up)).run(limits, resources, checkpoint, callback)


def _dealt(saved: list[dict[str, Any]], ranks: int) -> list[dict[str, Any]]:
    """For each rank its own part, if there are as many as before; otherwise a share of all the elites."""
    if len(saved) == ranks:
        return saved
    shares = [saved[rank % len(saved) :: ranks] for rank in range(ranks)]
    return [{"elites": [solution for part in share for solution in part["elites"]]} for share in shares]


def _warm_start(task: Task, initial: Any) -> Array:
    try:
        labels = task.labels(initial)
        task.evaluate(labels)
    except InfeasibleError as error:
        raise InputError(f"the initial solution is not feasible: {error}") from error
    return labels
