"""The counted work that the default needs to reach a target on generated graphs, against a baseline.

Runs replay, so this has no noise: it changes only if the search does. `--save bench/guard.json` sets new targets and a
new baseline, which a commit must then justify.
"""

import json
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gpusearch
from bench import table
from bench.arena_families import GUARDED, Family
from gpusearch import Result

BASELINE = Path(__file__).with_suffix(".json")
SEEDS, ROUNDS, LIMIT = (1, 2, 3), 50, 1.5
"""A target is the worst of the seeds' values after so many rounds. A graph fails at so many times its work."""


def run(args: Namespace) -> None:
    if args.save:
        args.save.write_text(json.dumps({family.title: _calibrated(family) for family in GUARDED}, indent=1) + "\n")
    table.header("graph", "work over the baseline's")
    for family in GUARDED:
        table.row(family.title, f"{ratio(family, dict(args.set)):.2f}")


def ratio(family: Family, settings: Mapping[str, Any]) -> float:
    """A run that misses the target counts with the work of three times the baseline's most rounds."""
    baseline = json.loads(BASELINE.read_text())[family.title]
    return _work_to(family, baseline["target"], settings) / baseline["work"]


def _calibrated(family: Family) -> dict[str, float]:
    values = [_solve(family, seed, {}, rounds=ROUNDS).value for seed in SEEDS]
    target = min(values, key=lambda value: family.case.sign * value)
    return {"target": target, "work": _work_to(family, target, {})}


def _work_to(family: Family, target: float, settings: Mapping[str, Any]) -> int:
    results = (_solve(family, seed, settings, target=target, rounds=3 * ROUNDS) for seed in SEEDS)
    return sum(stats.work for result in results for stats in result.members.values())


def _solve(family: Family, seed: int, settings: Mapping[str, Any], **limits: Any) -> Result:
    options: dict[str, Any] = family.case.options | limits | {"settings": {"search.prove": False, **settings}}
    return gpusearch.solve(
        family.graph(1, Path()), family.case.problem, seed=seed, trajectories=2, backend="cpu", **options
    )
