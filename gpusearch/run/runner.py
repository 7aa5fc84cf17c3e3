"""Starting a search, on one rank or many. Numba is imported only when a task proves to need one."""

import secrets
import sys
import tomllib
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache, partial
from importlib.resources import files
from typing import Any

import numpy as np

from gpusearch.backends.child import Child, ChildError
from gpusearch.backends.compiling import watching
from gpusearch.backends.threads import patiently
from gpusearch.errors import InfeasibleError, InputError
from gpusearch.formats.inputs import is_path
from gpusearch.graph import Array
from gpusearch.problems.catalog import Problem, problem_named
from gpusearch.result import Callback, Improvement, MemberStats, Result
from gpusearch.run import tiny
from gpusearch.run.known import best_known
from gpusearch.run.request import Request, Resources
from gpusearch.run.stopping import Limits, require_whole
from gpusearch.run.store.checkpoint import Checkpoint
from gpusearch.run.surroundings import Surroundings
from gpusearch.run.task import Task


def start(
    request: Request,
    limits: Limits,
    resources: Resources,
    checkpoint: Checkpoint | None,
    callback: Callback | None,
    around: Surroundings,
) -> Result:
    def load() -> tuple[Task, int, Array | None]:
        require_whole("the seed", request.seed, 0)
        if not request.is_default and request.problem != "qubo":  # whose members depend on its constraints
            _config(request, problem_named(request.problem))  # A mistake need not wait for the file.
        if checkpoint:
            checkpoint.claim()
        read = partial(Task.of, request.source, request.problem, request.variant, request.reading)
        task = patiently(read) if is_path(request.source) else read()  # a caller's object may be tied to its thread
        seed = secrets.randbits(63) if request.seed is None else int(request.seed)
        return task, seed, None if request.initial is None else _warm_start(task, request.initial)

    task, seed, initial = around.island.from_root(load)
    around.monitor.loaded(task)
    is_plain = request.is_default and not checkpoint and around.island.size == 1
    if is_plain and resources.backend in ("auto", "cpu") and (optima := tiny.optima_of(task)):
        result = _without_search(task, optima, seed, limits, around.clock())
        task.remark_on(result.solution)
        if callback:
            callback(result.history[0], result.solution.copy())
        return result
    with closing(Child(library := task.problem.early_library(task.graph.n, task.graph.m))) as child:
        if library and request.is_default and "numba" not in sys.modules:  # The two then load side by side.
            with suppress(OSError, ChildError):
                child.start()
        from gpusearch.run.compilers import RunCompilers
        from gpusearch.run.session import Session

        def set_up() -> Session:
            session = Session(task, config, seed, replace(around, child=child), is_new=True)
            if initial is not None:
                session.start_from(initial)
            return session

        config = around.island.from_root(partial(_config, request, task.problem))
        compilers = RunCompilers(task, config, resources.threads or around.island.cores())
        with closing(compilers), watching(compilers.watch_compile):
            return around.island.together(partial(patiently, set_up)).run(limits, resources, checkpoint, callback)


def _config(request: Request, problem: Problem) -> Any:
    from gpusearch.portfolio import config

    if request.is_default:
        return config.default(problem)
    return config.load(problem, request.algorithm, request.config, request.settings)


def _without_search(task: Task, optima: tiny.Optima, seed: int, limits: Limits, elapsed: float) -> Result:
    best = (entries := optima.collection.entries)[0]
    return Result(
        problem=task.problem.name,
        value=best.value,
        solution=best.solution,
        stop_reason="target" if limits.reached(best.value, task.sign) else "optimal",
        elapsed=elapsed,
        time_to_best=elapsed,
        rounds=0,
        steps=0,
        seed=seed,
        trajectories=0,
        backend="cpu",
        ranks=1,
        found_by="first",
        best_known=best_known(task),
        maximizes=task.sign > 0,
        history=(Improvement(elapsed, 0, best.value, "first", 0),),
        members=dict.fromkeys(_default_members(task.problem.configs), MemberStats(0, 0)),
        names=task.graph.names,
        bound=optima.bound,
        solutions=np.array([entry.solution for entry in entries]),
        values=tuple(entry.value for entry in entries),
    )


@cache
def _default_members(family: str) -> list[str]:
    return [*tomllib.loads((files("gpusearch.configs") / family / "portfolio.toml").read_text("utf-8"))["members"]]


def _warm_start(task: Task, initial: Any) -> Array:
    try:
        labels = task.labels(initial)
        task.evaluate(labels)
    except InfeasibleError as error:
        raise InputError(f"the initial solution is not feasible: {error}") from error
    return labels
