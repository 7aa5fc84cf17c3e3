"""One rank's search: its portfolio, and what works beside that in each round."""

import time

from gpusearch.backends.child import Child
from gpusearch.backends.threads import TICK
from gpusearch.errors import InputError, warn
from gpusearch.portfolio.idle import idle_settings
from gpusearch.portfolio.instance import Instance
from gpusearch.portfolio.rounds import Portfolio
from gpusearch.run import tiny
from gpusearch.run.cluster.island import Island
from gpusearch.run.hardware import Hardware
from gpusearch.run.incumbent import Incumbent
from gpusearch.run.monitor import Status
from gpusearch.run.proofs import Proofs
from gpusearch.run.solutions import Collector
from gpusearch.run.start import Start
from gpusearch.run.stop import Stop
from gpusearch.search.saving import Snapshot


class Search:
    """The portfolio with its back end, its proofs, and the collector of several solutions."""

    def __init__(
        self, start: Start, instance: Instance, hardware: Hardware, incumbent: Incumbent, stop: Stop, island: Island
    ) -> None:
        """Build the portfolio. This may be left behind on its thread, so it changes nothing else before `attach`."""
        self._start = start
        self._hardware = hardware
        self._incumbent = incumbent
        self._stop = stop
        self._island = island
        self.portfolio = portfolio = Portfolio(
            instance, start.config, start.seed, island.rank, stop.gives_up, island.crew
        )
        wants_many = incumbent.collection.room > 1
        self._collector = Collector(incumbent, portfolio) if wants_many else None
        self._collector_before_finish: Snapshot | None = None
        self._proofs: Proofs | None = None
        portfolio.rounds = incumbent.rounds
        portfolio.most_steps = stop.own_steps
        if start.state:
            portfolio.pool.restore(start.state["portfolio"]["pool"])
        if start.initial is not None:
            portfolio.start_from(start.initial)
        for solution in start.elites[::-1]:  # the best last, as a queue keeps the latest
            portfolio.start_from(solution)

    @property
    def backend_name(self) -> str:
        return self._hardware.backend.name

    def attach(self, child: Child) -> None:
        """Let the incumbent follow the portfolio, and plan the proofs, the first of which runs in the `child`."""
        limits, state = self._stop.limits, self._start.state
        self._incumbent.follow(self.portfolio)
        if self._collector and state:
            self._collector.restore(state["collector"])
        spent = state["portfolio"]["spent"] if state else 0
        self._proofs = Proofs(self.portfolio, self._stop.seconds_left, limits.replays, spent, child)

    def first_answer(self) -> None:
        """Enumerate a tiny task, or else run the initial heuristic, unless the run has had that already."""
        assert self._proofs is not None
        incumbent, settings = self._incumbent, self._start.config.search
        is_settled = incumbent.history and self._stop.own_reason()
        may_enumerate = settings.prove and settings.opening and (self._collector or not self._start.has_searched)
        if not is_settled:
            optima = tiny.optima_of(self._start.task) if may_enumerate else None
            if optima:
                incumbent.take_optima(optima)
            else:
                self._proofs.collect()
                if not self._start.has_searched:
                    self.portfolio.open()
        incumbent.review()

    def begin(self) -> None:
        """Place the members, restore a saved state, and join the other ranks."""
        portfolio, island = self.portfolio, self._island
        is_solved = not portfolio.instance.size or (portfolio.meets_bound and not self._collector)
        if not (is_solved or self._incumbent.is_optimal):
            self._stop.require_time()
            if self._start.state:
                self._restore(self._start.state)
            else:
                portfolio.begin(self._hardware.backend, self._hardware.trajectories, island.size)
            self._hardware.after_placing(portfolio)
        if island.rank == 0:
            for key, why in idle_settings(self._start.config, portfolio, self._incumbent.collection.room, island.size):
                warn(f"the setting {key} has no effect on this run: {why}")
        island.form_crew(portfolio)

    def report(self) -> None:
        """Tell the caller how the search stands."""
        incumbent, sign = self._incumbent, self._start.task.sign
        if not incumbent.history:
            return
        best = incumbent.history[-1]
        value, leader = best.value, best.member
        if self._stop.merit > float(sign * value):
            value = type(value)(sign * self._stop.merit)
            leader = "another rank"
        steps = int(self.portfolio.steps.sum()) * self._island.size
        seconds = self._stop.seconds_used, self._stop.limits.seconds
        bound = incumbent.bound.reported(best.value)
        self._hardware.monitor.progress(Status(value, leader, *seconds, self.portfolio.rounds, steps, bound))

    def play_round(self) -> None:
        """Play a round, and trade elites. A rank that has no work still does the latter, until all agree to stop."""
        assert self._proofs is not None
        portfolio, island = self.portfolio, self._island
        self._hardware.take_up_gpu()
        if not self._play_members():
            if island.size == 1 and portfolio.trajectories:
                return
            island.crew.leave()
            portfolio.rounds += 1
        if portfolio.is_idle and not self._stop.limits.replays:
            time.sleep(TICK)
        self._proofs.collect()
        self._incumbent.review()
        if self._collector:
            self._collector.advance(self._start.config.search.effort / 4, self._stop.gives_up)
        island.migrate(portfolio)
        self._incumbent.review()

    def finish(self, keeps_state: bool) -> None:
        """Take the last solutions. With `keeps_state`, a later `snapshot` is still that of the last round."""
        self._incumbent.review(is_last=True)
        if self._collector:
            self._collector_before_finish = self._collector.snapshot() if keeps_state else None
            self._collector.finish(self._stop.gives_up)

    def snapshot(self) -> Snapshot:
        """All that an exact resumption needs. Every rank calls this, between the same two rounds."""
        state = {"portfolio": self.portfolio.snapshot(), "island": self._island.snapshot()}
        if self._collector:
            state["collector"] = self._collector_before_finish or self._collector.snapshot()
        return state

    def close(self) -> None:
        if self._proofs is not None:
            self._proofs.close()

    def _play_members(self) -> bool:
        """Play the members' round. Returns False if none is at work, or if the wait for them was given up."""
        portfolio = self.portfolio
        was_idle = portfolio.is_idle
        if not (portfolio.trajectories and portfolio.play_round()):
            return False
        if was_idle and portfolio.is_stuck and not self._proofs:
            raise InputError("no member of the config can work on this graph from scratch")
        return True

    def _restore(self, state: Snapshot) -> None:
        try:
            saved = state["portfolio"]
            self.portfolio.begin(self._hardware.backend, saved["trajectories"], self._island.size, saved["widths"])
            self.portfolio.restore(saved)
            self._island.restore(state["island"])
        except (LookupError, ValueError) as error:
            raise InputError(f"the run file is damaged: its state does not fit, at {error}") from error
