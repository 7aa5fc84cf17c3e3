"""The members that only a stated model has: a form of annealing, and the enumeration that proves a small one."""

from dataclasses import dataclass
from typing import Any

from gpusearch.portfolio.constraints.annealers import PricedSettings, SwapAnneal
from gpusearch.portfolio.jobs import Job
from gpusearch.portfolio.provers import Prover
from gpusearch.problems.constrained.instance import Constrained
from gpusearch.search.programs import branching
from gpusearch.search.settings import setting
from gpusearch.search.stepping import Finding, Steps

CHECK_COST = 200_000
"""The work to find that the checker refuses a solution of rounded rows."""


class StatedSwaps(SwapAnneal):
    """The form of `anneal` for a model whose rows are all groups and assignments."""

    Settings = PricedSettings


@dataclass(frozen=True)
class ProofSettings:
    """How much work the enumeration may take."""

    allowance: int = setting(4 * 10**9, 0, 10**18)
    """The most work that it spends on a program of 30 bits. One of twice as many gets a quarter, and so on."""


class Proof(Prover[Constrained]):
    """The enumeration of a small program as a member."""

    Settings = ProofSettings

    @classmethod
    def suits(cls, instance: Constrained, settings: Any) -> bool:
        return instance.may_prove

    @classmethod
    def first_cost(cls, instance: Constrained, settings: Any) -> float:
        return 10**7

    def perform(self, job: Job) -> Steps:
        """Improve on the best solution. If the tree ends in time, that proves optimality or infeasibility."""

        def floor() -> int:
            return max(score, instance.least_feasible - 1)

        instance, labels = self.instance, job.parents[0].labels
        score = instance.score(labels)
        allowance = min(1, 30 / max(branching.bits(instance.program), 1)) ** 2 * self.settings.allowance
        enumeration = branching.Enumeration(instance.program)
        while not enumeration.is_over:
            work, values = enumeration.step(floor())
            if values is not None:
                found = instance.labels(values)
                found_score = instance.score(found)
                if found_score > floor():
                    score, labels = found_score, found
                else:
                    work += CHECK_COST
            yield work
            if (allowance := allowance - work) < 0:
                return score, labels
        return Finding(score, labels, floor())
