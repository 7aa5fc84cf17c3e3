"""The algorithms for constrained models, by the names that configs use."""

from gpusearch.portfolio.constraints.annealers import PricedAnneal
from gpusearch.portfolio.constraints.crossover import Fixing
from gpusearch.portfolio.constraints.weighting import Weighting
from gpusearch.portfolio.members import Forms
from gpusearch.problems.constrained.highs import Highs
from gpusearch.problems.constrained.members import Proof, StatedSwaps

ALGORITHMS: dict[str, Forms] = {
    "anneal": (StatedSwaps, PricedAnneal),
    "weighting": (Weighting,),
    "fixing": (Fixing,),
    "highs": (Highs,),
    "proof": (Proof,),
}
