"""Stopping a run in a chosen phase for a chosen reason, on one rank or on several."""

import math
import signal
import time
import warnings
from contextlib import ExitStack, suppress
from dataclasses import replace
from unittest.mock import patch

import gpusearch
from gpusearch.problems.maxcut.instance import MaxCut
from gpusearch.run import signals
from gpusearch.run.search import Search
from gpusearch.run.stop import Phase, Stop
from gpusearch.run.task import Task
from tests.support import graph_for

PHASES = [phase.name.lower() for phase in Phase]
SIGNALS = {"SIGINT": signal.SIGINT, "SIGTERM": signal.SIGTERM, "SIGUSR1": signal.SIGUSR1}
REASONS = ["time", "target", "callback", *SIGNALS, "fault"]
GRAPH = graph_for("maxcut", 300)
OPTIONS = {"backend": "cpu", "trajectories": 2, "settings": {"search.effort": 10**6, "search.prove": False}}
STEPS = {
    "read": (Task, "of", 1),
    "prepare": (Task, "instance", 1),
    "reduce": (Task, "instance", 2),
    "first_answer": (Search, "first_answer", 1),
    "begin": (Search, "begin", 1),
    "search": (Search, "play_round", 4),
    "finish": (Search, "finish", 1),
}
"""For each phase: a call that lies in it, and which of the run's calls of that name it is."""


class Stopper:
    """Brings about a reason to stop when a run comes to a phase."""

    def __init__(self, phase, reason, is_culprit):
        self.phase, self.reason, self.is_culprit = phase, reason, is_culprit
        self.has_struck = False
        self.stop = None

    def patches(self):
        owner, name, count = STEPS[self.phase]
        step, make_stop, calls = getattr(owner, name), Stop.__init__, []

        def made(stop, *arguments):
            make_stop(stop, *arguments)
            self.stop = stop

        def stepped(*arguments, **options):
            calls.append(None)
            if len(calls) == count:
                assert self.stop.phase.name.lower() == self.phase
                self.has_struck = True
                self.strike()
            return step(*arguments, **options)

        stack = ExitStack()
        stack.enter_context(patch.object(Stop, "__init__", made))
        stack.enter_context(patch.object(owner, name, stepped))
        stack.enter_context(patch.object(MaxCut, "reduces_slowly", lambda *_: True))
        return stack

    def strike(self):
        if self.reason == "time":
            self.stop.limits = replace(self.stop.limits, time=0)
        elif not self.is_culprit:
            pass
        elif self.reason == "target":
            self.stop.limits = replace(self.stop.limits, target=-GRAPH.m)
        elif self.reason == "callback":
            self.stop_at_next_review()
        elif self.reason == "fault":
            raise ZeroDivisionError
        else:
            self.deliver(SIGNALS[self.reason])

    def stop_at_next_review(self):
        """A callback hears only of new bests, so one that there is already counts as heard now."""
        if self.stop._incumbent and self.stop._incumbent.history:
            self.stop._incumbent.callback_said_stop = True

    def callback(self, *_):
        return self.reason == "callback" and self.has_struck and self.is_culprit

    def deliver(self, number):
        """The step may be on another thread, which must not go on before the handler has run."""
        signal.raise_signal(number)
        deadline = time.monotonic() + 10
        while not self.stop._signals.received and time.monotonic() < deadline:
            time.sleep(0.001)


def stop_and_resume(phase, reason, path, comm=None):
    """Run until the stop, check how that ends, and resume the file if there is a `path`.

    As on the command line, all three signals are caught. Only the last rank has the reason, unless it is in the
    reading, which is rank 0's, or is the time.
    """
    rank, size = (comm.rank, comm.size) if comm else (0, 1)
    stopper = Stopper(phase, reason, is_culprit=rank == (0 if phase == "read" else size - 1))
    limits = {"rounds": 5} if phase == "finish" else {"time_limit": 600}
    signals.ProgramSignals._last_interrupt = -math.inf
    catching = patch("gpusearch.api.ProgramSignals", lambda saves: signals.ProgramSignals(saves=True))
    with stopper.patches(), catching, warnings.catch_warnings(action="ignore"):
        if phase == "read" and reason == "time":
            limits = {"time_limit": 0}
        try:
            outcome = gpusearch.solve(GRAPH, checkpoint=path, callback=stopper.callback, comm=comm, **limits, **OPTIONS)
        except (Exception, KeyboardInterrupt) as error:
            outcome = error
    assert stopper.has_struck or not stopper.is_culprit, outcome
    _check(outcome, phase, reason, size)
    assert stopper.stop._signals.received == SIGNALS.get(reason, 0)
    if path is None:
        return
    if phase == "read" and isinstance(outcome, BaseException):  # There is no graph to save yet.
        assert not path.exists()
        return
    _resume(path, outcome, comm)


def _check(outcome, phase, reason, ranks):
    if reason == "fault":
        assert type(outcome) is (ZeroDivisionError if ranks == 1 else gpusearch.GpusearchError), outcome
    elif isinstance(outcome, KeyboardInterrupt):
        assert reason in SIGNALS and phase in ("read", "prepare")
    else:
        assert isinstance(outcome, gpusearch.Result), outcome
        expected = "rounds" if phase == "finish" else reason if reason in ("time", "target") else "interrupted"
        assert outcome.stop_reason == expected
        assert outcome.value == gpusearch.check(GRAPH, "maxcut", outcome.solution)
        assert outcome.rounds <= 20


def _resume(path, outcome, comm):
    saved = None
    with suppress(gpusearch.InfeasibleError):
        saved = gpusearch.load(path)
    if isinstance(outcome, gpusearch.Result):
        assert saved.value == outcome.value and saved.history == outcome.history
    if comm:
        comm.Barrier()
    with warnings.catch_warnings(action="error", category=gpusearch.GpusearchWarning):
        resumed = gpusearch.resume(path, rounds=6, backend="cpu", comm=comm)
    assert resumed.rounds == 6 + (saved.rounds if saved else 0) and resumed.steps > (saved.steps if saved else 0)
    assert resumed.value == gpusearch.check(GRAPH, "maxcut", resumed.solution) >= (saved.value if saved else 0)
