"""The algorithms for constrained models, by the names that configs use."""

from gpusearch.portfolio.members import Forms
from gpusearch.problems.constrained.highs import Highs
from gpusearch.problems.constrained.members import Anneal, Proof

ALGORITHMS: dict[str, Forms] = {"anneal": (Anneal,), "highs": (Highs,), "proof": (Proof,)}
