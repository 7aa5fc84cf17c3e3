"""The portfolio: its members, their pool, and one round of their work."""

from dataclasses import replace

import numpy as np

from gpusearch.backends.base import Backend
from gpusearch.errors import InputError
from gpusearch.graph import Array
from gpusearch.portfolio.config import Config
from gpusearch.portfolio.instance import Instance
from gpusearch.portfolio.members import Context, KernelMember, Member
from gpusearch.portfolio.pool import Elite, Elites, Pool
from gpusearch.portfolio.shares import Shares
from gpusearch.search.saving import Saved, Snapshot
from gpusearch.search.temperatures import Thermostat

RAMP = 24
"""The first rounds are short, and reach their full effort after this many: easy graphs end sooner."""
PATIENCE = 100
"""The fewest rounds without a new best after which the pool restarts."""


class Portfolio(Saved):
    saved = ("pool", "thermostat", "shares", "rounds", "restart_round")

    def __init__(self, instance: Instance, config: Config, seed: int, rank: int) -> None:
        suited = {name: one for name, one in config.members.items() if one.kind.suits(instance, one.settings)}
        if not suited:
            raise InputError(f"{', '.join(config.members)} cannot work on a graph of this size and density")
        config = replace(config, members=suited)
        self.instance, self.config, self.seed, self.rank = instance, config, seed, rank
        self.pool = Pool(config.pool, self._elite(instance.first(), "first"))
        self.thermostat = Thermostat()
        self._given = Elites()
        self.members: dict[str, Member] = {}
        self.shares = Shares([member.seat.share for member in config.members.values()], config.search.loyalty)
        self.trajectories = 0
        self.rounds = 0
        self.restart_round = PATIENCE
        self.work = np.zeros(len(config.members), np.int64)
        self.steps = np.zeros(len(config.members), np.int64)
        """Both count from `begin`; a saved run keeps its totals with its result."""

    @property
    def optimal(self) -> bool:
        return self.instance.bound is not None and self.pool.best.score >= self.instance.bound

    def start_from(self, solution: Array) -> None:
        """Before `begin`: take a warm start, given on the user's graph."""
        self._given.append(self._elite(self.instance.project(solution), "initial"))
        self.pool.offer(self._given[-1], self.pool.top)

    def solutions(self) -> Array:
        """Every elite of the pool and of the members' own populations, on the user's graph."""
        groups = [self.pool.champion, *self.pool.tiers, *(member.population for member in self.members.values())]
        return np.array([self.instance.lift(elite.labels) for group in groups for elite in group], np.uint8)

    def begin(self, backend: Backend, trajectories: int | None) -> None:
        """Set the members up on a back end."""
        for name, chosen in self.config.members.items():
            context = Context(name, self.instance, backend, self.pool, self.thermostat, self.seed, self.rank)
            self.members[name] = chosen.kind(context, chosen.settings)
        works = [member.workload for member in self.members.values() if isinstance(member, KernelMember)]
        self.trajectories = backend.fit_trajectories(trajectories, works)
        for member in self.members.values():
            # A run that inherits another's elites must not repeat its random choices.
            member.draws = self.rounds << 16
            member.begin(self.trajectories)
            for elite in self._given:
                member.welcome(elite)

    def welcome(self, elite: Elite, tier: int) -> None:
        """Take in an elite from elsewhere. The pool and each population admit it by their own rules."""
        self.pool.offer(elite, tier)
        for member in self.members.values():
            member.welcome(elite)

    def play_round(self) -> None:
        members = list(self.members.values())
        able = np.array([member.ready() for member in members])
        joined = np.array([any(self.pool.tiers) or not chosen.seat.waits for chosen in self.config.members.values()])
        ready = able & joined if (able & joined).any() else able
        due = self.shares.due(ready)
        if not due:
            raise InputError("no member of the config can work on this graph from scratch")
        best, work = self.pool.best, np.zeros_like(self.work)
        # Host jobs are uneven, so they start first, and the kernels fill in around them.
        for i in sorted(due, key=lambda i: isinstance(members[i], KernelMember)):
            members[i].launch(max(1, self._effort() // len(due)))
        for i in due:
            work[i], steps = members[i].collect()
            self.steps[i] += steps
        self.work += work
        self.shares.settle(ready, work, np.array([member.level for member in members]))
        self.rounds += 1
        if self.pool.best is not best:
            self.restart_round = max(self.restart_round, 2 * self.rounds)
        elif self.rounds >= self.restart_round:
            self.pool.restart()
            self.restart_round = self.rounds * 3 // 2

    def snapshot(self) -> Snapshot:
        members = {name: member.snapshot() for name, member in self.members.items()}
        return super().snapshot() | {"members": members, "trajectories": self.trajectories}

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        for name, member in self.members.items():
            member.restore(snapshot["members"][name])

    def _effort(self) -> int:
        # Very many trajectories get less each, so that a round stays short even on a few threads.
        crowding = min(max(self.trajectories / 64, 1), 8)
        return int(self.config.search.effort * min(self.rounds + 1, RAMP) / RAMP / crowding)

    def _elite(self, labels: Array, source: str) -> Elite:
        return Elite(self.instance.score(labels), self.instance.canonical(labels), source, self.rank)
