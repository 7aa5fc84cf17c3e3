"""How ranks learn of each other's failures.

The ranks work in steps, and each reports to rank 0: every second that it is alive, and at the end of a step how that
went. If one fails or is lost, rank 0 raises the alarm, and all break off the step. Its ruling then tells all the same
outcome. Warnings and signals travel with the reports.
"""

import pickle
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from gpusearch.backends.threads import AbandonedError
from gpusearch.errors import GpusearchError, show_warning
from gpusearch.run.cluster.island import LostRankError
from gpusearch.run.cluster.mailbox import Mailbox, Tag
from gpusearch.run.signals import Signals

T = TypeVar("T")

PULSE = 1.0
"""The seconds between two reports of a rank."""
SILENCE, SILENCE_IN_COMPILE = 8.0, 60.0
"""The seconds without a report after which a rank is lost, once the run should have ended."""
FIRST_PAUSE, LONGEST_PAUSE = 0.0002, 0.005
"""The seconds between two looks at what is awaited. They grow to a hundredth of the wait so far."""
BRIEF = 0.0005
"""A wait has no pauses for its first so many seconds, within which most answers come."""


class AlarmError(Exception):
    """Another rank has failed or is lost, so this one must break off its step."""


class Failure(NamedTuple):
    """An exception, in the form in which every rank raises it."""

    kind: type[BaseException]
    message: str

    @classmethod
    def of(cls, error: BaseException, rank: int) -> "Failure":
        if isinstance(error, AbandonedError | KeyboardInterrupt):
            return cls(type(error), "")
        kind, cause = (type(error), str(error)) if isinstance(error, GpusearchError) else (GpusearchError, repr(error))
        return cls(kind, f"rank {rank}: {cause}" if rank else cause)

    @property
    def gravity(self) -> int:
        return {AbandonedError: 0, KeyboardInterrupt: 1, LostRankError: 2}.get(self.kind, 3)


class Report(NamedTuple):
    """What a rank tells rank 0."""

    warnings: list[str]
    signal: int
    is_due: bool
    silence: float
    """How long it may be until the next."""
    has_ended: bool
    """Whether it has ended the step, and waits for the ruling."""
    failure: Failure | None


class Ruling(NamedTuple):
    """How a step has ended. In place of one, None is the alarm."""

    failure: Failure | None
    ranks: list[int] | None
    """Those that are left, if any is lost."""
    signal: int


class Supervision:
    """What all ranks have in common: steps, and waits that the alarm ends."""

    def __init__(self, mailbox: Mailbox, signals: Signals, is_due: Callable[[], bool]) -> None:
        self.ranks = list(range(mailbox.size))
        """Those that are not lost."""
        self.step = 0
        """The number of the current step."""
        self._mailbox = mailbox
        self._signals = signals
        self._is_due = is_due
        self._is_alarmed = False
        self._stray: BaseException | None = None
        """An exception that came while this rank waited for a ruling, and so belongs to the next step."""

    def together(self, action: Callable[[], T]) -> T:
        """Call `action` as one step."""
        error: BaseException | None = None
        try:
            if self._stray:
                raise self._stray
            result = action()
        except AlarmError:
            pass
        except BaseException as own:
            error = own
        self._stray = None
        ruling = self._end_step(None if error is None else Failure.of(error, self._mailbox.rank))
        self.step += 1
        self.ranks = ruling.ranks or self.ranks
        self._is_alarmed = False
        self._signals.note(ruling.signal)
        if ruling.failure:
            raise ruling.failure.kind(ruling.failure.message) from error
        return result

    def poll(self) -> None:
        """Deal with the mail. Raises `AlarmError` if the step must be broken off."""
        self._mailbox.collect()
        self._exchange_news()
        if self._is_alarmed:
            raise AlarmError

    def wait_until(self, is_done: Callable[[], bool], meanwhile: Callable[[], object]) -> None:
        """Poll until something is done."""
        began = time.monotonic()
        self.poll()
        while not is_done():
            meanwhile()
            pause(began)
            self.poll()

    def warn(self, message: str) -> None:
        """Have rank 0 show a warning, unless it has shown the same. Any thread may call this."""
        raise NotImplementedError

    def announce_silence(self) -> None:
        """Say that this rank is about to compile."""

    def _exchange_news(self) -> None:
        raise NotImplementedError

    def _end_step(self, failure: Failure | None) -> Ruling:
        raise NotImplementedError

    def _wait_out(self, is_done: Callable[[], bool]) -> None:
        """Wait at the end of a step, which neither the alarm nor an exception can break off."""
        began = time.monotonic()
        while True:
            try:
                self._mailbox.collect()
                self._exchange_news()
                if is_done():
                    return
                pause(began)
            except BaseException as error:
                self._stray = self._stray or error


