"""The algorithms for the separator, by the names that configs use."""

from gpusearch.portfolio.members import Forms
from gpusearch.problems.separator.anneal import Anneal
from gpusearch.problems.separator.cuts import Cuts
from gpusearch.problems.separator.its import Its
from gpusearch.problems.separator.multilevel import Multilevel, Recombination
from gpusearch.problems.separator.prvsp import Prvsp

ALGORITHMS: dict[str, Forms] = {
    "its": (Its,),
    "prvsp": (Prvsp,),
    "anneal": (Anneal,),
    "cuts": (Cuts,),
    "multilevel": (Multilevel,),
    "recombination": (Recombination,),
}
