"""A run's proofs in the background, from their start to its result."""

from contextlib import suppress
from functools import partial

from gpusearch.backends.child import Child
from gpusearch.backends.threads import AbandonedError, patiently
from gpusearch.graph import Array
from gpusearch.portfolio.elites import Elite
from gpusearch.portfolio.provers import Certificate, Prover
from gpusearch.portfolio.rounds import Portfolio
from gpusearch.run.background import Background


class Proving:
    def __init__(self, portfolio: Portfolio, seconds: float, replays: bool, spent: float, child: Child | None) -> None:
        self._portfolio, children = portfolio, iter([child])
        self._proofs = {
            name: Background(plan, seconds, replays, spent, next(children, None) or Child())
            for name, chosen in portfolio.config.members.items()
            if issubclass(chosen.kind, Prover)
            and not portfolio.meets_bound
            and (plan := chosen.kind.in_background(portfolio.instance))
        }
        self._latest: dict[str, Certificate] = {}
        self._improved: Elite | None = None

    def __bool__(self) -> bool:
        return bool(self._proofs)

    def collect(self) -> None:
        """Start the proofs whose time has come, take what they have found, and let them improve a new best."""
        portfolio, pool = self._portfolio, self._portfolio.pool
        for name, proof in self._proofs.items():
            for found in proof.certificates(portfolio.spent, portfolio.gives_up):
                pool.certify(found.bound, None if found.labels is None else self._elite(found.labels, name))
                self._latest[name], self._improved = found, None
        for name, found in self._latest.items():
            if found.improve and pool.best is not self._improved:
                with suppress(AbandonedError):
                    labels = patiently(partial(found.improve, pool.best.labels), portfolio.gives_up)
                    pool.certify(found.bound, self._elite(labels, name))
        self._improved = pool.best

    def close(self) -> None:
        for proof in self._proofs.values():
            proof.close()

    def _elite(self, labels: Array, member: str) -> Elite:
        return Elite(self._portfolio.instance.score(labels), labels, member, self._portfolio.rank)
