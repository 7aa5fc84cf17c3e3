"""The portfolio: its members, their pool, and the rounds of their work.

A round is launched before the one before it is collected. So threads and devices have work while the host
decides, and yet its decisions do not depend on timing.
"""

import math
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpusearch.backends.base import Backend, Width, at_once
from gpusearch.backends.threads import AbandonedError, GivesUp, call_on_thread, wait_for
from gpusearch.graph import Array
from gpusearch.portfolio.config import Config
from gpusearch.portfolio.crew import Crew, Order
from gpusearch.portfolio.elites import Elite, Elites
from gpusearch.portfolio.instance import Instance
from gpusearch.portfolio.members import Context, KernelMember, Member
from gpusearch.portfolio.placement import Candidate, Place, place_members
from gpusearch.portfolio.pool import Pool
from gpusearch.portfolio.recount import Recount
from gpusearch.portfolio.roster import Roster
from gpusearch.portfolio.scheduler import Scheduler
from gpusearch.search.saving import Saved, Snapshot
from gpusearch.search.stepping import Finding

UNDER_WAY = 2
"""The rounds that are launched and not yet collected."""
LAUNCHES = 8
"""The most launches of one queue in a round. Each has an overhead, so it counts as at least that part of the round."""
RAMP = 24
"""The first rounds are short, and reach their full effort after this many: easy graphs end sooner."""
RAMP_POWER = 0.3
"""A wide job has its results after less work a trajectory, so its ramp is longer by its breadth to this power."""
LEAST_HOST_PART = 0.25
"""Beside a device, the host fills at least this part of a round."""
NOBODY = -1


