"""Satisfy a random 3-SAT formula. Its clauses are cubic terms, which dimod's composite makes quadratic for us."""

import itertools
import math
from collections import Counter

import dimod
import numpy as np

from gpusearch.sampler import GpusearchSampler

VARIABLES, CLAUSES = 20, 60
rng = np.random.default_rng(0)
clauses = [{int(v): int(rng.integers(2)) for v in rng.permutation(VARIABLES)[:3]} for _ in range(CLAUSES)]

# A clause maps three variables to the values that satisfy it. It fails if the product of these factors is 1:
# x for a variable that should be 0, and 1 - x for one that should be 1.
terms = Counter[tuple[int, ...]]()
for clause in clauses:
    factors = [{(): 1, (v,): -1} if wanted else {(v,): 1} for v, wanted in sorted(clause.items())]
    for parts in itertools.product(*(factor.items() for factor in factors)):
        terms[sum((variables for variables, _ in parts), ())] += math.prod(sign for _, sign in parts)

sampler = dimod.HigherOrderComposite(GpusearchSampler())
best = sampler.sample_hubo(terms, penalty_strength=3, time_limit=1, seed=1).first.sample

satisfied = sum(any(best[v] == wanted for v, wanted in clause.items()) for clause in clauses)
print(f"{satisfied} of {CLAUSES} clauses are satisfied")
