"""Plots of results, with Matplotlib. Each function draws on `ax`, or on a new figure, and returns the axes."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, PercentFormatter

from gpusearch.errors import InputError
from gpusearch.graph import Number
from gpusearch.result import Result

__all__ = ["convergence", "member_shares", "time_to_target"]


def convergence(
    results: Result | Sequence[Result], labels: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """The best value against time. The view leaves out the first, poor values, so that the last gains show."""
    runs, ax = _runs(results), ax or _new_axes()
    lines, shown = [], []
    for run in runs:
        times, values = [step.elapsed for step in run.history], [float(step.value) for step in run.history]
        lines += ax.step(
            [*times, run.elapsed], [*values, values[-1]], where="post", marker=".", markevery=slice(len(times))
        )
        shown += values[len(values) // 2 :]
    names = list(labels or (f"seed {run.seed}" for run in runs))
    if (known := runs[0].best_known) is not None:
        lines.append(ax.axhline(known, color="grey", linestyle="--"))
        names.append("best known")
        shown.append(known)
    margin = 0.1 * (max(shown) - min(shown)) or 0.01 * abs(shown[0]) or 1
    ax.set(xscale="log", xlabel="seconds", ylabel=runs[0].problem, ylim=(min(shown) - margin, max(shown) + margin))
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.ticklabel_format(axis="y", useOffset=False)
    if all(isinstance(run.value, int) for run in runs):
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    if len(lines) <= 12:
        for text in ax.legend(lines, names).get_texts():
            text.set_parse_math(False)
    return ax


def member_shares(results: Result | Sequence[Result], ax: Axes | None = None) -> Axes:
    """Each member's share of the counted work, and of the improvements."""
    work, finds, ax = Counter[str](), Counter[str](), ax or _new_axes()
    for run in _runs(results):
        work.update({name: stats.work for name, stats in run.members.items()})
        finds.update(step.member for step in run.history if step.member in run.members)
    places = np.arange(len(work))
    for shift, label, counts in ((-0.2, "work", work), (0.2, "improvements", finds)):
        ax.barh(places + shift, [counts[name] / max(counts.total(), 1) for name in work], 0.4, label=label)
    ax.set_yticks(places, list(work))
    ax.invert_yaxis()
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.legend()
    return ax


def time_to_target(results: Sequence[Result], target: Number | None = None, ax: Axes | None = None) -> Axes:
    """The share of runs that have reached `target` by each time. The default is the best value of any."""
    runs, ax = _runs(results), ax or _new_axes()
    sign = 1 if runs[0].maximizes else -1
    target = sign * max(sign * run.value for run in runs) if target is None else target
    times = sorted(time for run in runs if (time := run.time_to(target)) is not None)
    shares = np.arange(len(times) + 1) / len(runs)
    ax.step([0, *times, max(run.elapsed for run in runs)], [*shares, shares[-1]], where="post")
    ax.set(xlabel="seconds", ylabel=f"runs that reached {target}", ylim=(-0.02, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return ax


def _runs(results: Result | Sequence[Result]) -> list[Result]:
    runs = [results] if isinstance(results, Result) else list(results)
    if not runs:
        raise InputError("there is no result to plot")
    return runs


def _new_axes() -> Axes:
    return pyplot.subplots(layout="constrained")[1]
