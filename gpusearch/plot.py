"""Plots of results, with Matplotlib. Each function draws on `ax`, or on a new figure, and returns the axes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, PercentFormatter

from gpusearch.errors import InputError
from gpusearch.graph import Number
from gpusearch.result import Result

__all__ = ["convergence", "member_shares", "time_to_target"]

Groups = Mapping[str, Sequence[Result]]
"""The results of several algorithms, by their names."""


def convergence(
    results: Result | Sequence[Result] | Groups, labels: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the best value against time. The view leaves out the first, poor values, so that the last gains show.

    Args:
        results: One result, several, or a mapping from names to results, which gives each name one colour.
        labels: The legend's text for each run or name. The default is the seeds, or the names.
        ax: The Matplotlib axes to draw on. The default is a new figure.

    Returns:
        The axes.

    Raises:
        InputError: There is no result to plot.
    """
    if isinstance(results, Mapping):
        groups = [(name, _runs(group)) for name, group in results.items()]
    else:
        groups = [(f"seed {run.seed}", [run]) for run in _runs(results)]
    runs = _runs([run for _, group in groups for run in group])
    ax = ax or _new_axes()
    lines, shown = [], []
    for _, group in groups:
        colour = None
        for run in group:
            times = [step.elapsed for step in run.history]
            values = [float(step.value) for step in run.history]
            style: dict[str, Any] = {"color": colour, "marker": ".", "markevery": slice(len(times))}
            alpha = 1 if len(group) == 1 else 0.5
            (line,) = ax.step([*times, run.elapsed], [*values, values[-1]], where="post", alpha=alpha, **style)
            colour = line.get_color()
            shown += values[len(values) // 2 :]
        lines.append(line)
    names = list(labels or (name for name, _ in groups))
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
        _legend(ax, lines, names)
    return ax


def member_shares(results: Result | Sequence[Result], ax: Axes | None = None) -> Axes:
    """Plot each member's share of the counted work, and of the improvements.

    Args:
        results: One result, or several, which are added up.
        ax: The Matplotlib axes to draw on. The default is a new figure.

    Returns:
        The axes.

    Raises:
        InputError: There is no result to plot.
    """
    work = Counter[str]()
    finds = Counter[str]()
    ax = ax or _new_axes()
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


def time_to_target(results: Sequence[Result] | Groups, target: Number | None = None, ax: Axes | None = None) -> Axes:
    """Plot the share of runs that have reached a target by each time.

    Args:
        results: Several results, or a mapping from names to results, which gives each name a curve.
        target: The value to reach. The default is the best value of any run.
        ax: The Matplotlib axes to draw on. The default is a new figure.

    Returns:
        The axes.

    Raises:
        InputError: There is no result to plot.
    """
    groups = [_runs(group) for group in (results.values() if isinstance(results, Mapping) else [results])]
    runs = _runs([run for group in groups for run in group])
    ax = ax or _new_axes()
    sign = 1 if runs[0].maximizes else -1
    target = sign * max(sign * run.value for run in runs) if target is None else target
    lines = []
    for group in groups:
        times = sorted(time for run in group if (time := run.time_to(target)) is not None)
        shares = np.arange(len(times) + 1) / len(group)
        lines += ax.step([0, *times, max(run.elapsed for run in group)], [*shares, shares[-1]], where="post")
    if isinstance(results, Mapping):
        _legend(ax, lines, list(results))
    ax.set(xlabel="seconds", ylabel=f"runs that reached {target}", ylim=(-0.02, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return ax


def _runs(results: Result | Sequence[Result]) -> list[Result]:
    runs = [results] if isinstance(results, Result) else list(results)
    if not runs:
        raise InputError("there is no result to plot")
    return runs


def _legend(ax: Axes, lines: Sequence[Any], names: Sequence[str]) -> None:
    for text in ax.legend(lines, names).get_texts():
        text.set_parse_math(False)


def _new_axes() -> Axes:
    return pyplot.subplots(layout="constrained")[1]
