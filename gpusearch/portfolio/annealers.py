"""The host's side of every annealer: schedules that grow, one anneal after another.

Such a kernel has the counters `done`, `sweeps`, `warm` and `best_score`, a `schedule`, and the array `best`.
All trajectories of a member anneal in step; in a wide job, as one population.
"""

from abc import abstractmethod
from concurrent.futures import Future
from typing import Any, ClassVar

import numpy as np

from gpusearch.backends.base import Arrays, settled
from gpusearch.graph import Array
from gpusearch.portfolio import population
from gpusearch.portfolio.elites import Elite
from gpusearch.portfolio.members import Context, InstanceT, KernelMember, Launch
from gpusearch.search.replicas import REPLICAS, STAGES, Schedule
from gpusearch.search.saving import Names, Snapshot
from gpusearch.search.temperatures import AnnealSettings, Bands

FEWEST_SWEEPS = 32
MOST_STAGES_BETWEEN = 8
"""The most stages from one resampling to the next."""
SAMPLE_WORK, SAMPLE_SWEEPS = 5 * 10**8, 200
"""A long anneal returns one replica this often, so that a stop in the middle does not waste it."""
REPAIRED_OF_POPULATION = 4
"""Of one population with soft constraints, the host repairs so many of the best replicas."""
PARTNERS = 24
"""A repaired result is merged with so many of the archive's best."""
REHEATED, REHEATS = 0.65, (0.5, 0.9)
"""With `start = "valley"`: the share of anneals that start from the archive, and the range of their first
temperatures, as shares of the usual one. The others look for new basins."""


