"""The algorithms for Max-Cut and QUBO, by the names that configs use."""

from gpusearch.portfolio.constraints.annealers import SwapAnneal
from gpusearch.portfolio.constraints.crossover import Fixing
from gpusearch.portfolio.constraints.weighting import Weighting
from gpusearch.portfolio.members import Forms
from gpusearch.problems.maxcut.anneal import SlicedAnneal, VectorAnneal
from gpusearch.problems.maxcut.bls import Bls
from gpusearch.problems.maxcut.contraction import Contraction
from gpusearch.problems.maxcut.dense.annealers import FlipAnneal
from gpusearch.problems.maxcut.dense.restriction import Restriction
from gpusearch.problems.maxcut.dense.tabu import Tabu
from gpusearch.problems.maxcut.macut import Macut
from gpusearch.problems.maxcut.penalties.members import Slack
from gpusearch.problems.maxcut.proof import Proof
from gpusearch.problems.maxcut.pts import Pts

ALGORITHMS: dict[str, Forms] = {
    "anneal": (FlipAnneal, SlicedAnneal, VectorAnneal),
    "bls": (Bls,),
    "pts": (Pts,),
    "macut": (Macut,),
    "contraction": (Restriction, Contraction),
    "swaps": (SwapAnneal,),
    "tabu": (Tabu,),
    "slack": (Slack,),
    "weighting": (Weighting,),
    "fixing": (Fixing,),
    "proof": (Proof,),
}
