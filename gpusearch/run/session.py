"""One stretch of a run, from its start or resumption to its result: the phases, and the loop over rounds.

Numba is imported only when the task proves to need a search.
"""

import sys
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import TYPE_CHECKING

from gpusearch.backends.child import Child, ChildError
from gpusearch.backends.compiling import loading, watching
from gpusearch.backends.threads import AbandonedError, call_on_thread
from gpusearch.errors import InfeasibleError
from gpusearch.graph import Array
from gpusearch.result import Result
from gpusearch.run import summary, tiny
from gpusearch.run.caller import Caller
from gpusearch.run.cluster.island import Island
from gpusearch.run.incumbent import Incumbent
from gpusearch.run.request import Resources
from gpusearch.run.start import Start
from gpusearch.run.stop import Phase, Stop
from gpusearch.run.store.checkpoint import Checkpoint
from gpusearch.run.store.saver import Saver

if TYPE_CHECKING:
    from gpusearch.portfolio.instance import Instance
    from gpusearch.run.search import Search


class Session:
    """Takes one rank through the phases of a run. Whatever cuts one short, the run goes on to `_finish`."""

    def __init__(
        self,
        start: Start,
        resources: Resources,
        checkpoint: Checkpoint | None,
        caller: Caller,
        island: Island,
        stop: Stop,
    ) -> None:
        self._start = start
        self._resources = resources
        self._caller = caller
        self._island = island
        self._stop = stop
        self._incumbent = Incumbent(start.task, island, caller.clock, caller.callback, start.earlier)
        self._saver = Saver(checkpoint, start, island, caller.clock, stop) if checkpoint else None
        self._search: Search | None = None
        self._closers = ExitStack()
        stop.watch(self._incumbent)
        if island.size > 1 and island.rank == 0:
            stop.on_signal = self._rescue

    def run(self) -> Result:
        with self._closers:
            reason = self._stop.attempt(self._work)
            return self._finish(reason)

    def _work(self) -> str | None:
        """Go through the phases before the finish. Returns the reason to stop, if the loop has given one."""
        self._stop.enter(Phase.PREPARE)
        self._announce()
        if self._enumerate_if_tiny():
            return None
        search = self._prepare()
        self._stop.enter(Phase.FIRST_ANSWER)
        search.first_answer()
        self._stop.enter(Phase.BEGIN)
        search.begin()
        self._warn_if_late()
        self._stop.enter(Phase.SEARCH)
        return self._loop(search)

    def _loop(self, search: "Search") -> str:
        """Play rounds until the ranks decide to stop, and return their reason."""
        while True:
            decision = self._stop.decide(wants_save=self._saver is not None and self._saver.is_due())
            if decision.reason:
                return decision.reason
            if decision.save:
                self._saved_result("interrupted")
            search.report()
            search.play_round()

    def _announce(self) -> None:
        self._caller.monitor.loaded(self._start.task)
        if self._start.earlier and self._start.state is None:
            self._caller.monitor.notice("going on from the saved elites, with new trajectories")

    def _enumerate_if_tiny(self) -> bool:
        """Solve a tiny task at once, unless the caller has asked for anything that needs the search."""
        is_plain = self._start.chosen_config is None and self._saver is None and self._island.size == 1
        optima = tiny.optima_of(self._start.task) if is_plain and self._resources.backend in ("auto", "cpu") else None
        if optima:
            self._incumbent.take_optima(optima)
        return optima is not None

    def _prepare(self) -> "Search":
        """Open the back end, prepare the graph, and build the portfolio."""
        start, island = self._start, self._island
        child = self._early_child()
        with loading():
            from gpusearch.run.compilers import RunCompilers
            from gpusearch.run.hardware import Hardware
            from gpusearch.run.search import Search

        compilers = RunCompilers(start.task, start.config, self._resources.threads or island.cores())
        self._closers.enter_context(closing(compilers))
        self._closers.enter_context(watching(compilers.watch_compile))
        hardware = Hardware(start, self._resources, self._stop.limits, island, self._caller.monitor)
        self._closers.enter_context(closing(hardware))
        if start.initial is not None:
            self._incumbent.offer(start.initial, "initial")
        preparation = start.config.preparation(start.task.graph, start.task.variant.solutions)
        if preparation.reduce and start.task.reduces_slowly and not (start.earlier and start.earlier.history):
            self._answer_before_reducing()

        def build() -> Search:
            return Search(start, start.task.instance(preparation), hardware, self._incumbent, self._stop, island)

        search = self._search = call_on_thread(build, self._stop.gives_up)
        self._closers.enter_context(closing(search))
        search.attach(child)
        island.all_gather(None)  # A refusal on any rank comes before any goes on.
        return search

    def _early_child(self) -> Child:
        """The process for a proof. If it is likely to be needed, it loads its library while this one loads Numba."""
        task = self._start.task
        library = task.problem.early_library(task.graph.n, task.graph.m)
        child = self._closers.enter_context(closing(Child(library)))
        if library and self._start.chosen_config is None and "numba" not in sys.modules:
            with suppress(OSError, ChildError):
                child.start()
        return child

    def _answer_before_reducing(self) -> None:
        """Take a greedy answer on the whole graph, so that the time limit can end its slow reductions."""
        task = self._start.task
        preparation = self._start.config.preparation(task.graph, task.variant.solutions)._replace(reduce=False)

        def greedy() -> tuple["Instance", Array]:
            instance = task.instance(preparation)
            return instance, instance.canonical(instance.first())

        self._incumbent.take_greedy(*call_on_thread(greedy, self._stop.gives_up))
        self._stop.enter(Phase.REDUCE)
        if self._stop.own_reason():
            raise AbandonedError

    def _warn_if_late(self) -> None:
        used = self._caller.clock()
        allowed = self._stop.limits.seconds
        if self._island.rank == 0 and 2 * used > allowed and not self._stop.own_reason():
            self._caller.monitor.started_late(
                f"start-up, reading and the first answer took {used:.2f} s of the {allowed:g} s allowed, "
                f"which leaves {'little' if used < allowed else 'no'} time to search further"
            )

    def _finish(self, reason: str | None) -> Result:
        """Collect and save the result. Then return it, or raise what has gone wrong."""
        stop = self._stop
        if stop.is_refused:
            stop.raise_fault()
        stop.enter(Phase.FINISH)
        stop.attempt(self._wrap_up)
        conclude = partial(self._conclude, reason)
        # If the state cannot be fetched, or a rank is lost, the second try does without.
        outcome = stop.attempt(conclude) or stop.attempt(conclude)
        stop.raise_fault()
        if isinstance(outcome, Result):
            return outcome
        raise outcome or stop.fault or KeyboardInterrupt

    def _wrap_up(self) -> None:
        if isinstance(self._stop.fault, AbandonedError):
            self._warn_if_late()
        if self._search:
            self._search.finish(keeps_state=self._saver is not None)

    def _conclude(self, reason: str | None) -> Result | InfeasibleError | BaseException:
        """The saved result; or without a solution, the error to raise."""
        result = self._saved_result(reason or self._stop.common_reason(otherwise="time"))
        if self._saver:
            self._saver.wait()
        if not result.history:
            self._stop.warn_of_fault()
            return summary.why_no_solution(self._incumbent, self._island) or KeyboardInterrupt()
        if self._island.rank == 0:
            self._start.task.remark_on(result.solution)
            self._stop.warn_of_fault()
        return result

    def _saved_result(self, reason: str) -> Result:
        """The result of all ranks as it stands, saved if the run has a file."""
        result = self._result(self._island, reason)
        if self._saver:
            self._saver.save(result, self._search)
        return result

    def _rescue(self) -> None:
        """Write and save rank 0's own best. A launcher may follow its signal with a kill before the ranks stop."""
        result = self._result(Island(), "interrupted")
        self._caller.rescue(result)
        if self._saver:
            self._saver.save_alone(result, self._search)

    def _result(self, island: Island, reason: str) -> Result:
        backend = self._search.backend_name if self._search else "cpu"
        return summary.summarise(self._incumbent, island, self._start.seed, backend, reason)
