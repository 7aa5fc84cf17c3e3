"""The algorithms for the bisection, by the names that configs use."""

from gpusearch.portfolio.members import Forms
from gpusearch.problems.bisection.anneal import Anneal
from gpusearch.problems.bisection.cycles import Multilevel, Recombination
from gpusearch.problems.bisection.eo import Eo

ALGORITHMS: dict[str, Forms] = {
    "eo": (Eo,),
    "anneal": (Anneal,),
    "multilevel": (Multilevel,),
    "recombination": (Recombination,),
}
