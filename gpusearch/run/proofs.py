"""The proofs and solvers that cannot pause, and so run beside the rounds.

What a proof finds goes to the result, not the search. A solver's solutions go to the pool.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue

from gpusearch.backends import threads
from gpusearch.backends.child import Child, ChildError
from gpusearch.backends.threads import AbandonedError, call_on_thread
from gpusearch.errors import warn
from gpusearch.graph import Array
from gpusearch.portfolio.elites import Elite
from gpusearch.portfolio.provers import BackgroundWork, Certificate, Hint, Prover
from gpusearch.portfolio.rounds import Portfolio


class Proofs:
    """All of a portfolio's proofs in the background."""

    def __init__(self, portfolio: Portfolio, seconds: float, replays: bool, spent: float, child: Child | None) -> None:
        """The first proof takes the `child`, if one has been started ahead."""
        self._portfolio = portfolio
        children = iter([child])
        self._proofs = {
            name: Background(plan, seconds, replays, spent, next(children, None) or Child())
            for name, chosen in portfolio.config.members.items()
            if issubclass(chosen.kind, Prover)
            and not portfolio.meets_bound
            and (plan := chosen.kind.in_background(portfolio.instance))
            and (plan.on_every_rank or portfolio.rank == 0)
        }
        self._latest: dict[str, Certificate] = {}
        self._improved: Elite | None = None

    def __bool__(self) -> bool:
        return bool(self._proofs)

    def collect(self) -> None:
        """Start the proofs whose time has come, take what they have found, and let them improve a new best."""
        portfolio, pool = self._portfolio, self._portfolio.pool
        for name, proof in self._proofs.items():
            for found in proof.findings(portfolio.spent, pool.best.score, portfolio.gives_up):
                if isinstance(found, Hint):
                    self._offer(self._elite(found.labels, name))
                else:
                    pool.certify(found.bound, None if found.labels is None else self._elite(found.labels, name))
                    self._latest[name] = found
                    self._improved = None
        for name, found in self._latest.items():
            if found.improve and pool.best is not self._improved:
                with suppress(AbandonedError):
                    labels = call_on_thread(partial(found.improve, pool.best.labels), portfolio.gives_up)
                    pool.certify(found.bound, self._elite(labels, name))
        self._improved = pool.best

    def close(self) -> None:
        for proof in self._proofs.values():
            proof.close()

    def _offer(self, elite: Elite) -> None:
        """Offer a solver's solution to the pool.

        Only a new best is taken, so that a resumed run, whose solver starts over, takes nothing twice.
        """
        pool = self._portfolio.pool
        if elite.score > pool.score_to_beat:
            self._portfolio.welcome(elite, pool.top)

    def _elite(self, labels: Array, member: str) -> Elite:
        return Elite(self._portfolio.instance.score(labels), labels, member, self._portfolio.rank)


class Background:
    """One proof, on a thread and in a child process.

    In a timed run, each step counts as soon as it ends. In a run that must replay, it counts once the search has
    done the step's estimated work, and is then waited for; by then it has nearly always ended.
    """

    def __init__(self, plan: BackgroundWork, seconds: float, replays: bool, spent: float, child: Child) -> None:
        """Plan the proof, without starting it. `spent` is the work of a trajectory before a resumption."""
        self._plan, self._replays = plan, replays
        self._child = child
        self._found: SimpleQueue[Certificate | Hint | BaseException | None] = SimpleQueue()
        self._taken, self._due_before = 0, self._due(spent)
        self._is_running = False
        self._is_over = plan.step_cost / 4 > 1e9 * seconds or (replays and self._due_before == plan.most_steps)

    def findings(self, spent: float, best_score: int, gives_up: threads.GivesUp) -> Iterator[Certificate | Hint]:
        """What is new. The first call starts the proof, or in a replay the first that is near enough."""
        if self._plan.enough is not None:
            if best_score >= self._plan.enough:
                self.close()
            if not spent:
                return
        if not (self._is_running or self._is_over) and (not self._replays or 4 * spent >= self._plan.step_cost):
            self._is_running = True
            threads.start(self._work)
        due = self._due(spent) if self._replays else self._plan.most_steps
        while not self._is_over and self._taken < due and (due > self._due_before or not self._replays):
            try:
                found = self._found.get(self._replays, threads.TICK)
            except Empty:
                if self._replays and not gives_up():
                    continue
                return
            self._taken += 1
            if isinstance(found, Certificate | Hint):
                yield found
            elif found:
                self._end(found, gives_up())

    def close(self) -> None:
        self._is_over = True
        self._child.close()

    def _due(self, spent: float) -> int:
        return min(int(spent / self._plan.step_cost), self._plan.most_steps)

    def _work(self) -> None:
        try:
            for found in islice(self._plan.steps(self._child), self._plan.most_steps):
                self._found.put(found)
            self._found.put(StopIteration())
        except BaseException as error:
            self._found.put(error)
        finally:
            self._child.close()

    def _end(self, cause: BaseException, is_stopping: bool) -> None:
        self._is_over = True
        if not isinstance(cause, StopIteration | ChildError | MemoryError):
            raise cause
        if not (isinstance(cause, StopIteration) or is_stopping):
            warn(f"the search goes on without {self._plan.title}, as that has failed: {cause or 'out of memory'}")
