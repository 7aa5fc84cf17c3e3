"""One stretch of a search: the loop over rounds, from its set-up or resumption to its result."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial

from gpusearch.backends.base import Backend
from gpusearch.backends.cuda import gpu
from gpusearch.backends.threads import GRACE, TICK, AbandonedError, patiently
from gpusearch.errors import BackendError, InfeasibleError, InputError
from gpusearch.graph import Array
from gpusearch.portfolio.config import Config
from gpusearch.portfolio.rounds import Portfolio
from gpusearch.result import Callback, Result
from gpusearch.run import tiny
from gpusearch.run.cluster.island import Island, Vote
from gpusearch.run.collecting import Collecting
from gpusearch.run.devices import open_backend, say_where
from gpusearch.run.failures import Failures
from gpusearch.run.judge import Judge
from gpusearch.run.monitor import Status
from gpusearch.run.probing import Probe
from gpusearch.run.proving import Proving
from gpusearch.run.request import Resources
from gpusearch.run.saver import Saver
from gpusearch.run.stopping import Limits
from gpusearch.run.store.checkpoint import Checkpoint
from gpusearch.run.summary import summarise
from gpusearch.run.surroundings import Surroundings
from gpusearch.run.task import Task
from gpusearch.search.saving import Snapshot

REASONS = ("", "stalled", "interrupted", "target", "optimal")
"""The reasons to stop that one rank can have and another not, by urgency."""


class Session:
    def __init__(self, task: Task, config: Config, seed: int, around: Surroundings, is_new: bool = False) -> None:
        self.task, self.around, self.island, self._config, self._seed = task, around, around.island, config, seed
        self._preparation = config.preparation(task.graph, task.variant.solutions)
        reduces, wants_many = self._preparation.reduce, (task.variant.solutions or 1) > 1
        self._reduces_later = is_new and reduces and task.reduces_slowly
        self.portfolio = self._new_portfolio(reduces and not self._reduces_later)
        self._judge = Judge(task, self.portfolio, around.clock)
        self._collecting = Collecting(self._judge) if wants_many else None
        self._merit = -math.inf
        """The best merit that any rank is known to have."""
        self._stall_time = math.inf
        """When the run stalls, unless any rank finds a better value."""
        self._failures = Failures(around)
        self._state: Snapshot | None = None
        self._initial: Array | None = None
        self._rescued = False
        self._stop_time = math.inf
        """When to stop waiting for a long step."""
        self._saver: Saver | None = None
        self._backend: Backend | None = None
        self._probe: Probe | None = None

    def start_from(self, solution: Array) -> None:
        """A warm start. It is also judged as given, since the reduced graph may not be able to represent it."""
        self._initial = solution
        self.portfolio.start_from(solution)

    def continue_from(self, earlier: Result, state: Snapshot | None) -> None:
        """Go on from a saved run: exactly, given this rank's `state`, or else from its elites alone."""
        self._judge.continue_from(earlier)
        self._state, self.portfolio.rounds = state, earlier.rounds
        if state is not None:
            self.portfolio.pool.restore(state["portfolio"]["pool"])

    def run(
        self, limits: Limits, resources: Resources, checkpoint: Checkpoint | None, callback: Callback | None
    ) -> Result:
        self._judge.callback = callback
        self._saver = Saver(checkpoint, self._judge, self._failures, self.around) if checkpoint else None
        if self._reduces_later:
            self._answer_then_reduce(limits)
        spent = self._state["portfolio"].get("spent", 0) if self._state else 0
        seconds, replays = limits.seconds - self.around.clock(), limits.rounds is not None
        self._proving = Proving(self.portfolio, seconds, replays, spent, self.around.child)
        probes = self._starts_without_gpu(limits, resources)
        if probes:
            resources = replace(resources, backend="cpu")
        try:
            self.around.signals.patient = True
            with self._failures.held():
                self._backend = open_backend(resources, self.task.problem, self.island, self.around.monitor)
                self._open(limits)
            self._review()
            if not self._saver:  # A run with a file sets up its state, or restores it, even if the time is up.
                self._stop_time = min(self._stop_time, limits.seconds)
            with self._failures.held():
                self._begin(resources)
            if probes and self._backend and self.portfolio.places:
                self._probe = Probe(self.portfolio, self.task.problem, self._backend)
            self._stop_time = min(self._stop_time, limits.seconds)
            self._failures.raise_unless(*[KeyboardInterrupt] * bool(self._judge.record.history))
            self._warn_if_late(limits)
            with self._failures.held():
                self.island.form_crew(self.portfolio)
            result = self._finish(self._search(limits))
            if self._saver:
                self._saver.wait()
            if self.island.rank == 0:
                self.task.remark_on(result.solution)
            self._failures.warn_of_faults()
            self._failures.raise_unless(BackendError, KeyboardInterrupt)
            return result
        finally:
            self._proving.close()
            if self._backend is not None:
                self._backend.close()

    def _starts_without_gpu(self, limits: Limits, resources: Resources) -> bool:
        """Whether to start on the CPU, and take up a GPU once it is ready. A run that must replay waits for it."""
        must_replay = limits.rounds is not None or resources.trajectories or self._state or self.island.size > 1
        return resources.backend == "auto" and not must_replay and not gpu.what_is_missing()

    def _new_portfolio(self, reduce: bool) -> Portfolio:
        instance = self.task.instance(self._preparation._replace(reduce=reduce))
        return Portfolio(instance, self._config, self._seed, self.island.rank, self._gives_up, self.island.crew)

    def _answer_then_reduce(self, limits: Limits) -> None:
        """With an answer in hand, the time limit or a signal may end the reductions. All ranks then do without."""
        self.around.signals.patient, reduced = True, None
        self._review()
        self._stop_time = math.inf if self._saver else limits.seconds
        with self._failures.held(), suppress(AbandonedError):
            if not self._own_reason(limits):
                reduced = patiently(partial(self._new_portfolio, True), self._gives_up)
        have_reduced = self.island.gather(reduced is not None)
        if self.island.from_root(lambda: all(have_reduced)) and reduced:
            self.portfolio = self._judge.portfolio = reduced
            if self._initial is not None:
                reduced.start_from(self._initial)

    def _open(self, limits: Limits) -> None:
        """The first answer is completed even if the time is up. A resumed run has had its own."""
        if self._initial is not None:
            self._judge.offer(self._initial, "initial", self.island.rank)
        if self._judge.record.history and self._own_reason(limits):
            return
        search, is_open = self._config.search, not self._judge.earlier or self._collecting
        if search.prove and search.opening and is_open and (optima := tiny.optima_of(self.task)):
            self._judge.accept(optima)
            return
        self._proving.collect()
        if not self._judge.earlier:
            self.portfolio.open()

    def _warn_if_late(self, limits: Limits) -> None:
        if (
            self.island.rank == 0
            and 2 * (used := self.around.clock()) > limits.seconds
            and not self._own_reason(limits)
        ):
            self.around.monitor.started_late(
                f"start-up, reading and the first answer took {used:.2f} s of the {limits.seconds:g} s allowed, "
                f"which leaves {'little' if used < limits.seconds else 'no'} time to search further"
            )

    def _begin(self, resources: Resources) -> None:
        is_solved = not self.portfolio.instance.size or (self.portfolio.meets_bound and not self._collecting)
        is_over = self._judge.optimal or is_solved or self.around.clock() > self._stop_time + GRACE
        if self._backend is None or self._failures or is_over:
            return
        try:
            if self._state:
                self._restore(self._backend, self._state)
            else:
                self.portfolio.begin(self._backend, resources.trajectories, self.island.size)
        except AbandonedError:
            self.portfolio.places = {}
        if self._backend.is_optional and self.portfolio.places:
            say_where(self.portfolio.places, self.around.monitor)

    def _restore(self, backend: Backend, state: Snapshot) -> None:
        try:
            saved = state["portfolio"]
            self.portfolio.begin(backend, saved["trajectories"], self.island.size, saved["widths"])
            self.portfolio.restore(saved)
            self.island.restore(state["island"])
        except (LookupError, ValueError) as error:
            raise InputError(f"the run file is damaged: its state does not fit, at {error}") from error

    def _search(self, limits: Limits) -> str:
        self.island.while_waiting = self._rescue
        last_round = math.inf if limits.rounds is None else self.portfolio.rounds + limits.rounds
        patience = math.inf if limits.stall is None else limits.stall
        self._stall_time = self.around.clock() + patience
        while self.portfolio.rounds < last_round:
            self._rescue()
            self._hear_of(merit := self.task.sign * self._judge.record.value, patience)
            urgency, has_time = REASONS.index(self._own_reason(limits)), self.around.clock() < limits.seconds
            saves = bool(self._saver and self._merit > -math.inf and self._saver.asks())
            vote = self.island.agree(Vote(urgency, has_time, saves, merit))
            self._hear_of(vote.merit, patience)
            if vote.stop or not vote.has_time:
                return REASONS[int(vote.stop)] or "time"
            if vote.save:
                self._conclude("interrupted")
            if self._judge.record.history:
                self._report(vote.merit, limits)
            self._take_up_gpu()
            self._play_round(limits)
        reasons = self.island.gather(self._own_reason(limits))
        return self.island.from_root(lambda: max(reasons, key=REASONS.index) or "rounds")

    def _hear_of(self, merit: float, patience: float) -> None:
        if merit > self._merit:
            self._merit, self._stall_time = merit, self.around.clock() + patience

    def _take_up_gpu(self) -> None:
        if self._probe and self._probe.is_done:
            with self._failures.held():
                self._backend = self._probe.hand_over(self.around.monitor)
            self._probe = None

    def _play_round(self, limits: Limits) -> None:
        """A rank that cannot work still counts rounds and passes messages, until all have agreed to stop."""
        rounds, was_idle = self.portfolio.rounds, self.portfolio.is_idle
        if not self._failures and self.portfolio.trajectories:
            with self._failures.held():
                if not self.portfolio.play_round() and self.island.size == 1:
                    return
                if was_idle and self.portfolio.is_stuck and not self._proving:
                    raise InputError("no member of the config can work on this graph from scratch")
        if self.portfolio.rounds == rounds:
            self.island.crew.leave()
        if limits.rounds is None and self.portfolio.is_idle:
            time.sleep(TICK)
        self.portfolio.rounds = rounds + 1
        with self._failures.held():
            self._proving.collect()
        self._review()
        if self._collecting:
            with self._failures.held():
                self._collecting.advance(self._config.search.effort / 4, self._gives_up)
        self.island.migrate(self.portfolio)
        self._review()

    def _gives_up(self) -> bool:
        """Ranks play on for the few rounds that their vote takes, so that the run replays; unless those are long."""
        self._rescue()
        now = self.around.clock()
        if self.around.signals.received:
            self._stop_time = min(self._stop_time, now)
        return now >= min(self._stop_time, self._stall_time) + (GRACE if self.island.size > 1 else 0)

    def _rescue(self) -> None:
        """A launcher may follow its signal with a kill before the ranks have agreed to stop. So rank 0 acts first."""
        is_first_of_many = self.island.size > 1 and self.island.rank == 0
        if self.around.signals.received and is_first_of_many and self._judge.record.history and not self._rescued:
            self._rescued = True
            result = summarise(self._judge, Island(), self._backend.name if self._backend else "cpu", "interrupted")
            self.around.rescue(result)
            if self._saver:
                self._saver.save_alone(result)

    def _review(self) -> None:
        with self._failures.held():
            self._judge.review()

    def _own_reason(self, limits: Limits) -> str:
        if limits.reached(self._judge.record.value, self.task.sign):
            return "target"
        if self._judge.optimal:
            return "optimal"
        if self._failures or self._judge.asked_to_stop or self.around.signals.received:
            return "interrupted"
        return "stalled" if self.around.clock() >= self._stall_time else ""

    def _report(self, merit: float, limits: Limits) -> None:
        best, portfolio = self._judge.record.history[-1], self.portfolio
        ahead = merit > float(self.task.sign * best.value)
        value = type(best.value)(self.task.sign * merit) if ahead else best.value
        steps = int(portfolio.steps.sum()) * self.island.size
        leader = "another rank" if ahead else best.member
        bound = self._judge.bound.reported(best.value)
        self.around.monitor.progress(
            Status(value, leader, self.around.clock(), limits.seconds, portfolio.rounds, steps, bound)
        )

    def _finish(self, reason: str) -> Result:
        self.island.disband_crew()
        if self._collecting:
            self._stop_time, self._stall_time = self._stop_time + GRACE / 4, math.inf
            with self._failures.held():
                self._collecting.finish(self._gives_up)
        try:
            return self._conclude(reason)
        except InfeasibleError:
            self._failures.raise_unless()
            raise

    def _conclude(self, reason: str) -> Result:
        """The result as it stands, saved if the run has a file."""
        self.island.settle()
        result = summarise(self._judge, self.island, self._backend.name if self._backend else "cpu", reason)
        if self._saver:
            self._saver.save(result)
        return result
