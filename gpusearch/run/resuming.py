"""Going on with a saved run, on one rank or many."""

from dataclasses import replace
from functools import partial
from typing import Any

from gpusearch.backends.threads import patiently
from gpusearch.portfolio import config as configs
from gpusearch.portfolio import retired
from gpusearch.result import Callback, Result
from gpusearch.run.request import Resources
from gpusearch.run.session import Session
from gpusearch.run.stopping import Limits
from gpusearch.run.store import runs, states
from gpusearch.run.store.checkpoint import Checkpoint
from gpusearch.run.surroundings import Surroundings


def resume(
    checkpoint: Checkpoint, limits: Limits, resources: Resources, callback: Callback | None, around: Surroundings
) -> Result:
    island, parts = around.island, []

    def load() -> runs.Run:
        run = patiently(partial(runs.load, checkpoint.path))
        checkpoint.claim()
        parts.extend(_dealt(run.ranks, island.size))
        return replace(run, ranks=[])

    def set_up() -> Session:
        session = Session(
            run.task, configs.from_table(run.task.problem, retired.upgraded_run(run.config)), run.result.seed, around
        )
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
