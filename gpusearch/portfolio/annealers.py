"""The host's side of every lane-parallel annealer: schedules that grow, one anneal after another.

Such a kernel has the counters `done`, `sweeps`, `warm` and `best_score`, a `schedule`, and the array `best`.
All trajectories of a member anneal in step.
"""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from gpusearch.graph import Array
from gpusearch.portfolio.members import HOST_LIMIT, Context, KernelMember, Progress
from gpusearch.portfolio.pool import Elite
from gpusearch.search.lanes import STAGES
from gpusearch.search.saving import Names
from gpusearch.search.temperatures import AnnealSettings, Bands


class Annealers(KernelMember):
    saved: ClassVar[Names] = ("sweeps", "done")
    bands: Bands
    trial_steps = 30
    closing_steps = 1
    """The steps that follow the sweeps, and turn the lanes into one solution."""
    closing_cost: float

    def __init__(self, context: Context, settings: AnnealSettings) -> None:
        super().__init__(context, settings)
        self.sweeps = float(settings.sweeps)
        self.done = 0
        self._warm = settings.start == "elite"

    def finish(self, at: Array, rows: Array) -> list[Elite]:
        """The solutions of some trajectories at the end of an anneal."""
        return self.read_elites(at, rows)

    def ready(self) -> bool:
        return not self._warm or self.pool.best.member != "first"

    def launch(self, effort: int) -> None:
        if self.done == 0:
            self._prepare()
        sweeps_left, sweep_cost = max(0, int(self.sweeps) - self.done), self._sweep_cost()
        sweeps = min(sweeps_left, max(1, int(effort / sweep_cost)))
        closing = 0
        if sweeps == sweeps_left:
            affordable = int((effort - sweeps * sweep_cost) / self.closing_cost)
            closing = min(self._length() - self.done - sweeps, max(1, affordable))
        self.batch.launch(sweeps + closing)
        self.done += sweeps + closing
        self._progress = Progress(
            int(sweeps * sweep_cost + closing * self.closing_cost) * self.trajectories,
            sweeps * 64 * self.instance.size * self.trajectories,
        )

    def collect(self) -> Progress:
        at = self.batch.read("at")
        if self.done == self._length():
            best_first = np.argsort(~at["best_score"], kind="stable")
            elites = self.finish(at, best_first[:HOST_LIMIT])
            for elite in reversed(elites):
                self.pool.offer(elite, self.pool.top if self._warm else 0)
            if elites and not self._warm:
                self.level = max(elite.score for elite in elites)
                self.context.thermostat.learn(at["best_score"])
            self.sweeps = min(self.sweeps * self.settings.growth + self.settings.stride, 2.0**40)
            self.done = 0
        return self._progress

    def _sweep_cost(self) -> float:
        """With its part of the resamplings, each of which costs about a sweep."""
        return self.step_cost * (1 + min(1, STAGES / self.sweeps) * (self.settings.pressure > 0))

    def _length(self) -> int:
        return int(self.sweeps) + self.closing_steps

    def _prepare(self) -> None:
        pair = [self.bands.schedule(self.settings, heat) for heat in self.context.thermostat.probes()]
        which = np.arange(self.trajectories) % 2
        self.batch.write("schedule.temperature", np.array([one.temperature for one in pair])[which])
        self.batch.write("schedule.tolerance", np.array([one.tolerance for one in pair])[which])
        at = self.batch.read("at")
        at["done"], at["sweeps"], at["warm"] = 0, int(self.sweeps), self._warm
        if self._warm:
            rng = self.rng()
            starts = [self.pool.pick(rng) for _ in range(min(self.trajectories, HOST_LIMIT))]
            which = np.arange(self.trajectories) % len(starts)
            at["best_score"] = np.array([elite.score for elite in starts])[which]
            self.batch.write("best", np.array([elite.labels for elite in starts])[which])
        self.batch.write("at", at)


class RepairedAnnealers(Annealers):
    """An annealer whose constraints are soft, so that the host must make its solutions feasible."""

    trial_settings: ClassVar = {"sweeps": 12, "pressure": 20}

    @abstractmethod
    def repair(self, labels: Array, key: int) -> tuple[int, Array] | None:
        """A feasible solution near `labels`, with its score, if one is found."""

    def finish(self, at: Array, rows: Array) -> list[Elite]:
        keys = self.rng().integers(2**63, size=len(rows)).tolist()
        found = zip(self.batch.read("best", rows), keys, strict=True)
        repairs = [self.context.backend.submit(self.repair, labels, key) for labels, key in found]
        return [self.elite(*repaired) for future in repairs if (repaired := future.result())]
