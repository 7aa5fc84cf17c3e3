"""The algorithms for cliques and independent sets, by the names that configs use."""

from gpusearch.portfolio.members import Forms
from gpusearch.problems.clique.anneal import Anneal, Contraction
from gpusearch.problems.clique.cover import Cover
from gpusearch.problems.clique.dls import Dls
from gpusearch.problems.clique.neighbourhoods import Neighbourhoods
from gpusearch.problems.clique.penalised import Penalised
from gpusearch.problems.clique.proof import Proof

ALGORITHMS: dict[str, Forms] = {
    "dls": (Dls,),
    "cover": (Cover,),
    "neighbourhoods": (Neighbourhoods,),
    "anneal": (Anneal,),
    "penalised": (Penalised,),
    "contraction": (Contraction,),
    "proof": (Proof,),
}
