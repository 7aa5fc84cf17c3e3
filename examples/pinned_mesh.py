"""Split a mesh between two processors, each of which must keep the boundary that it already holds."""

import networkx

import gpusearch

ROWS, COLUMNS = 30, 40
mesh = networkx.grid_2d_graph(ROWS, COLUMNS)
boundaries = {(0, column): 0 for column in range(COLUMNS)} | {(ROWS - 1, column): 1 for column in range(COLUMNS)}

free = gpusearch.solve(mesh, "bisection", imbalance=0.03, stall=0.5)
pinned = gpusearch.solve(mesh, "bisection", imbalance=0.03, fixed=boundaries, stall=0.5)

print(f"a free split cuts {free.value} edges")
print(f"a pinned split cuts {pinned.value} edges, and its sides have {[len(part) for part in pinned.parts]} vertices")
