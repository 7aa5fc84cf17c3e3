"""DLS-MC as a member of a portfolio."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gpusearch.backends.kernels import Kernel
from gpusearch.graph import Array
from gpusearch.portfolio.local_search import LocalSearch, LocalSearchSettings
from gpusearch.portfolio.members import Context
from gpusearch.problems.clique.dls_kernel import DlsInputs, clique_dls, make_state, step_cost
from gpusearch.problems.clique.instance import Selection
from gpusearch.problems.clique.members import OnCandidates
from gpusearch.search.settings import setting


@dataclass(frozen=True)
class DlsSettings(LocalSearchSettings):
    """The settings of DLS-MC."""

    delay: tuple[int, ...] = setting((1,), 1)
    """pd, the penalty delay. Trajectories take these in turn as they start."""


class Dls(OnCandidates, LocalSearch[Selection]):
    """DLS-MC as a member. Its trajectories take the penalty delays in turn."""

    Settings = DlsSettings
    saved = ("started",)
    kernel = Kernel(
        "clique_dls",
        clique_dls,
        hot=("missing", "penalties", "inside", "available", "swappable", "origin", "candidates"),
        scratch=("candidates", "running_counts"),
        parallelism=64,
        gain="missing",
    )
    trial_settings: ClassVar = {"delay": [1, 3], "lifetime": 2}

    @classmethod
    def suits(cls, instance: Selection, settings: Any) -> bool:
        return instance.is_dense and not instance.is_weighted

    @classmethod
    def cost_of_step(cls, instance: Selection) -> float:
        return step_cost(len(instance.candidates))

    def __init__(self, instance: Selection, settings: DlsSettings, context: Context) -> None:
        super().__init__(instance, settings, context)
        conflicts = self.instance.conflict_matrix
        self.inputs = DlsInputs(conflicts)
        self.state = make_state(conflicts)
        self.started = 0

    def random_start(self, rng: np.random.Generator) -> Array:
        n = len(self.instance.candidates)
        return (np.arange(n) == rng.integers(n)).astype(np.uint8)

    def restart(self, rows: Array) -> None:
        super().restart(rows)
        self.batch.write(
            "at.delay", np.take(self.settings.delay, self.started + np.arange(len(rows)), mode="wrap"), rows
        )
        self.started += len(rows)
