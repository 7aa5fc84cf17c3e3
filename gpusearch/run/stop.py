"""When a run ends, and why: every limit, signal, fault and vote."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import NamedTuple, TypeVar

from gpusearch.backends.threads import GRACE, AbandonedError
from gpusearch.errors import BackendError, GpusearchError, InputError, warn
from gpusearch.run.clock import Clock
from gpusearch.run.cluster.island import Island, LostRankError, Vote
from gpusearch.run.incumbent import Incumbent
from gpusearch.run.limits import Limits
from gpusearch.run.signals import Signals

T = TypeVar("T")

REASONS = ("", "stalled", "interrupted", "target", "optimal")
"""The reasons to stop that one rank can have and another not, by urgency."""
OVERTIME = 2.5
"""The seconds that preparing, and the first answer, may each take although the time is up. That is enough for a
multilevel cycle on a million vertices, whose cut is far better than the greedy one."""


class Phase(IntEnum):
    """The phases of a run, in their order."""

    READ = 0
    PREPARE = 1
    REDUCE = 2
    FIRST_ANSWER = 3
    BEGIN = 4
    SEARCH = 5
    FINISH = 6


class Decision(NamedTuple):
    """What all ranks do before a round: stop for a reason, or else go on, perhaps after a save."""

    reason: str = ""
    save: bool = False


class Stop:
    """Says whether to stop, and why.

    Between rounds the ranks `decide` together. Within a long step each asks whether it `gives_up`. Whatever cuts a
    step short is held as the `fault`, until the result is safe.
    """

    def __init__(self, limits: Limits, clock: Clock, signals: Signals, island: Island) -> None:
        self.limits = limits
        self.phase = Phase.READ
        self.fault: BaseException | None = None
        """What cut the run short. After that, the members' state is no longer that of any whole round."""
        self.merit = -math.inf
        """The best value that any rank is known to have, times the sign that makes higher better."""
        self.on_signal: Callable[[], None] | None = None
        """Called once, soon after a signal, if the run has a solution."""
        self._clock = clock
        self._signals = signals
        self._island = island
        self._incumbent: Incumbent | None = None
        self._thread = threading.current_thread()
        self._phase_began = 0.0
        self._fault_phase = Phase.READ
        self._last_round = math.inf
        self._stall_time = math.inf
        self._may_interrupt = False
        self._compiles: list[None] = []
        """An item for each compile under way, on any thread."""
        signals.listener = self._interrupt_if_slow
        island.is_due = self._is_due
        island.while_waiting = self._attend_to_signal

    @property
    def seconds_used(self) -> float:
        return self._clock()

    @property
    def seconds_left(self) -> float:
        return self.limits.seconds - self._clock()

    @property
    def own_steps(self) -> float:
        """This rank's share of the limit on the steps."""
        return math.inf if self.limits.steps is None else -(-self.limits.steps // self._island.size)

    def watch(self, incumbent: Incumbent) -> None:
        """Judge the target, proofs and the callback by this incumbent, and count the rounds from its own."""
        self._incumbent = incumbent
        if self.limits.rounds is not None:
            self._last_round = incumbent.rounds + self.limits.rounds

    def enter(self, phase: Phase) -> None:
        self.phase = phase
        self._phase_began = self._clock()
        self._stall_time = self._stall_deadline() if phase is Phase.SEARCH else math.inf

    def own_reason(self) -> str:
        """This rank's reason to stop, other than the time, the rounds and the steps; or "" if it has none."""
        incumbent = self._incumbent
        if incumbent and self.limits.reached(incumbent.value, incumbent.task.sign):
            return "target"
        if incumbent and incumbent.is_optimal:
            return "optimal"
        has_failed = self.fault is not None and not isinstance(self.fault, AbandonedError)
        if has_failed or self._signals.received or (incumbent and incumbent.callback_said_stop):
            return "interrupted"
        return "stalled" if self._clock() >= self._stall_time else ""

    def common_reason(self, otherwise: str) -> str:
        """The most urgent reason that any rank has now. Every rank calls this."""
        reasons = self._island.gather(self.own_reason())
        return self._island.from_root(lambda: max(reasons, key=REASONS.index) or otherwise)

    def decide(self, wants_save: bool) -> Decision:
        """Vote before a round. Every rank calls this, and all get the same decision."""
        assert self._incumbent
        if self._incumbent.rounds >= self._last_round:
            return Decision(self.common_reason(otherwise="rounds"))
        self._attend_to_signal()
        merit = self._incumbent.task.sign * self._incumbent.value
        self._hear_of(merit)
        has_time = self._clock() < self.limits.seconds and not self._is_out_of_steps()
        vote = self._island.agree(Vote(REASONS.index(self.own_reason()), has_time, wants_save, merit))
        self._hear_of(vote.merit)
        if vote.stop:
            return Decision(REASONS[int(vote.stop)])
        if not vote.has_time:
            return Decision(self._island.from_root(lambda: "steps" if self._is_out_of_steps() else "time"))
        return Decision(save=bool(vote.save))

    def gives_up(self) -> bool:
        """Whether to stop waiting for the current step. Any thread may ask.

        Under MPI it waits `GRACE` seconds more, in which the ranks can agree to stop, so that the run replays.
        """
        self._keep_in_touch()
        grace = GRACE if self._island.size > 1 else 0
        if self.phase is Phase.FINISH:
            grace += GRACE / 4
        return self._signals.age >= grace or self._clock() >= self._deadline() + grace

    def gives_up_saving(self) -> bool:
        """Whether to save without the search's state: after a signal, that is not worth waiting for a compile."""
        self._keep_in_touch()
        return bool(self._signals.received) and bool(self._compiles)

    def require_time(self) -> None:
        """Raise `AbandonedError` if it is too late to begin a step that only a search would need."""
        if self._signals.received or self._clock() > self.limits.seconds + GRACE:
            raise AbandonedError

    def together(self, step: Callable[[], T]) -> T:
        """Take a step on every rank. If it raises on any, it raises on all."""

        def interruptible() -> T:
            # Other ranks would be left waiting if an exception could break into this one's messages.
            self._may_interrupt = self._island.size == 1 and self.phase is not Phase.FINISH
            try:
                return step()
            finally:
                self._may_interrupt = False

        return self._island.together(interruptible)

    def attempt(self, step: Callable[[], T]) -> T | None:
        """Like `together`, but if the step raises, hold that as the fault and return None."""
        try:
            return self.together(step)
        except (Exception, KeyboardInterrupt) as fault:
            if self.fault is None or (self._is_survivable() and not _is_interruption(fault)):
                self.fault = fault
                self._fault_phase = self.phase
            return None

    @contextmanager
    def compiling(self) -> Iterator[None]:
        """Stop the clock for a compile. After a signal, a lone rank begins none until it is finishing."""
        is_own_thread = threading.current_thread() is self._thread
        is_left_behind = self._island.size == 1 and not is_own_thread
        if self._signals.received and (self._may_interrupt or is_left_behind):
            raise KeyboardInterrupt
        if is_own_thread:
            self._island.announce_silence()
        self._compiles.append(None)
        try:
            with self._clock.paused():
                yield
        finally:
            self._compiles.pop()

    @property
    def is_refused(self) -> bool:
        """Whether the fault is that the run cannot start as it was asked for. Such a run leaves no file."""
        if isinstance(self.fault, LostRankError):
            return False
        if self._fault_phase <= Phase.REDUCE:
            return isinstance(self.fault, GpusearchError) and type(self.fault) is not GpusearchError
        return self._fault_phase < Phase.SEARCH and isinstance(self.fault, InputError)

    def warn_of_fault(self) -> None:
        """Tell the user of a fault that the run has survived."""
        if isinstance(self.fault, BackendError) and self._is_survivable():
            warn(f"the search stops early, with its best solution so far: {self.fault}")

    def raise_fault(self) -> None:
        """Raise the fault, unless it is one after which the caller gets the result."""
        if self.fault is not None and not self._is_survivable():
            raise self.fault

    def _is_survivable(self) -> bool:
        device_failed_in_search = isinstance(self.fault, BackendError) and self._fault_phase >= Phase.SEARCH
        return _is_interruption(self.fault) or isinstance(self.fault, LostRankError) or device_failed_in_search

    def _deadline(self) -> float:
        """When the time limit ends the wait for a step of this phase."""
        if self.phase < Phase.BEGIN and not (self._incumbent and self._incumbent.has_answer_at_hand):
            return math.inf
        if self.phase in (Phase.PREPARE, Phase.FIRST_ANSWER):
            # Each takes about as long as reading did, and is worth that: the answer at hand may be a poor one.
            return max(self.limits.seconds, self._phase_began + max(OVERTIME, self._phase_began))
        return min(self.limits.seconds, self._stall_time)

    def _is_out_of_steps(self) -> bool:
        portfolio = self._incumbent.portfolio if self._incumbent else None
        return self.limits.steps is not None and portfolio is not None and portfolio.steps.sum() >= self.own_steps

    def _is_due(self) -> bool:
        """Whether the run should have ended by now, as far as this rank knows."""
        return bool(self.own_reason()) or self._clock() >= self.limits.seconds

    def _stall_deadline(self) -> float:
        return math.inf if self.limits.stall is None else self._clock() + self.limits.stall

    def _hear_of(self, merit: float) -> None:
        if merit > self.merit:
            self.merit = merit
            self._stall_time = self._stall_deadline()

    def _keep_in_touch(self) -> None:
        if threading.current_thread() is self._thread:
            self._attend_to_signal()
            self._island.poll()

    def _attend_to_signal(self) -> None:
        if self._signals.received and self.on_signal and self._incumbent and self._incumbent.history:
            action = self.on_signal
            self.on_signal = None
            action()

    def _interrupt_if_slow(self) -> None:
        """In a signal's handler: break into the work that cannot look for signals, which is reading and compiling."""
        if self._may_interrupt and (self.phase is Phase.READ or self._compiles):
            raise KeyboardInterrupt


def _is_interruption(fault: BaseException | None) -> bool:
    """Whether it only says that a signal or the time limit ended a wait."""
    return isinstance(fault, AbandonedError | KeyboardInterrupt)
