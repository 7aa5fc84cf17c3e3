"""The portfolio: its members, their pool, and the rounds of their work.

A round is launched before the one before it is collected. So threads and devices have work while the host
thinks, and yet what the host knows when it launches does not depend on timing.
"""

from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gpusearch.backends.base import Backend, Crew
from gpusearch.backends.kernels import NO_SCORE, Workload
from gpusearch.backends.threads import TICK, AbandonedError, GivesUp, patiently
from gpusearch.errors import InputError
from gpusearch.graph import Array
from gpusearch.portfolio.config import Config
from gpusearch.portfolio.instance import Instance
from gpusearch.portfolio.members import Context, KernelMember, Member
from gpusearch.portfolio.pool import Elite, Elites, Pool
from gpusearch.portfolio.shares import Shares, outdone_by
from gpusearch.search.saving import Saved, Snapshot
from gpusearch.search.slices import Finding
from gpusearch.search.temperatures import Thermostat

UNDER_WAY = 2
"""The rounds that are launched and not yet collected."""
RAMP = 24
"""The first rounds are short, and reach their full effort after this many: easy graphs end sooner."""
PATIENCE = 100
"""The fewest rounds without a new best after which the pool restarts."""


class Portfolio(Saved):
    saved = ("pool", "thermostat", "shares", "rounds", "restart_round", "launched", "spent", "given")

    def __init__(self, instance: Instance, config: Config, seed: int, rank: int) -> None:
        self.config = replace(config, members=config.members_for(instance))
        self.instance, self.seed, self.rank = instance, seed, rank
        self.pool = Pool(config.pool, self._elite(instance.first(), "first"))
        self.thermostat = Thermostat()
        self.given = Elites()
        """The warm starts, of which every member hears when it joins."""
        self.gives_up: GivesUp = lambda: False
        """Whether to stop waiting for a long step."""
        self._names = list(self.config.members)
        self.members: dict[str, Member] = {}
        """Those that have joined."""
        self.shares = Shares([member.seat.share for member in self.config.members.values()], config.search.loyalty)
        self.crew = Crew(0, 0)
        self.rounds = 0
        self.restart_round = PATIENCE
        self.launched = np.zeros((0, len(self._names)), bool)
        """For each round that is under way, which members take part."""
        self.spent = 0.0
        """The work of a trajectory, on average, since the trajectories began."""
        self.work = np.zeros(len(self._names), np.int64)
        self.steps = np.zeros(len(self._names), np.int64)
        """Both count from `begin`; a saved run keeps its totals with its result."""

    @property
    def trajectories(self) -> int:
        return self.crew.trajectories

    @property
    def meets_bound(self) -> bool:
        """Whether the best score is the one that no search is needed to bound."""
        return self.pool.best.score >= self.instance.bound

    def start_from(self, solution: Array) -> None:
        """Before `begin`: take a warm start, given on the user's graph."""
        self.given.append(self._elite(self.instance.project(solution), "initial"))
        self.pool.offer(self.given[-1], self.pool.top)

    def open(self) -> None:
        """Before `begin`: find the first answer, unless the caller gives up."""
        gives_up, seed = self.gives_up, int(np.random.default_rng([self.seed, self.rank]).integers(2**63))

        def first_answer() -> Finding | None:
            steps = self.instance.opening(seed)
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
        """Set to work on a back end, with the member whose first result from scratch is cheapest.

        Like `join` and `restore`, it raises `AbandonedError` if the caller gives up on a long set-up.
        """
        self._backend = backend
        self._first_costs = patiently(self._estimate_first_costs, self.gives_up)
        self.crew = backend.crew(trajectories, self._workloads())
        self.pool.make_room(min(self.crew.trajectories, 4 * self.crew.helpers))
        chosen = self.config.members
        starters = [name for name, one in chosen.items() if one.kind.works_from_scratch(one.settings)]
        self.join(min(starters or chosen, key=lambda name: (chosen[name].seat.waits, self._first_costs[name])))

    def join(self, name: str) -> Member:
        if name not in self.members:
            member = self.members[name] = self._make(name)
            # A run that inherits another's elites must not repeat its random choices.
            member.draws = self.rounds << 16
            member.begin(self.crew)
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
        taking_part = [(i, self.members[self._names[i]]) for i in np.flatnonzero(self.launched[0])]
        while wait([part for _, member in taking_part for part in member.awaited()], TICK).not_done:
            if self.gives_up():
                return False
        self.launched = self.launched[1:]
        best, work = self.pool.best, np.zeros_like(self.work)
        for i, member in taking_part:
            counted, steps = member.collect()
            work[i] = counted * self.instance.drag
            self.steps[i] += steps
        self.work += work
        self.spent += work.sum() / self.trajectories
        self.shares.settle(self._ready(), work, self._outdone())
        self.rounds += 1
        if self.pool.best is not best:
            self.shares.honour(self._names.index(self.pool.best.member))
            self.restart_round = max(self.restart_round, 2 * self.rounds)
        elif self.rounds >= self.restart_round:
            self.pool.restart()
            self.shares.fade()
            self.restart_round = self.rounds * 3 // 2
        return True

    @property
    def state_bytes(self) -> int:
        """About how large a snapshot is."""
        works = [member.workload for member in self.members.values() if isinstance(member, KernelMember)]
        return self.trajectories * sum(work.state_bytes for work in works) + 4 * self.pool.size * self.instance.size

    def snapshot(self) -> Snapshot:
        members = {name: member.snapshot() for name, member in self.members.items()}
        return super().snapshot() | {"members": members, **self.crew._asdict()}

    def restore(self, snapshot: Snapshot) -> None:
        """After `begin`, with the saved number of trajectories."""
        self.crew, self.members = Crew(*(snapshot[name] for name in Crew._fields)), {}
        for name, saved in snapshot["members"].items():
            self.join(name).restore(saved)
        super().restore(snapshot)

    def _launch(self) -> None:
        self._admit()
        ready, effort = self._ready(), self._effort()
        if not ready.any() and not self.launched.any():
            if len(self.members) == len(self._names):
                raise InputError("no member of the config can work on this graph from scratch")
            self.join(min(self.config.members.keys() - self.members.keys(), key=lambda x: (self._first_costs[x], x)))
        due, taking_part = self.shares.due(ready), np.zeros((1, len(ready)), bool)
        # Host jobs are uneven, so they start first, and the kernels fill in around them.
        due.sort(key=lambda i: isinstance(self.members[self._names[i]], KernelMember))
        left = float(effort)
        for i in due + self.shares.reserves(ready):
            if i in due or 2 * left > effort:
                member, own = self.members[self._names[i]], effort / len(due) if i in due else left
                pace = self.crew.pace if isinstance(member, KernelMember) else 1
                left -= member.launch(max(1, int(own * pace))) / self.trajectories / self.crew.pace
                taking_part[0, i] = True
        self.launched = np.vstack([self.launched, taking_part])

    def _admit(self) -> None:
        """A member joins once the run has lasted half as long as its first result would take."""
        for name, chosen in self.config.members.items():
            may_join = name not in self.members and (any(self.pool.tiers) or not chosen.seat.waits)
            if may_join and self._first_costs[name] <= 2 * self.spent + self.config.search.effort:
                self.join(name)

    def _outdone(self) -> Array:
        levels = {name: self.members[name].level if name in self.members else NO_SCORE for name in self._names}
        bred = self.pool.best.score if levels.get(self.pool.best.member) == NO_SCORE else None
        hunts = np.array([name in self.members and self.members[name].hunts for name in self._names])
        return outdone_by(np.array([*levels.values()]), np.array([*self._first_costs.values()]), bred, hunts)

    def _ready(self) -> Array:
        return np.array([name in self.members and self.members[name].ready() for name in self._names])

    def _effort(self) -> int:
        # Very many trajectories get less each, so that a round stays short even on a few threads. On a large
        # graph a single step is long, and a round must be longer still for the threads to end it together.
        crowding, bulk = min(max(self.trajectories / 64, 1), 8), max(1, self.instance.bulk / 10**6)
        ramp = min(self.rounds + len(self.launched) + 1, RAMP) / RAMP
        return int(self.config.search.effort * min(1, ramp * bulk) * bulk / crowding / self.instance.drag)

    def _estimate_first_costs(self) -> dict[str, float]:
        chosen, instance = self.config.members.items(), self.instance
        return {name: one.kind.first_cost(instance, one.settings) * instance.drag for name, one in chosen}

    def _make(self, name: str) -> Member:
        context = Context(name, self.instance, self._backend, self.pool, self.thermostat, self.seed, self.rank)
        chosen = self.config.members[name]
        return patiently(lambda: chosen.kind(context, chosen.settings), self.gives_up)

    def _workloads(self) -> Iterator[Workload]:
        for name, chosen in self.config.members.items():
            if issubclass(chosen.kind, KernelMember) and isinstance(member := self._make(name), KernelMember):
                yield member.workload

    def _elite(self, labels: Array, source: str) -> Elite:
        return Elite(self.instance.score(labels), self.instance.canonical(labels), source, self.rank)
