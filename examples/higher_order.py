"""Higher-order terms, searched as they are: a MaxSAT formula from a file, and a polynomial of spins through dimod."""

from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import gpusearch
from gpusearch.sampler import GpusearchSampler

VARIABLES, CLAUSES, LENGTH = 200, 800, 30

# A random 3-SAT formula. The value is the weight of the unsatisfied clauses, and a run that has 0 stops at once.
rng = np.random.default_rng(0)
clauses = [(1 + rng.permutation(VARIABLES)[:3]) * rng.choice([-1, 1], 3) for _ in range(CLAUSES)]
with TemporaryDirectory() as folder:
    path = Path(folder, "formula.cnf")
    path.write_text(f"p cnf {VARIABLES} {CLAUSES}\n" + "".join(f"{a} {b} {c} 0\n" for a, b, c in clauses))
    result = gpusearch.solve(path, "hubo", rounds=50)
print(f"{CLAUSES - result.value} of {CLAUSES} clauses are satisfied")

# A low-autocorrelation sequence: the sum of the squared autocorrelations has products of four spins.
products = Counter((i, i + k, j, j + k) for k in range(1, LENGTH) for i in range(LENGTH - k) for j in range(LENGTH - k))
best = GpusearchSampler().sample_hising({}, products, time_limit=1, seed=1).first
print(f"energy {best.energy:.0f}:", "".join("+" if best.sample[i] > 0 else "-" for i in range(LENGTH)))
