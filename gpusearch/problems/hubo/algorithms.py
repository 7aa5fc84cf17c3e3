"""The algorithms for higher-order models, by the names that configs use."""

from gpusearch.portfolio.constraints.weighting import Weighting
from gpusearch.portfolio.members import Forms
from gpusearch.problems.hubo.anneal import Anneal

ALGORITHMS: dict[str, Forms] = {"anneal": (Anneal,), "weighting": (Weighting,)}
