"""A run's proofs in the background, from their start to the pool."""

import numpy as np

from gpusearch.portfolio.background import Background
from gpusearch.portfolio.jobs import Prover
from gpusearch.portfolio.pool import Elite
from gpusearch.portfolio.rounds import Portfolio


class Proving:
    def __init__(self, portfolio: Portfolio, seconds: float, replays: bool, spent: float) -> None:
        self._portfolio = portfolio
        seed = int(np.random.default_rng([portfolio.seed, portfolio.rank]).integers(2**63))
        self._proofs = {
            name: Background(plan, seconds, replays, spent)
            for name, chosen in portfolio.config.members.items()
            if issubclass(chosen.kind, Prover)
            and not portfolio.meets_bound
            and (plan := chosen.kind.in_background(portfolio.instance, seed))
        }

    def collect(self) -> None:
        """Start the proofs whose time has come, and take what they have found."""
        portfolio = self._portfolio
        for name, proof in self._proofs.items():
            for bound, labels in proof.certificates(portfolio.spent, portfolio.gives_up):
                witness = (
                    None if labels is None else Elite(portfolio.instance.score(labels), labels, name, portfolio.rank)
                )
                portfolio.pool.certify(bound, witness)

    def close(self) -> None:
        for proof in self._proofs.values():
            proof.close()
