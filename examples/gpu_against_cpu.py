"""Run one search on the CPU and with the CUDA kernels. The same seed, trajectories and rounds give the same solution.

Usage: python gpu_against_cpu.py [cuda | emulator]. The emulator runs the CUDA sources on the CPU, and needs no GPU.
"""

import sys

import networkx

import gpusearch

backend = sys.argv[1] if sys.argv[1:] else "cuda"
graph = networkx.gnp_random_graph(120, 0.1, seed=0)
short = {"search.effort": 100_000}  # for the emulator, which is slow
on_cpu, other = (
    gpusearch.solve(graph, algorithm="pts", settings=short, seed=1, trajectories=4, rounds=10, backend=name)
    for name in ("cpu", backend)
)

print(f"cpu: {on_cpu.value}; {other.backend}: {other.value}")
if (on_cpu.solution != other.solution).any():
    sys.exit("the solutions differ; 'gpusearch crosscheck' finds the kernel and the step")
print("the solutions are equal")
