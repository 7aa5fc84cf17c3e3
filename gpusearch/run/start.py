"""What a run starts from: a new request, or a run file. Rank 0 reads either, and passes it on."""

import secrets
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from types import ModuleType
from typing import TYPE_CHECKING, Any

from gpusearch.backends.compiling import loading
from gpusearch.backends.threads import GivesUp, call_on_thread
from gpusearch.constraints import ConstrainedModel
from gpusearch.errors import InfeasibleError, InputError
from gpusearch.formats.inputs import is_path
from gpusearch.graph import Array
from gpusearch.problems.catalog import Problem, problem_named
from gpusearch.result import Result
from gpusearch.run.cluster.island import Island
from gpusearch.run.request import Request
from gpusearch.run.store.checkpoint import Checkpoint
from gpusearch.run.task import Task
from gpusearch.search.saving import Snapshot

if TYPE_CHECKING:  # It loads Numba, which a tiny task does without.
    from gpusearch.portfolio.config import Config


@dataclass(frozen=True)
class Start:
    """One rank's task and config, and the solutions and state that it has to begin with."""

    task: Task
    seed: int
    chosen_config: "Config | None" = None
    """None for the default."""
    initial: Array | None = None
    """The caller's warm start."""
    earlier: Result | None = None
    """The result of the saved run, which has an empty history if it found no solution."""
    state: Snapshot | None = None
    """The saved state, if every rank can go on exactly."""
    elites: Sequence[Array] = ()
    """If not, the saved elites that this rank goes on from, best first."""

    @property
    def config(self) -> "Config":
        return self.chosen_config or _configs(self.task.problem).default(self.task.problem)

    @property
    def has_searched(self) -> bool:
        """Whether it is a saved run that had got beyond its first answer."""
        return self.earlier is not None and (self.earlier.rounds > 0 or self.state is not None)


def from_request(request: Request, checkpoint: Checkpoint | None, island: Island, gives_up: GivesUp) -> Start:
    """Read the input of a new run. Every rank calls this."""

    def read() -> Start:
        request.check()
        # A mistake in the config need not wait for the file. But a model's members depend on its terms and rows.
        problem = problem_named(request.problem)
        config = _config(request, problem) if problem.takes == "graph" else None
        if checkpoint:
            checkpoint.claim()
        # A caller's object may be tied to its thread.
        task = call_on_thread(request.task, gives_up) if is_path(request.source) else request.task()
        if config is None:
            task, config = _with_config(request, task)
        return Start(
            task,
            secrets.randbits(63) if request.seed is None else int(request.seed),
            config,
            initial=None if request.initial is None else _warm_start(task, request.initial),
        )

    return island.from_root(read)


def from_file(checkpoint: Checkpoint, trajectories: int | None, island: Island, gives_up: GivesUp) -> Start:
    """Read a saved run, and give each rank its part. Every rank calls this."""
    with loading():
        from gpusearch.portfolio import retired
        from gpusearch.run.store import rechecking, runs, states

    parts: list[Snapshot] = []

    def read() -> runs.Run:
        run = call_on_thread(partial(runs.load, checkpoint.path), gives_up)
        checkpoint.claim()
        parts.extend(_dealt(run.ranks, island.size))
        return replace(run, ranks=[], result=rechecking.without_infeasible(run.task, run.result))

    run = island.from_root(read)
    part = island.scatter(parts)
    state = part.get("state")
    if run.states_key is not None and run.result.ranks == island.size:
        state = call_on_thread(partial(states.load, checkpoint.path, island.rank, run.states_key), gives_up)
    fits = state is not None and trajectories in (None, state["portfolio"]["trajectories"])
    is_exact = all(island.all_gather(fits))
    return Start(
        run.task,
        run.result.seed,
        _configs(run.task.problem).from_table(run.task.problem, retired.upgraded_run(run.config)),
        earlier=run.result if run.bound_is_sound else replace(run.result, bound=None),
        state=state if is_exact else None,
        elites=() if is_exact else part["elites"],
    )


def _with_config(request: Request, task: Task) -> tuple[Task, "Config | None"]:
    """The task and its config. A two-valued model gets the constrained search if only that fits the config."""
    try:
        return task, _config(request, task.problem)
    except InputError:
        if isinstance(task.graph, ConstrainedModel) and task.graph.is_two_valued:
            as_stated = replace(task, graph=replace(task.graph, is_two_valued=False))
            with suppress(InputError):
                return as_stated, _config(request, as_stated.problem)
        raise


def _config(request: Request, problem: Problem) -> "Config | None":
    if request.is_default:
        return None
    return _configs(problem).load(problem, request.algorithm, request.config, request.settings)


@cache
def _configs(problem: Problem) -> ModuleType:
    """The module that reads configs. It loads Numba, and the problem's kernels are loaded with it."""
    with loading():
        from gpusearch.portfolio import config

        problem.load()
    return config


def _warm_start(task: Task, initial: Any) -> Array:
    try:
        labels = task.labels(initial)
        task.evaluate(labels)
    except InfeasibleError as error:
        raise InputError(f"the initial solution is not feasible: {error}") from error
    return labels


def _dealt(saved: list[Snapshot], ranks: int) -> list[Snapshot]:
    """For each rank its own part, if there are as many as before; otherwise a share of all the elites."""
    if len(saved) == ranks:
        return saved
    shares = [saved[rank % len(saved) :: ranks] for rank in range(ranks)]
    return [{"elites": [solution for part in share for solution in part["elites"]]} for share in shares]