class Annealer(KernelMember[InstanceT]):
    """A member that anneals. Each anneal is longer than the last, and hands its results to the pool."""

    saved: ClassVar[Names] = ("sweeps", "done", "is_warm", "has_finished")
    bands: Bands
    trial_steps = 30
    replicas = REPLICAS
    """The replicas of a trajectory."""
    sweeps_between_resamplings = 0
    """The fewest, unless the trajectories are one population or the anneal is very short."""
    closing_steps = 1
    """The steps that follow the sweeps, and turn the replicas into one solution."""
    keeps_best = False
    """Whether its kernel keeps its best solution in `best` as it goes."""
    finishing_steps = 0
    """Further such steps, which `finish` launches."""
    closing_cost: float

    @classmethod
    @abstractmethod
    def cost_of_sweep(cls, instance: InstanceT) -> float:
        """The counted work of one sweep of one trajectory."""

    @classmethod
    def first_cost(cls, instance: InstanceT, settings: AnnealSettings) -> float:
        return cls._first_sweeps(instance, settings) * cls.cost_of_sweep(instance)

    @classmethod
    def works_from_scratch(cls, settings: AnnealSettings) -> bool:
        return settings.start == "random"

    @classmethod
    def resamples(cls, settings: AnnealSettings) -> bool:
        """Whether good replicas replace poor ones during an anneal."""
        return bool(cls.kernel.traded) and settings.pressure > 0

    @classmethod
    def trades(cls, settings: AnnealSettings, breadth: float) -> bool:
        """Whether its trajectories form one population. Reheating does not, as it searches many basins at once."""
        return breadth > 1 and cls.resamples(settings) and settings.start == "random"

    @classmethod
    def widened(cls, settings: AnnealSettings, breadth: float) -> AnnealSettings:
        if not cls.kernel.traded:
            return settings
        shortened = population.shortened(settings, breadth)
        return population.pressed(shortened, breadth) if cls.trades(settings, breadth) else shortened

    def __init__(self, instance: InstanceT, settings: AnnealSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        self.step_cost = self.closing_cost = self.cost_of_sweep(instance)
        self.sweeps = float(self._first_sweeps(instance, settings))
        self.done = 0
        self.is_warm = False
        """Whether the present anneal started from the archive."""
        self.has_finished = False
        """Whether it has launched the last step of any anneal."""
        self._heat = instance.heat
        """Asked for here, as it may run a pilot, and a set-up can be abandoned while a launch cannot."""

    @property
    def is_one_population(self) -> bool:
        return self.trades(self.settings, self.width.breadth)

    def repair(self, labels: Array, key: int) -> tuple[int, Array] | None:
        """On the host: a feasible local optimum near one replica's `labels`, with its score, if one is found."""
        return self.instance.score(labels), labels

    def first_replica(self, words: Arrays) -> Array:
        """The labels of one replica, from the `replica_bits` of a trajectory."""
        return (words["spins"].reshape(len(self.state.best), -1)[:, 0] & 1).astype(np.uint8)

    def schedule(self, heat: float) -> Schedule:
        """The temperatures of the next anneal, whose first is `heat` times the usual one."""
        return self.bands.schedule(self.settings, heat, self._stages_between_resamplings())

    def starts(self, elites: list[Elite], count: int) -> list[tuple[int, Array]]:
        """The scores and the kernel's labels that the trajectories start from; none if the kernel makes its own."""
        return [(elite.score, self.to_kernel(elite.labels)) for elite in elites]

    def deal(self, name: str, rows: Any) -> None:
        """Write the rows to the trajectories in turn, going around until each has one."""
        turns = np.arange(self.width.trajectories) % len(rows)
        self.batch.write(name, rows[0] if len(rows) == 1 else np.array(rows)[turns])

    def finish(self) -> list[Future[Snapshot]]:
        """Fetch the results of an anneal that has ended: `at` and `best`, and any of the host's own."""
        return [self.batch.fetch(["at", "best"])]

    def results(self, fetched: Snapshot, repaired: list[Elite]) -> list[Elite]:
        """The solutions of a finished anneal, best first."""
        return self.elites_in(fetched, np.argsort(~fetched["at"]["best_score"], kind="stable")[: self.host_limit])

    def ready(self) -> bool:
        return self.works_from_scratch(self.settings) or self.pool.best.member != "first" or any(self.pool.tiers)

    @property
    def owes_first_result(self) -> bool:
        """Whether a population has yet to end its first anneal, whose cost its resamplings can double."""
        return self.is_one_population and not self.has_finished

    def remaining(self) -> float:
        return max(0, self.sweeps - self.done) * self._sweep_cost() * self.width.trajectories

    def enqueue(self, effort: int, most_steps: float) -> Launch:
        if self.done == 0:
            if self.width.breadth > 1:  # The host could not keep up with the results of shorter ones.
                self.sweeps = max(self.sweeps, effort / self.step_cost)
            self._prepare()
        before = self.done
        length = int(self.sweeps) + self.closing_steps
        sweep_cost = self._sweep_cost()
        sweeps_left = max(0, int(self.sweeps) - before)
        sweeps = min(sweeps_left, max(1, int(effort / sweep_cost)))
        closing = 0
        if sweeps == sweeps_left:
            closing = min(length - before - sweeps, max(1, int((effort - sweeps * sweep_cost) / self.closing_cost)))
        self._advance(sweeps + closing)

        interval = max(SAMPLE_SWEEPS, int(SAMPLE_WORK / sweep_cost))
        if self.done == length:
            parts = [*self.finish(), settled({"tier": self.pool.top if self.is_warm else 0})]
            closing += self.finishing_steps
            self.has_finished = True
            self.sweeps = self._next_sweeps()
            self.done = 0
        elif before // interval < self.done // interval:
            parts = [self.sample()]
        else:
            parts = [self.batch.fetch(["at"])]
        work = int(sweeps * sweep_cost + closing * self.closing_cost) * self.width.trajectories
        return Launch(work, sweeps * self.replicas * self.instance.size * self.width.trajectories, parts)

    def hand_in(self, launch: Launch, parts: list[Snapshot]) -> None:
        repaired = [self.elite(part["score"], part["labels"]) for part in parts if "score" in part]
        if "best" not in parts[0]:
            for elite in repaired:
                self.pool.offer(elite, None)
        else:
            results = self.results(parts[0], repaired)
            if self.is_one_population:  # Its results are close relatives, and would crowd out the queue's others.
                results = sorted(results, key=lambda elite: -elite.score)[:1]
            for elite in reversed(results):
                self.pool.offer(elite, parts[-1]["tier"])

    def rehearse(self) -> None:
        self.sample().result()

    def repaired(self, labels: Array, key: int) -> Snapshot:
        """The result of `repair` as a snapshot, which is empty if there is none."""
        found = self.repair(self.from_kernel(labels), key)
        return {} if found is None else {"score": found[0], "labels": found[1]}

    @classmethod
    def _first_sweeps(cls, instance: InstanceT, settings: AnnealSettings) -> int:
        affordable = max(FEWEST_SWEEPS, int(settings.lead_in / cls.cost_of_sweep(instance)))
        return min(settings.sweeps, affordable) if settings.lead_in else settings.sweeps

    def _next_sweeps(self) -> float:
        grown = self.sweeps * self.settings.growth + self.settings.stride
        return min(2 * self.sweeps if self.sweeps < self.settings.sweeps else grown, 2.0**40)

    def _stages_between_resamplings(self) -> int:
        """The stages from one resampling to the next.

        One population resamples at every stage. A trajectory on its own would lose too many families that way.
        """
        if self.is_one_population:
            return 1
        return min(max(int(self.sweeps_between_resamplings * STAGES / self.sweeps), 1), MOST_STAGES_BETWEEN)

    def _sweep_cost(self) -> float:
        """The work of a sweep with its part of the resamplings, each of which costs about a sweep."""
        if not self.resamples(self.settings):
            return self.step_cost
        return self.step_cost * (1 + min(1, STAGES / self._stages_between_resamplings() / self.sweeps))

    def _advance(self, steps: int) -> None:
        """Launch the steps, with the trades that fall among them."""
        end = self.done + steps
        trades = population.trading_sweeps(int(self.sweeps), self._sweep_cost()) if self.is_one_population else []
        for turn, sweep in enumerate(trades):
            if self.done <= sweep < end:
                self._advance_to(sweep)
                population.trade_within(self.batch, self.rng())
                if self.context.crew.is_formed:
                    population.trade_with(self.context.crew, self.batch, self.workload, turn)
        self._advance_to(end)

    def _advance_to(self, step: int) -> None:
        if step > self.done:
            self.batch.launch(step - self.done)
        self.done = step

    def sample(self) -> Future[Snapshot]:
        """A solution of the first trajectory, from the middle of an anneal."""

        def repair() -> Snapshot:
            words = fetched.result()
            return self.repaired(words["best"][0] if self.keeps_best else self.first_replica(words), key)

        fetched = self.batch.fetch(["best"] if self.keeps_best else self.kernel.replica_bits, [0])
        key = int(self.rng().integers(2**63))
        return self.context.backend.after([fetched], repair)

    def _prepare(self) -> None:
        """Write the next anneal's schedules and starts.

        Trajectories beyond `host_limit` reuse the starts of the first ones.
        """
        rng = self.rng()
        start = self.settings.start
        count = min(self.width.trajectories, self.host_limit)
        self.is_warm = start == "elite" or (start == "valley" and bool(rng.random() < REHEATED))
        heats = rng.uniform(*REHEATS, 2) if self.is_warm and start == "valley" else [1]
        schedules = [self.schedule(self._heat * heat) for heat in heats[:count]]
        self.deal("schedule.temperature", [one.temperature for one in schedules])
        self.deal("schedule.tolerance", [one.tolerance for one in schedules])
        for name, value in (("done", 0), ("sweeps", int(self.sweeps)), ("warm", self.is_warm)):
            self.batch.write(f"at.{name}", value)
        if starts := self.starts([self.pool.archive.pick() for _ in range(count * self.is_warm)], count):
            self.deal("at.best_score", [score for score, _ in starts])
            self.deal("best", [labels for _, labels in starts])


class ChainAnnealer(Annealer[InstanceT]):
    """An annealer of one chain a trajectory, which keeps its best as it goes."""

    unused_settings: ClassVar[Names] = ("hot_tilt", "cold_tilt", "pressure")
    replicas = 1
    closing_steps = 0
    keeps_best = True


class RepairedAnnealer(Annealer[InstanceT]):
    """An annealer whose constraints are soft, so that the host must make its solutions feasible.

    Its `__init__` sets `order`, the vertices in the order of its sweeps.
    """

    order: Array | slice
    trial_settings: ClassVar = {"sweeps": 12, "pressure": 20}

    def to_kernel(self, labels: Array) -> Array:
        return labels[self.order]

    def from_kernel(self, labels: Array) -> Array:
        own = np.empty_like(labels)
        own[self.order] = labels
        return own

    def merged(self, found: Snapshot, partners: list[Elite]) -> Snapshot:
        """On the host: a repaired result, improved with parts of the archive's best if the problem has a way to."""
        return found

    def finish(self) -> list[Future[Snapshot]]:
        def repair(place: int, key: int) -> Snapshot:
            rows = np.argsort(~fetched.result()["at"]["best_score"], kind="stable")
            found = self.repaired(fetched.result()["best"][rows[place]], key) if place < len(rows) else {}
            return self.merged(found, partners) if found else {}

        partners = self.pool.archive.best(PARTNERS)
        (fetched,) = super().finish()
        most = REPAIRED_OF_POPULATION if self.is_one_population else 4 * self.width.host_threads
        keys = self.rng().integers(2**63, size=min(self.width.trajectories, most)).tolist()
        return [fetched, *(self.context.backend.after([fetched], repair, *each) for each in enumerate(keys))]

    def results(self, fetched: Snapshot, repaired: list[Elite]) -> list[Elite]:
        return repaired
