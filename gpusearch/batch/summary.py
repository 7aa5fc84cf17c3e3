"""The figures that papers give for independent runs of one input."""

import math
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import Any

from gpusearch.graph import Number
from gpusearch.result import Result
from gpusearch.run.limits import Limits

Row = dict[str, Any]

CONFIDENCE = 0.99
SUMMARY_TITLES = ("best", "mean", "std", "hits", "mean time", "mean steps", "tts99")


def summary_of(results: Sequence[Result], runs: int, target: Number | None) -> Row:
    """The figures of so many runs, which have these results. Without a `target`, it is their best value."""
    values = [result.value for result in results]
    best = (max if results[0].maximizes else min)(values) if results else None
    target = best if target is None else target
    times = [_time_to(result, target) for result in results if target is not None]
    hits = [(time, result) for time, result in zip(times, results, strict=True) if time is not None]
    misses = [result.elapsed for time, result in zip(times, results, strict=True) if time is None]
    return {
        "best": best,
        "mean": fmean(values) if values else None,
        "std": _deviation(values),
        "hits": len(hits),
        "runs": runs,
        "target": target,
        "mean_time": fmean(time for time, _ in hits) if hits else None,
        "mean_steps": fmean(result.steps_to_best or 0 for _, result in hits) if hits else None,
        "tts99": _time_for_confidence([time for time, _ in hits], misses, runs),
    }


def summary_cells(row: Row) -> list[str]:
    """Those figures as text, under the `SUMMARY_TITLES`."""
    return [
        _shown(row["best"], ""),
        _shown(row["mean"], ".10g" if isinstance(row["best"], float) else ".2f"),
        _shown(row["std"], ".3g" if isinstance(row["best"], float) else ".2f"),
        f"{row['hits']}/{row['runs']}",
        _shown(row["mean_time"], ".3f", " s"),
        _shown(row["mean_steps"], ",.0f"),
        _shown(row["tts99"], ".3f", " s"),
    ]


def _deviation(values: list[Number]) -> float | None:
    if len(values) < 2:
        return 0.0 if values else None
    return float(stdev(values))


def _time_to(result: Result, target: Number) -> float | None:
    limits = Limits(target=target)
    sign = 1 if result.maximizes else -1
    return next((step.elapsed for step in result.history if limits.reached(step.value, sign)), None)


def _time_for_confidence(hits: list[float], misses: list[float], runs: int) -> float:
    """The length of a run, times the runs that it takes to have a hit among them with that confidence."""
    if not hits:
        return math.inf
    if len(hits) == runs:
        return max(hits)
    length = fmean(misses) if misses else max(hits)
    return length * max(1.0, math.log(1 - CONFIDENCE) / math.log(1 - len(hits) / runs))


def _shown(number: Number | None, form: str, unit: str = "") -> str:
    return "-" if number is None or number == math.inf else f"{number:{form}}{unit}"
