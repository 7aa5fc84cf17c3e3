"""One stretch of a search, from its set-up or resumption to its result."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gpusearch.cluster.island import Island, Vote
from gpusearch.devices import Resources, open_backend
from gpusearch.errors import BackendError, InputError, warn
from gpusearch.graph import Array
from gpusearch.known import best_known
from gpusearch.monitor import Monitor, Status
from gpusearch.portfolio.config import Config
from gpusearch.portfolio.record import Record, combined
from gpusearch.portfolio.rounds import Portfolio
from gpusearch.portfolio.stopping import Clock, Limits, Signals
from gpusearch.problems.saving import Snapshot
from gpusearch.result import Improvement, MemberStats, Result
from gpusearch.store.checkpoint import Checkpoint
from gpusearch.task import Task

if TYPE_CHECKING:
    from gpusearch.backends.base import Backend

Callback = Callable[[Improvement, Array], bool | None]

REASONS = ("", "interrupted", "target", "optimal")
"""The reasons to stop that one rank can have and another not, by urgency."""


@dataclass(frozen=True)
class Surroundings:
    """What a session runs in, and reports to."""

    island: Island
    clock: Clock
    signals: Signals
    monitor: Monitor

    @contextmanager
    def watch_compile(self, what: str) -> Iterator[None]:
        with self.clock.paused():
            self.signals.raise_if_impatient()
            self.monitor.compiling(what)
            yield


class Session:
    def __init__(self, task: Task, config: Config, seed: int, around: Surroundings) -> None:
        self.task, self.around, self.island = task, around, around.island
        instance = task.problem.module("instance").INSTANCE(task.graph, task.variant, config.search.reduce)
        self.portfolio = Portfolio(instance, config, seed, self.island.rank)
        self.record = Record(task.sign, np.zeros(0, np.uint8))
        self._earlier: Result | None = None
        self._state: Snapshot | None = None
        self._backend: Backend | None = None
        self._callback: Callback | None = None
        self._judged: object = None
        self._asked_to_stop = False
        self._failure: BaseException | None = None
        """What cut a round short. After that the members' state is no longer that of any whole round."""

    def continue_from(self, earlier: Result, state: Snapshot | None) -> None:
        """Go on from a saved run: exactly, given this rank's `state`, or else from its elites alone."""
        self._earlier, self._state = earlier, state
        self.record = Record(self.task.sign, earlier.solution, list(earlier.history))
        self.portfolio.rounds = earlier.rounds
        if state is not None:
            self.portfolio.pool.restore(state["portfolio"]["pool"])
            self._judged = self.portfolio.pool.best

    def run(
        self, limits: Limits, resources: Resources, checkpoint: Checkpoint | None, callback: Callback | None
    ) -> Result:
        self._callback = callback
        last_round = math.inf if limits.rounds is None else self.portfolio.rounds + limits.rounds
        try:
            self._attempt(self._judge)
            self.around.signals.patient = bool(self.record.history)
            self._attempt(lambda: self._begin(resources))
            self.island.together(self._raise_failure_of_set_up)
            reason = self._search(limits, last_round, checkpoint)
            self.island.settle()
            faults = self.island.gather(isinstance(self._failure, BackendError) and str(self._failure))
            for fault in filter(None, faults):
                warn(f"the search stops early, with its best solution so far: {fault}")
            result = self._save(checkpoint, reason) if checkpoint else self._result(reason)
            self.island.together(self._raise_unforeseen_failure)
            self.around.monitor.finished(self.portfolio.solutions)
            return result
        finally:
            if self._backend is not None:
                self._backend.close()

    def _begin(self, resources: Resources) -> None:
        self._backend = open_backend(resources, self.task.problem, self.island, self.around.monitor)
        if self.portfolio.optimal or self._failure is not None:
            return
        self.portfolio.begin(
            self._backend, self._state["portfolio"]["trajectories"] if self._state else resources.trajectories
        )
        if self._state:
            try:
                self.portfolio.restore(self._state["portfolio"])
                self.island.restore(self._state["island"])
            except (LookupError, ValueError) as error:
                raise InputError(f"the run file is damaged: its state does not fit, at {error}") from error
            self._judged = self.portfolio.pool.best

    def _search(self, limits: Limits, last_round: float, checkpoint: Checkpoint | None) -> str:
        portfolio, clock = self.portfolio, self.around.clock
        next_save = 0.0 if checkpoint and self.island.rank == 0 else math.inf
        while portfolio.rounds < last_round:
            urgency, save = REASONS.index(self._own_reason(limits)), clock() >= next_save
            next_save = math.inf if save else next_save
            vote = self.island.agree(Vote(urgency, clock() < limits.seconds, save, self.task.sign * self.record.value))
            if vote.stop or not vote.has_time:
                return REASONS[int(vote.stop)] or "time"
            if checkpoint and vote.save:
                began = clock()
                self.island.settle()
                self._save(checkpoint, "interrupted")
                if self.island.rank == 0:
                    next_save = clock() + checkpoint.pause_after(clock() - began)
            self._report(vote.merit, limits)
            self._play_round()
        reasons = self.island.gather(self._own_reason(limits))
        return self.island.from_root(lambda: max(reasons, key=REASONS.index) or "rounds")

    def _play_round(self) -> None:
        """A rank that cannot work still counts rounds and passes messages, until all have agreed to stop."""
        rounds = self.portfolio.rounds
        if self._failure is None and self.portfolio.members:
            self._attempt(self.portfolio.play_round)
        self.portfolio.rounds = rounds + 1
        self._attempt(self._judge)
        self.island.migrate(self.portfolio)
        self._attempt(self._judge)

    def _attempt(self, action: Callable[[], None]) -> None:
        try:
            action()
        except (Exception, KeyboardInterrupt) as failure:
            self._failure = self._failure or failure
            self.around.signals.may_raise = False  # a second Ctrl-C must not lose the result

    def _raise_failure_of_set_up(self) -> None:
        if self._failure and not (isinstance(self._failure, KeyboardInterrupt) and self.record.history):
            raise self._failure

    def _raise_unforeseen_failure(self) -> None:
        if self._failure and not isinstance(self._failure, BackendError | KeyboardInterrupt):
            raise self._failure

    def _judge(self) -> None:
        """If the pool has a new best, have the checker count it on the user's graph."""
        best = self.portfolio.pool.best
        if best is self._judged:
            return
        solution = self.portfolio.instance.lift(best.labels)
        found = Improvement(
            self._elapsed(), self.portfolio.rounds, self.task.evaluate(solution), best.member, best.rank
        )
        self._judged = best
        if self.record.offer(solution, found) and self._callback and self._callback(found, solution.copy()):
            self._asked_to_stop = True

    def _own_reason(self, limits: Limits) -> str:
        if limits.reached(self.record.value, self.task.sign):
            return "target"
        if self.portfolio.optimal:
            return "optimal"
        return "interrupted" if self._failure or self._asked_to_stop or self.around.signals.received else ""

    def _elapsed(self) -> float:
        return self.around.clock() + (self._earlier.elapsed if self._earlier else 0)

    def _report(self, merit: float, limits: Limits) -> None:
        best, portfolio = self.record.history[-1], self.portfolio
        ahead = merit > float(self.task.sign * best.value)
        value = type(best.value)(self.task.sign * merit) if ahead else best.value
        steps = int(portfolio.steps.sum()) * self.island.size
        leader = "another rank" if ahead else best.member
        self.around.monitor.progress(
            Status(value, leader, self.around.clock(), limits.seconds, portfolio.rounds, steps)
        )

    def _result(self, reason: str) -> Result:
        portfolio = self.portfolio
        backend = self._backend.name if self._backend else "cpu"
        parts = self.island.gather((self.record, np.array([portfolio.work, portfolio.steps]), backend))
        shared = self.island.from_root(lambda: self._summarise(reason, parts))
        return replace(shared, names=self.task.graph.names)

    def _summarise(self, reason: str, parts: list[tuple[Record, Array, str]]) -> Result:
        portfolio, record = self.portfolio, combined([record for record, _, _ in parts])
        counts = np.sum([counts for _, counts, _ in parts], axis=0).T
        if self._earlier:
            counts += np.array(list(self._earlier.members.values()))
        members = {name: MemberStats(*row) for name, row in zip(portfolio.config.members, counts.tolist(), strict=True)}
        return Result(
            problem=self.task.problem.name,
            value=record.value,
            solution=record.solution,
            stop_reason=reason,
            elapsed=self._elapsed(),
            time_to_best=record.history[-1].elapsed,
            rounds=portfolio.rounds,
            steps=sum(stats.steps for stats in members.values()),
            seed=portfolio.seed,
            trajectories=portfolio.trajectories,
            backend="+".join(sorted({backend for _, _, backend in parts})),
            ranks=self.island.size,
            found_by=record.history[-1].member,
            best_known=best_known(self.task),
            maximizes=self.task.sign > 0,
            history=tuple(record.history),
            members=members,
            names=None,
        )

    def _save(self, checkpoint: Checkpoint, reason: str) -> Result:
        from gpusearch.store import runs  # h5py takes a while to load, and most runs do without it

        part: dict[str, Any] = {"elites": self.portfolio.solutions()}
        if self._failure is None and self.portfolio.members:
            self._attempt(
                lambda: part.update(state={"portfolio": self.portfolio.snapshot(), "island": self.island.snapshot()})
            )
        result, parts = self._result(reason), self.island.gather(part)
        # A resumed run that was cut short before it did any work has nothing to add to its file.
        adds_nothing = self._failure and self._earlier and result.members == self._earlier.members
        if self.island.rank == 0 and not adds_nothing:
            try:
                runs.save(checkpoint.path, runs.Run(self.task, self.portfolio.config.table(), result, parts))
            except (OSError, MemoryError) as error:
                warn(f"could not save the run to {checkpoint.path}, and kept any earlier file: {error}")
        return result