class Follower(Supervision):
    """The part of every rank but 0."""

    def __init__(self, mailbox: Mailbox, signals: Signals, is_due: Callable[[], bool]) -> None:
        super().__init__(mailbox, signals, is_due)
        self._warnings: deque[str] = deque()
        self._next_report = time.monotonic() + PULSE
        self._ruling: Ruling | None = None

    def warn(self, message: str) -> None:
        self._warnings.append(message)

    def announce_silence(self) -> None:
        self._report(silence=SILENCE_IN_COMPILE)

    def _exchange_news(self) -> None:
        while self._ruling is None and self._mailbox.has(0, Tag.RULING):
            self._ruling = pickle.loads(self._mailbox.take(0, Tag.RULING).data)
            self._is_alarmed = True
        if time.monotonic() >= self._next_report:
            self._report()

    def _end_step(self, failure: Failure | None) -> Ruling:
        self._report(has_ended=True, failure=failure)
        self._wait_out(lambda: self._ruling is not None)
        ruling = self._ruling
        self._ruling = None
        assert ruling
        return ruling

    def _report(self, silence: float = 0, has_ended: bool = False, failure: Failure | None = None) -> None:
        warnings = [self._warnings.popleft() for _ in range(len(self._warnings))]
        report = Report(warnings, self._signals.received, self._is_due(), silence or SILENCE, has_ended, failure)
        self._mailbox.send(pickle.dumps(report), 0, Tag.REPORT)
        self._next_report = time.monotonic() + PULSE


class Supervisor(Supervision):
    """The part of rank 0."""

    def __init__(self, mailbox: Mailbox, signals: Signals, is_due: Callable[[], bool]) -> None:
        super().__init__(mailbox, signals, is_due)
        self._shown: set[str] = set()
        self._unshown: deque[tuple[int, str]] = deque()
        self._listened = 0.0
        """The seconds for which it has listened. A job that was suspended has not, and so loses no rank by that."""
        self._last_look = time.monotonic()
        self._next_roll_call = 0.0
        self._deadlines = dict.fromkeys(range(1, mailbox.size), SILENCE)
        """For each rank that is not lost, by when it must report."""
        self._any_is_due = False
        self._ended: set[int] = set()
        self._failures: list[tuple[int, Failure]] = []

    def warn(self, message: str, rank: int = 0) -> None:
        if message not in self._shown:
            self._shown.add(message)
            show_warning(f"rank {rank}: {message}" if rank else message)

    def _exchange_news(self) -> None:
        now = time.monotonic()
        self._listened += min(now - self._last_look, PULSE)
        self._last_look = now
        for rank in self._mailbox.senders(Tag.REPORT):
            while self._mailbox.has(rank, Tag.REPORT):
                self._hear(rank, pickle.loads(self._mailbox.take(rank, Tag.REPORT).data))
        if self._listened >= self._next_roll_call:
            self._next_roll_call = self._listened + PULSE / 4
            self._call_roll()
        while self._unshown:
            rank, message = self._unshown.popleft()
            self.warn(message, rank)

    def _hear(self, rank: int, report: Report) -> None:
        if rank not in self._deadlines:
            return
        self._deadlines[rank] = self._listened + report.silence
        self._unshown.extend((rank, message) for message in report.warnings)
        self._signals.note(report.signal)
        self._any_is_due |= report.is_due
        if report.has_ended:
            self._ended.add(rank)
        if report.failure:
            self._fail(rank, report.failure)

    def _call_roll(self) -> None:
        silent = [rank for rank, deadline in self._deadlines.items() if deadline < self._listened]
        if silent and (self._is_alarmed or self._any_is_due or self._is_due()):
            for rank in silent:
                del self._deadlines[rank]
            who = f"rank {silent[0]} has" if len(silent) == 1 else f"ranks {', '.join(map(str, silent))} have"
            self._fail(silent[0], Failure(LostRankError, f"{who} hung or died, so the job ends"))

    def _fail(self, rank: int, failure: Failure) -> None:
        self._failures.append((rank, failure))
        if not self._is_alarmed:
            self._is_alarmed = True
            self._tell_all(None)

    def _end_step(self, failure: Failure | None) -> Ruling:
        if failure:
            self._fail(0, failure)
        self._wait_out(lambda: self._ended >= self._deadlines.keys())
        if self._stray:
            self._failures.append((0, Failure.of(self._stray, 0)))
            self._stray = None
        ranked = sorted(self._failures, key=lambda one: (-one[1].gravity, one[0]))
        left = [0, *self._deadlines]
        ruling = Ruling(ranked[0][1] if ranked else None, left if left != self.ranks else None, self._signals.received)
        self._ended.clear()
        self._failures.clear()
        self._tell_all(ruling)
        return ruling

    def _tell_all(self, ruling: Ruling | None) -> None:
        message = pickle.dumps(ruling)
        for rank in self._deadlines:
            self._mailbox.send(message, rank, Tag.RULING)


def pause(began: float) -> None:
    """Sleep between two looks, in a wait that began at that time."""
    waited = time.monotonic() - began
    if waited > BRIEF:
        time.sleep(min(max(waited / 100, FIRST_PAUSE), LONGEST_PAUSE))
