"""Choose 8 of 60 assets for the least risk less return, within a budget and with at most 3 from any sector."""

import numpy as np
from scipy.optimize import LinearConstraint

import gpusearch

rng = np.random.default_rng(0)
returns, prices, sectors = rng.uniform(0, 4, 60), rng.integers(10, 100, 60), rng.integers(4, size=60)
covariance = np.cov(rng.normal(size=(60, 40)))

objective = covariance - np.diag(returns)  # x'Qx, as x² = x for a bit
constraints = [
    LinearConstraint(np.ones(60), 8, 8),
    LinearConstraint(prices, ub=300),
    LinearConstraint(sectors == np.arange(4)[:, None], ub=3),
]
result = gpusearch.solve(objective, "qubo", constraints=constraints, solutions=3, stall=0.5)

for value, chosen in zip(result.values, result.solutions, strict=True):
    print(f"{value:.3f}: assets {np.flatnonzero(chosen).tolist()}, which cost {prices @ chosen}")
