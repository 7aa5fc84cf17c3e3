"""Recounting the scores that members report. A false one would keep every honest solution from being the best."""

from gpusearch.errors import warn
from gpusearch.portfolio.elites import Elite
from gpusearch.portfolio.instance import Instance


class Recount:
    """Confirms the scores of one rank's candidates, and warns once of each member that reports a false one."""

    def __init__(self, instance: Instance, rank: int) -> None:
        self.backends: dict[int, dict[str, str]] = {}
        """For each rank, the name of the back end that each member runs on."""
        self._instance = instance
        self._rank = rank
        self._discredited: set[tuple[str, int]] = set()

    def confirms(self, elite: Elite) -> bool:
        """Whether the elite has the score that it claims."""
        score = self._instance.score(elite.labels)
        if score != elite.score and (elite.member, elite.rank) not in self._discredited:
            self._discredited.add((elite.member, elite.rank))
            who = elite.member if elite.rank == self._rank else f"{elite.member} of rank {elite.rank}"
            backend = self.backends.get(elite.rank, {}).get(elite.member, "cpu")
            warn(
                f"the member {who}, on the back end {backend}, reported a false score: {elite.score} for {score}. "
                "Such solutions are dropped; check the kernels with 'gpusearch crosscheck'"
            )
        return score == elite.score
