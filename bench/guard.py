"""The counted work that the default needs to reach a target on generated graphs, against a baseline.

Runs replay, so the figures change only if the search does. `--save bench/guard.json` sets new targets and a
new baseline, which a commit must then justify.
"""

import json
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import gpusearch
from bench import table
from bench.arena_families import GUARDED, Family
from gpusearch import Runs

BASELINE = Path(__file__).with_suffix(".json")
NARROW, WIDE = 2, 32
"""Numbers of trajectories."""
RUNS = {NARROW: 12, WIDE: 3}
"""A narrow run's work varies tenfold with its seed."""
ROUNDS = 50
"""A target is the worst of three seeds' values after so many narrow rounds."""
LIMIT = 1.5
"""A row fails at so many times its baseline's work."""
ALSO_WIDE = ("maxcut:torus", "maxcut:random", "bisection:random", "separator:random")


class Row(NamedTuple):
    """A graph, and the number of trajectories that search it."""

    family: Family
    trajectories: int

    @property
    def title(self) -> str:
        return self.family.title + ("" if self.trajectories == NARROW else f"@{self.trajectories}")


ROWS = [Row(one, NARROW) for one in GUARDED] + [Row(one, WIDE) for one in GUARDED if one.title in ALSO_WIDE]


def run(args: Namespace) -> None:
    if args.save:
        args.save.write_text(json.dumps({row.title: _calibrated(row) for row in ROWS}, indent=1) + "\n")
    table.header("graph", "work over the baseline's")
    for row in ROWS:
        table.row(row.title, f"{ratio(row, dict(args.set)):.2f}")


def ratio(row: Row, settings: Mapping[str, Any]) -> float:
    """The row's work over its baseline's. A run that misses the target counts with the work that it did."""
    baseline = json.loads(BASELINE.read_text())[row.title]
    return _work_to(row, baseline["target"], settings) / baseline["work"]


def _calibrated(row: Row) -> dict[str, float]:
    values = [result.value for result in _runs(row._replace(trajectories=NARROW), 3, {}, rounds=ROUNDS)]
    target = min(values, key=lambda value: row.family.case.sign * value)
    return {"target": target, "work": _work_to(row, target, {})}


def _work_to(row: Row, target: float, settings: Mapping[str, Any]) -> int:
    rounds = 3 * ROUNDS if row.trajectories == NARROW else ROUNDS
    results = _runs(row, RUNS[row.trajectories], settings, target=target, rounds=rounds)
    return sum(stats.work for result in results for stats in result.members.values())


def _runs(row: Row, runs: int, settings: Mapping[str, Any], **limits: Any) -> Runs:
    """With the seeds from 1 on."""
    case, graph = row.family.case, row.family.graph(1, Path())
    options: dict[str, Any] = case.options | limits | {"settings": {"search.prove": False, **settings}}
    options |= {"seed": 1, "trajectories": row.trajectories, "backend": "cpu"}
    results = gpusearch.solve_many([graph], case.problem, runs=runs, **options)
    assert len(results) == runs, results.rows()
    return results
