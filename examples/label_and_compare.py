"""Label each graph of a folder with its best cut, and compare two algorithms on the largest. It needs the extra `plot`.

Usage: python label_and_compare.py FOLDER [SECONDS]
"""

import json
import sys
from pathlib import Path

from matplotlib import pyplot

import gpusearch
from gpusearch import plot

files = sorted(path for path in Path(sys.argv[1]).iterdir() if path.is_file())
seconds = float(sys.argv[2] if sys.argv[2:] else 1)

# Up to ten runs of each graph, but no more once three agree on its best cut.
runs = gpusearch.solve_many(files, "maxcut", runs=10, agree=3, rounds=10)
print(runs)
best = {
    file: max(results, key=lambda result: result.value)
    for file, results in zip(files, runs.by_input(), strict=True)
    if results
}
labels = {file.name: {"cut": result.value, "sides": result.solution.tolist()} for file, result in best.items()}
Path("labels.json").write_text(json.dumps(labels))
print(f"wrote labels.json, with {len(labels)} graphs")

largest = max(best, key=lambda file: len(best[file].solution))
target = best[largest].value
rivals = {
    algorithm: gpusearch.solve_many(
        [largest], "maxcut", runs=20, algorithm=algorithm, target=target, time_limit=seconds
    )
    for algorithm in ("bls", "pts")
}
plot.time_to_target(rivals, target).set_title(largest.name)
pyplot.savefig("time_to_target.png")
print("wrote time_to_target.png")
