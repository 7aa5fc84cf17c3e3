"""The portfolio: its members, their pool, and the rounds of their work.

A round is launched before the one before it is collected. So threads and devices have work while the host
thinks, and yet what the host knows when it launches does not depend on timing.
"""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gpusearch.backends.base import Backend, Width
from gpusearch.backends.kernels import Workload
from gpusearch.backends.threads import TICK, AbandonedError, GivesUp, patiently
from gpusearch.graph import Array
from gpusearch.portfolio.config import Config
from gpusearch.portfolio.elites import Elite, Elites
from gpusearch.portfolio.instance import Instance
from gpusearch.portfolio.members import Context, KernelMember, Member
from gpusearch.portfolio.pool import Pool
from gpusearch.portfolio.scheduler import Scheduler
from gpusearch.search.saving import Saved, Snapshot
from gpusearch.search.slices import Finding

UNDER_WAY = 2
"""The rounds that are launched and not yet collected."""
LAUNCHES = 8
"""The most in a round. Each costs the host some time, and so counts as at least that part of the round."""
RAMP = 24
"""The first rounds are short, and reach their full effort after this many: easy graphs end sooner."""
NOBODY = -1


class Portfolio(Saved):
    saved = ("pool", "scheduler", "rounds", "launched", "spent", "given")

    def __init__(
        self, instance: Instance, config: Config, seed: int, rank: int, gives_up: GivesUp = lambda: False
    ) -> None:
        """`gives_up` says whether to stop waiting for a long step."""
        self.config = replace(config, members=config.members_for(instance))
        self.instance, self.seed, self.rank, self.gives_up = instance, seed, rank, gives_up
        self.pool = Pool(config.pool, self._elite(instance.first(), "first"), instance.signature)
        self.given = Elites()
        """The warm starts, of which every member hears when it joins."""
        self._names = list(self.config.members)
        self.members: dict[str, Member] = {}
        """Those that have joined, which each does when it is first chosen."""
        self.width = Width(0, 0)
        self.rounds = 0
        self.launched = np.zeros((0, LAUNCHES), np.int64)
        """For each round that is under way, the members that were launched, in their order."""
        self.spent = 0.0
        """The work of a trajectory, on average, since the trajectories began."""
        self.work = np.zeros(len(self._names), np.int64)
        self.steps = np.zeros(len(self._names), np.int64)
        """Both count from `begin`; a saved run keeps its totals with its result."""

    @property
    def trajectories(self) -> int:
        return self.width.trajectories

    @property
    def is_idle(self) -> bool:
        return bool((self.launched == NOBODY).all())

    @property
    def is_stuck(self) -> bool:
        """Whether nothing is under way, and no member has anything to start from."""
        return self.is_idle and not self._ready().any()

    @property
    def meets_bound(self) -> bool:
        """Whether the best score meets the bound that is known without any search."""
        return self.pool.best.score >= self.instance.bound

    def start_from(self, solution: Array) -> None:
        """Before `begin`: take a warm start, given on the user's graph."""
        self.given.append(self._elite(self.instance.project(solution), "initial"))
        self.pool.offer(self.given[-1], self.pool.top)

    def open(self) -> None:
        """Before `begin`: find the first answer, unless the caller gives up."""
        gives_up, seed = self.gives_up, int(np.random.default_rng([self.seed, self.rank]).integers(2**63))

        def first_answer() -> Finding | None:
            steps = self.instance.initial_heuristic(seed)
            try:
                while not gives_up():
                    next(steps)
            except StopIteration as end:
                return end.value and Finding(*end.value)
            return None

        with suppress(AbandonedError):
            if self.config.search.opening and not self.meets_bound and (found := patiently(first_answer, gives_up)):
                self.pool.offer(elite := self._elite(found.labels, "first"))
                if found.bound is not None:
                    self.pool.certify(found.bound, elite)

    def solutions(self, most: int | None = None) -> Array:
        """The elites of the pool and of the members' own populations, best first, on the user's graph."""
        groups = [self.pool.elites(), *(member.population for member in self.members.values())]
        elites = sorted((elite for group in groups for elite in group), key=lambda elite: -elite.score)[:most]
        return np.array([self.instance.lift(elite.labels) for elite in elites], np.uint8)

    def begin(self, backend: Backend, trajectories: int | None) -> None:
        """Like `join` and `restore`, it raises `AbandonedError` if the caller gives up on a long set-up."""
        chosen, instance = self.config.members.values(), self.instance
        self._first_costs = patiently(
            lambda: np.array([one.kind.first_cost(instance, one.settings) for one in chosen]), self.gives_up
        )
        self._on_device = np.array([issubclass(one.kind, KernelMember) for one in chosen])
        self._backend = backend
        self.width = backend.width(trajectories, self._workloads())
        self.pool.size = max(self.pool.size, min(self.trajectories, 4 * self.width.host_threads))
        trials = self._first_results() * [one.kind.works_from_scratch(one.settings) for one in chosen]
        self.scheduler = Scheduler(np.array([one.seat.share for one in chosen]), self.config.search.loyalty, trials)

    def join(self, name: str) -> Member:
        if name not in self.members:
            member = self.members[name] = self._make(name)
            # A run that inherits another's elites must not repeat its random choices.
            member.draws = self.rounds << 16
            member.begin(self.width)
            for elite in self.given:
                member.welcome(elite)
        return self.members[name]

    def welcome(self, elite: Elite, tier: int) -> None:
        """Take in an elite from elsewhere. The pool and each population admit it by their own rules."""
        self.pool.offer(elite, tier)
        for member in self.members.values():
            member.welcome(elite)

    def play_round(self) -> bool:
        """Launch the next round and collect this one; unless the caller gives up waiting, which loses nothing."""
        try:
            while len(self.launched) < UNDER_WAY:
                self._launch()
        except AbandonedError:
            return False
        due = self.launched[0][self.launched[0] != NOBODY].tolist()
        awaited = [part for i, count in Counter(due).items() for part in self.members[self._names[i]].awaited(count)]
        while wait(awaited, TICK).not_done:
            if self.gives_up():
                return False
        self.launched = self.launched[1:]
        for i in due:
            self._collect(i)
        if not due:
            self.spent += self._effort()
        self.rounds += 1
        return True

    @property
    def state_bytes(self) -> int:
        """About how large a snapshot is."""
        works = [member.workload for member in self.members.values() if isinstance(member, KernelMember)]
        elites = len(self.pool.tiers) * self.pool.size + len(self.pool.archive.elites)
        return self.trajectories * sum(work.state_bytes for work in works) + elites * self.instance.size

    def snapshot(self) -> Snapshot:
        members = {name: member.snapshot() for name, member in self.members.items()}
        return super().snapshot() | {"members": members, **self.width._asdict()}

    def restore(self, snapshot: Snapshot) -> None:
        """After `begin`, with the saved number of trajectories."""
        self.width = Width(*(snapshot[name] for name in Width._fields))
        for name, saved in snapshot["members"].items():
            self.join(name).restore(saved)
        super().restore(snapshot)

    def _launch(self) -> None:
        """Fill a round with the scheduler's choices. A member on the host fills what it can in one launch."""
        left = effort = self._effort()
        chosen, first = list[int](), self._first_results()
        while left >= effort / LAUNCHES and len(chosen) < LAUNCHES:
            members, ready = [self.members.get(name) for name in self._names], self._ready()
            ready[chosen] &= self._on_device[chosen]
            if not ready.any():
                break
            remaining = [member.remaining() if member else first[i] for i, member in enumerate(members)]
            if member := members[i := self.scheduler.choose(ready, np.array(remaining))]:
                pace = self.width.pace if self._on_device[i] else 1
                work = max(member.launch(max(1, int(left * pace))), effort / LAUNCHES * self._widths()[i])
                self.scheduler.charge(i, work)
                left -= work / self.trajectories / self.width.pace
                chosen.append(i)
            elif chosen:  # A set-up may be abandoned, and so comes before a round's first launch.
                break
            else:
                self.join(self._names[i])
        self.launched = np.vstack([self.launched, chosen + [NOBODY] * (LAUNCHES - len(chosen))])

    def _collect(self, i: int) -> None:
        before, done = self.pool.best, self.members[self._names[i]].collect()
        self.work[i] += int(done.work * self.instance.slowdown)
        self.steps[i] += done.steps
        self.spent += done.work * self.instance.slowdown / self.trajectories
        self.scheduler.charge(i, done.work - done.expected)
        if (best := self.pool.best) is not before:
            credits = [1 if name == best.member else best.ancestry.get(name, 0) for name in self._names]
            self.scheduler.reward(best.score - before.score, np.array(credits, float))

    def _ready(self) -> Array:
        return np.array([name not in self.members or self.members[name].ready() for name in self._names])

    def _widths(self) -> Array:
        return np.where(self._on_device, self.trajectories, self.width.host_threads)

    def _first_results(self) -> Array:
        return self._first_costs * self._widths()

    def _effort(self) -> float:
        # Very many trajectories get less each, so that a round stays short even on a few threads. On a large
        # graph a single step is long, and a round must be longer still for the threads to end it together.
        crowding, stretch = min(max(self.trajectories / 64, 1), 8), max(1, self.instance.entries / 10**6)
        ramp = min(self.rounds + len(self.launched) + 1, RAMP) / RAMP
        return self.config.search.effort * min(1, ramp * stretch) * stretch / crowding / self.instance.slowdown

    def _make(self, name: str) -> Member:
        context, chosen = Context(name, self._backend, self.pool, self.seed, self.rank), self.config.members[name]
        return patiently(lambda: chosen.kind(self.instance, chosen.settings, context), self.gives_up)

    def _workloads(self) -> Iterator[Workload]:
        for name, chosen in self.config.members.items():
            if issubclass(chosen.kind, KernelMember) and isinstance(member := self._make(name), KernelMember):
                yield member.workload

    def _elite(self, labels: Array, source: str) -> Elite:
        return Elite(self.instance.score(labels), self.instance.canonical(labels), source, self.rank)
