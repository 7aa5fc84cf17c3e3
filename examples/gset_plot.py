"""Cut a G-set graph with three seeds, and plot the cut against time. It needs the extra `plot`.

Usage: python gset_plot.py "$(gpusearch fetch G55)" [SECONDS]
"""

import sys

from matplotlib import pyplot

import gpusearch
from gpusearch import plot

graph, seconds = gpusearch.read(sys.argv[1]), float(sys.argv[2] if sys.argv[2:] else 5)
results = [gpusearch.solve(graph, "maxcut", time_limit=seconds, seed=seed) for seed in range(3)]
for result in results:
    print(f"seed {result.seed}: {result.value} after {result.time_to_best:.2f} s; best known {result.best_known}")

plot.convergence(results)
pyplot.savefig("convergence.png")
print("wrote convergence.png")
