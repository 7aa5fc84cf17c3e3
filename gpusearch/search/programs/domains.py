"""The values that the search gives each variable: its bounds, tightened by the rows, or else working bounds."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gpusearch.constraints import RELATIVE_DOUBT, ConstrainedModel, Rows
from gpusearch.errors import InfeasibleError, warn
from gpusearch.graph import Array

WIDEST = 2**30
"""Every value is less than this in size."""
PASSES = 12
HEADROOM = 4
"""A working bound is this many times what the rows and the objective seem to call for."""
LEAST_REACH = 25


class Domains(NamedTuple):
    """The lowest and the highest value of each variable."""

    lowest: Array
    highest: Array
    are_working: bool
    """Whether some are working bounds. Solutions may lie beyond those, so nothing can be proved."""


def domains_of(model: ConstrainedModel, fixed: Array | None) -> Domains:
    """The values that the search gives each variable. Raises `InfeasibleError` if the bounds leave no solution."""
    lowest = model.lowest.copy()
    highest = model.highest.copy()
    if fixed is not None:
        lowest[fixed[0]] = highest[fixed[0]] = fixed[1]
    lowest, highest = _tightened(model, lowest, highest)
    is_open = (lowest <= -WIDEST) | (highest >= WIDEST)
    if is_open.any():
        v = int(np.argmax(is_open))
        lowest, highest = _working_bounds(model, lowest, highest)
        warn(
            f"{np.count_nonzero(is_open):,} integer variable(s) have no bound below {WIDEST:,} in size, and get a "
            f"working bound, such as {int(lowest[v])} to {int(highest[v])} for {model.name(v)}. "
            "Better solutions may lie beyond, so nothing is proved"
        )
    return Domains(lowest.astype(np.int64), highest.astype(np.int64), bool(is_open.any()))


def _working_bounds(model: ConstrainedModel, lowest: Array, highest: Array) -> tuple[Array, Array]:
    """Finite bounds in place of those that are too wide. They are widened until the rows do not rule them out."""
    reach = HEADROOM * _reach(model, lowest, highest)
    while True:
        reach = np.minimum(np.ceil(reach), WIDEST - 1)
        low = np.where(lowest <= -WIDEST, np.minimum(highest, 0) - reach, lowest)
        high = np.where(highest >= WIDEST, np.maximum(lowest, 0) + reach, highest)
        with suppress(InfeasibleError):
            return _tightened(model, np.maximum(low, 1 - WIDEST), np.minimum(high, WIDEST - 1))
        if (reach == WIDEST - 1).all():
            raise InfeasibleError(
                f"found no feasible solution, though one may exist with a value of {WIDEST:,} or more in size"
            )
        reach *= 32


def _reach(model: ConstrainedModel, lowest: Array, highest: Array) -> Array:
    """How far each variable may have to go: to the vertex of its parabola, or to meet one of its rows alone."""
    assert model.vertex_weights is not None
    sizes = np.abs([lowest, highest])
    is_open = sizes.max(axis=0) >= WIDEST
    known = sizes.max(axis=0, where=sizes < WIDEST, initial=1)
    tails = np.repeat(np.arange(model.n), model.degrees)
    pulls = np.abs(model.vertex_weights) + np.bincount(tails, np.abs(model.weights) * known[model.neighbors], model.n)
    with np.errstate(over="ignore"):
        reach = np.divide(pulls, np.abs(2.0 * model.squares), out=np.zeros(model.n), where=model.squares != 0)
        for _ in range(2):  # The second time, the others have gone as far as the first time found.
            others = np.where(is_open, np.clip(reach, known, WIDEST), known)
            np.maximum.at(reach, model.rows.variables, _needs(model.rows, known, others))
    return np.clip(reach, LEAST_REACH, WIDEST)


def _needs(rows: Rows, known: Array, opposing: Array) -> Array:
    """For each entry, the size at which its term outweighs the row's limit and the other terms.

    Those of its own sign count at their `known` sizes, and the rest at their `opposing` ones.
    """
    weights = np.abs(rows.coefficients, dtype=float)
    owners = rows.owners
    rises = rows.coefficients > 0
    limits = np.abs([rows.low, rows.high])
    needs = limits.max(axis=0, where=np.isfinite(limits), initial=0)
    needs += rows.reduced(np.add, weights * known[rows.variables])
    rising, falling = (rows.reduced(np.add, weights * opposing[rows.variables] * side) for side in (rises, ~rises))
    needs = (needs[owners] + np.where(rises, falling[owners], rising[owners])) / weights
    # The solutions of an equality can lie as far apart as its coefficients are large.
    periods = np.where(rows.low == rows.high, rows.reduced(np.maximum, weights), 0)
    return np.maximum(needs, periods[owners])


def _tightened(model: ConstrainedModel, lowest: Array, highest: Array) -> tuple[Array, Array]:
    """Bound propagation: each variable is limited to what the other variables of its rows allow.

    The margins cover the rows' tolerances and every rounding, so no solution is cut off. The arrays are changed.
    """
    rows = model.rows
    variables = rows.variables
    owners = rows.owners
    margins = rows.margins()
    share = 2 * RELATIVE_DOUBT + np.diff(rows.offsets) * 2.0**-52
    for _ in range(PASSES):
        before = lowest.copy(), highest.copy()
        for coefficients, limits in ((1.0 * rows.coefficients, rows.high), (-1.0 * rows.coefficients, -rows.low)):
            rises = coefficients > 0
            with np.errstate(over="ignore", invalid="ignore"):
                least = coefficients * np.where(rises, lowest[variables], highest[variables])
                is_endless = np.isinf(least)
                least[is_endless] = 0
                slack = margins + share * rows.reduced(np.add, np.abs(least))
                room = (limits + slack - rows.reduced(np.add, least))[owners] + least
                room[rows.reduced(np.add, 1 * is_endless)[owners] > is_endless] = np.inf
                room *= 1 + 2 * RELATIVE_DOUBT * np.sign(room)
                ends = room / coefficients
            np.fmin.at(highest, variables[rises], np.floor(ends[rises]))
            np.fmax.at(lowest, variables[~rises], np.ceil(ends[~rises]))
            lowest[model.is_spin & (lowest == 0)] = 1
            highest[model.is_spin & (highest == 0)] = -1
            _require_values(model, lowest, highest)
        if all(map(np.array_equal, before, (lowest, highest))):
            break
    return lowest, highest


def _require_values(model: ConstrainedModel, lowest: Array, highest: Array) -> None:
    is_empty = (lowest > highest) | (lowest == np.inf) | (highest == -np.inf)
    if is_empty.any():
        v, rows = int(np.argmax(is_empty)), model.rows
        causes = ", ".join(map(rows.name, rows.owners[rows.variables == v][:5])) or "its bounds"
        raise InfeasibleError(f"the model is infeasible: variable {model.name(v)} has no value left; see {causes}")