class Portfolio(Saved):
    """The members of one rank, their pool, and the rounds in which the scheduler gives them work."""

    saved = ("pool", "scheduler", "rounds", "launched", "spent", "given")

    def __init__(
        self,
        instance: Instance,
        config: Config,
        seed: int,
        rank: int,
        gives_up: GivesUp = lambda: False,
        crew: Crew | None = None,
    ) -> None:
        """Choose the members that suit the instance. `gives_up` says whether to stop waiting for a long step."""
        self.config = replace(config, members=config.members_for(instance))
        self.instance = instance
        self.seed = seed
        self.rank = rank
        self.gives_up = gives_up
        self._crew = crew or Crew()
        self.recount = Recount(instance, rank)
        self.pool = self._new_pool(self._elite(instance.first(), "first"))
        self.pool.has_stand_in = not config.search.opening and instance.size > 0
        self.given = Elites()
        """The warm starts, which each member receives when it joins."""
        self._names = list(self.config.members)
        self.members: dict[str, Member] = {}
        """Those that have been set up. A member is set up when the scheduler first chooses it."""
        self.places: dict[str, Place] = {}
        """Where each member runs; empty before `begin`."""
        self.rounds = 0
        self.launched = np.zeros((0, 2 * LAUNCHES), np.int64)
        """For each round that is under way, the members that were launched, in their order."""
        self.spent = 0.0
        """The work of a trajectory, on average, since the trajectories began."""
        self.work = np.zeros(len(self._names), np.int64)
        self.steps = np.zeros(len(self._names), np.int64)
        """Both count from `begin`; a saved run keeps its totals with its result."""
        self.most_steps = math.inf
        """Nothing more is launched once the steps come to this."""
        self.steps_to_best = 0
        """How many steps had been done when the pool's best solution was found."""

    @property
    def trajectories(self) -> int:
        return max((place.width.trajectories for place in self.places.values()), default=0)

    @property
    def is_idle(self) -> bool:
        return bool((self.launched == NOBODY).all())

    @property
    def is_stuck(self) -> bool:
        """Whether nothing is under way, and no member has anything to start from."""
        return self.is_idle and self.steps_left() > 0 and not self._ready().any()

    @property
    def meets_bound(self) -> bool:
        """Whether the best score meets the bound that is known without any search."""
        return self.pool.score_to_beat >= self.instance.bound

    def steps_left(self) -> float:
        """How many more steps it may launch."""
        if self.most_steps == math.inf:
            return math.inf
        under_way = sum(launch.steps for member in self.members.values() for launch in member.launches)
        return self.most_steps - int(self.steps.sum()) - under_way

    def start_from(self, solution: Array) -> None:
        """Take a warm start, given on the user's graph. Call this before `begin`."""
        self.given.append(self._elite(self.instance.project(solution), "initial"))
        self.pool.offer(self.given[-1], self.pool.top)

    def open(self) -> None:
        """Find the first answer, unless the caller gives up. Call this before `begin`."""
        gives_up = self.gives_up
        seed = int(np.random.default_rng([self.seed, self.rank]).integers(2**63))

        def first_answer() -> Finding | None:
            steps = self.instance.initial_heuristic(seed)
            try:
                while not gives_up():
                    next(steps)
            except StopIteration as end:
                return end.value and Finding(*end.value)
            return None

        with suppress(AbandonedError):
            if (
                self.config.search.opening
                and not self.meets_bound
                and (found := call_on_thread(first_answer, gives_up))
            ):
                elite = self._elite(found.labels, "first")
                self.pool.offer(elite)
                if found.bound is not None:
                    self.pool.certify(found.bound, elite)

    def solutions(self, most: int | None = None) -> Array:
        """The elites of the pool and of the members' own populations, best first, on the user's graph."""
        groups = [self.pool.elites(), *(member.population for member in self.members.values())]
        elites = sorted((elite for group in groups for elite in group), key=lambda elite: -elite.score)[:most]
        return np.array([self.instance.lift(elite.labels) for elite in elites])

    def plan(
        self, backend: Backend, trajectories: int | None = None, saved: Mapping[str, Width] | None = None
    ) -> dict[str, Place]:
        """Where each member would run with this back end. It changes nothing, so another thread may ask."""
        candidates = {}
        for name, one in self.config.members.items():
            make = partial(self.copy_of, name, may_narrow=not trajectories)
            fraction_on = partial(self._fraction, name, may_narrow=not trajectories)
            candidates[name] = Candidate(
                one.common.share, make if issubclass(one.kind, KernelMember) else None, fraction_on
            )
        return place_members(backend, trajectories, candidates, saved or {})

    def begin(self, backend: Backend, trajectories: int | None, ranks: int = 1, widths: Snapshot | None = None) -> None:
        """Place the members, and start the scheduler. A resumed run gives its saved `trajectories` and `widths`.

        Like `join` and `restore`, it raises `AbandonedError` if the caller gives up on a long set-up.
        """
        saved = {name: Width(**widths[name]) for name in self._names} if widths else {}
        self._take(call_on_thread(lambda: self.plan(backend, trajectories, saved), self.gives_up), ranks)

    def move_to(self, backend: Backend, widths: Mapping[str, Width]) -> None:
        """Go on with a device, on which the members whose `widths` are apart start anew. The pool stays as it is.

        If the caller gives up waiting, all stay where they are.
        """
        while len(self.launched):
            if not self._collect_round():
                return
        with suppress(AbandonedError):
            self._take(self.plan(backend, saved=widths), ranks=1)
            self.members = {name: member for name, member in self.members.items() if not widths[name].is_apart}

    def join(self, name: str) -> Member:
        """The member of this name, which is set up if it has not been yet."""
        if name not in self.members:
            backend, width = self.places[name]
            make = partial(self._make, name, self.roster.settings[name], backend, self.pool)
            member = self.members[name] = call_on_thread(make, self.gives_up)
            # A run that inherits another's elites must not repeat its random choices.
            member.draws = self.rounds << 16
            member.begin(width)
            for elite in self.given:
                member.welcome(elite)
        return self.members[name]

    def copy_of(self, name: str, backend: Backend, may_narrow: bool = True) -> KernelMember:
        """A copy of a member that has a kernel, with a pool of its own, for measuring its speed."""
        one = self.config.members[name]
        settings = one.kind.narrowed(one.settings, self._fraction(name, backend, may_narrow))
        return self._make(name, settings, backend, self._new_pool(self.pool.best))

    def welcome(self, elite: Elite, tier: int) -> None:
        """Take in an elite from elsewhere. The pool and each population admit it by their own rules."""
        before = self.pool.best
        self.pool.offer(elite, tier, is_migrant=True)
        self._reward(before)
        for member in self.members.values():
            member.welcome(elite)

    def play_round(self) -> bool:
        """Launch the next round and collect this one; unless the caller gives up waiting, which loses nothing."""
        try:
            while len(self.launched) < UNDER_WAY:
                self._launch()
        except AbandonedError:
            return False
        if not self._collect_round():
            return False
        self.rounds += 1
        return True

    @property
    def state_bytes(self) -> int:
        """About how large a snapshot is."""
        kernels = [member for member in self.members.values() if isinstance(member, KernelMember)]
        elites = len(self.pool.tiers) * self.pool.size + len(self.pool.archive.elites)
        return sum(one.width.trajectories * one.workload.state_bytes for one in kernels) + elites * self.instance.size

    def snapshot(self) -> Snapshot:
        members = {name: member.snapshot() for name, member in self.members.items()}
        widths = {name: place.width._asdict() for name, place in self.places.items()}
        return super().snapshot() | {"members": members, "widths": widths, "trajectories": self.trajectories}

    def restore(self, snapshot: Snapshot) -> None:
        """Restore the members and the pool from a snapshot. Call `begin` first."""
        for name, saved in snapshot["members"].items():
            self.join(name).restore(saved)
        super().restore(snapshot)

    def _fraction(self, name: str, backend: Backend, may_narrow: bool) -> float:
        one = self.config.members[name]
        return one.kind.fraction_for(self.instance, one.settings, backend.processors if may_narrow else 0)

    def _take(self, places: dict[str, Place], ranks: int) -> None:
        """Adopt these places, with a new scheduler for them."""
        self.roster = roster = call_on_thread(lambda: Roster(self.instance, self.config, places, ranks), self.gives_up)
        self.places = roster.places
        self.recount.backends[self.rank] = {name: place.backend.name for name, place in self.places.items()}
        self.pool.size = max(self.pool.size, min(self.trajectories, 4 * roster.host_threads))
        shares = np.array([one.common.share for one in self.config.members.values()])
        self.scheduler = Scheduler(shares, self.config.search.loyalty, roster.trials(self.rank), favoured=roster.trades)

    def _collect_round(self) -> bool:
        """Wait for the oldest round under way, and collect it. Returns False if the caller gives up first."""
        due = self.launched[0][self.launched[0] != NOBODY].tolist()
        awaited = [part for i, count in Counter(due).items() for part in self.members[self._names[i]].awaited(count)]
        if not wait_for(at_once(awaited, lambda: None), self.gives_up):
            return False
        self.launched = self.launched[1:]
        for i in due:
            self._collect(i)
        if not due:
            self.spent += self._effort()
        return True

    def _launch(self) -> None:
        """Launch one round."""
        if self._crew.is_formed:
            for name in self.roster.traders:
                self.join(name)
        for queue in self.roster.queues:  # A set-up may be abandoned, and so comes before a round's first launch.
            while (i := self._choose(queue, [])) != NOBODY and self._names[i] not in self.members:
                self.join(self._names[i])
        chosen = [i for queue in self.roster.queues for i in self._fill(queue)]
        self.launched = np.vstack([self.launched, chosen + [NOBODY] * (2 * LAUNCHES - len(chosen))])

    def _fill(self, queue: Array) -> list[int]:
        """Launch the leader's orders, if there are any, and then the scheduler's choices until the round is full."""
        left = effort = self._effort() * self._part_of_round(queue)
        chosen = list[int]()
        leads = not self._crew.follows
        while order := self._crew.next_order():
            left -= self._start(order, effort)
            chosen.append(order.member)
        while left >= effort / LAUNCHES and len(chosen) < LAUNCHES:
            if (i := self._choose(queue, chosen)) == NOBODY or not (member := self.members.get(self._names[i])):
                break
            order = Order(i, max(1, int(left * member.width.pace)))
            if leads and self.roster.trades[i]:
                self._crew.announce(order)
            left -= self._start(order, effort)
            chosen.append(i)
        if leads:
            self._crew.announce(None)
        return chosen

    def _part_of_round(self, queue: Array) -> float:
        """How much of a round a queue fills. A host whose members earn little must not keep the device waiting."""
        is_host_beside_device = len(self.roster.queues) > 1 and queue is self.roster.queues[-1]
        return max(self.scheduler.factors[queue].max(), LEAST_HOST_PART) if is_host_beside_device else 1.0

    def _start(self, order: Order, round_effort: float) -> float:
        """Launch a member and charge it; return how much of the round's effort that takes."""
        member = self.members[self._names[order.member]]
        work = member.launch(order.effort, self.steps_left()) * self.roster.prices[order.member]
        work = max(work, round_effort / LAUNCHES * self.roster.host_threads)
        self.scheduler.charge(order.member, work, not member.owes_first_result)
        return work / self.roster.host_threads

    def _choose(self, queue: Array, chosen: list[int]) -> int:
        """The next member of the queue to launch, or NOBODY.

        A member without a kernel fills what it can of a round in one launch.
        """
        ready = self._ready()
        ready[chosen] &= self.roster.has_kernel[chosen]
        if self._crew.follows:
            ready &= ~self.roster.trades
        if not (ready & queue).any():
            return NOBODY
        remaining = self.roster.first_results.copy()
        for i, name in enumerate(self._names):
            if name in self.members:
                remaining[i] = self.members[name].remaining() * self.roster.prices[i]
        return self.scheduler.choose(ready, remaining, queue)

    def _collect(self, i: int) -> None:
        """Collect a member's oldest launch, and settle its work and its reward."""
        member = self.members[self._names[i]]
        before = self.pool.best
        done = member.collect()
        work = done.work * self.instance.slowdown
        self.work[i] += int(work)
        self.steps[i] += done.steps
        self.spent += work * self.roster.prices[i] / self.roster.host_threads / len(self.roster.queues)
        self.scheduler.charge(i, (done.work - done.expected) * self.roster.prices[i], not member.owes_first_result)
        self._reward(before)
        if self.pool.best is not before:
            self.steps_to_best -= done.steps_after_best

    def _reward(self, before: Elite) -> None:
        if not self.places:
            return
        self.scheduler.promise = self.roster.promise(self.pool)
        if (best := self.pool.best) is not before:
            self.steps_to_best = int(self.steps.sum())
            credits = [1 if name == best.member else best.ancestry.get(name, 0) for name in self._names]
            self.scheduler.reward(max(0, best.score - before.score), np.array(credits, float))

    def _ready(self) -> Array:
        if self.steps_left() <= 0:
            return np.zeros(len(self._names), bool)
        return np.array([name not in self.members or self.members[name].ready() for name in self._names])

    def _effort(self) -> float:
        """The counted work of one trajectory in the next round."""
        # Very many trajectories get less each, so that a round stays short even on a few threads. On a large
        # graph a single step is long, and a round must be longer still for the threads to end it together.
        crowding = min(max(self.roster.host_threads / 64, 1), 8)
        stretch = max(1, self.instance.entries / 10**6)
        ramp = min(1, (self.rounds + len(self.launched) + 1) / (RAMP * self.roster.breadth**RAMP_POWER))
        return self.config.search.effort * min(1, ramp * stretch) * stretch / crowding / self.instance.slowdown

    def _new_pool(self, first: Elite) -> Pool:
        return Pool(self.config.pool, first, self.instance.landmarks, self.recount.confirms)

    def _make(self, name: str, settings: Any, backend: Backend, pool: Pool) -> Any:
        context = Context(name, backend, pool, self.seed, self.rank, self._crew)
        return self.config.members[name].kind(self.instance, settings, context)

    def _elite(self, labels: Array, source: str) -> Elite:
        return Elite(*self.instance.admitted(self.instance.score(labels), labels), source, self.rank)
