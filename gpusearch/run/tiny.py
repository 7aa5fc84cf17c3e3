"""A tiny task is solved by valuing every labelling with NumPy, which is quicker than any search is to start.

The vertices fall into two halves, so that all values of degree two are one matrix product. Those are floats;
the checker then decides among the labellings that rounding leaves in doubt.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gpusearch.arithmetic import as_decimals
from gpusearch.constraints import ConstrainedModel, doubt_of
from gpusearch.errors import InfeasibleError, InputError, muted
from gpusearch.graph import Array, Number
from gpusearch.model import Qubo
from gpusearch.polynomial import Polynomial
from gpusearch.problems.encodings import Encoding, encoding_of
from gpusearch.problems.hubo.enumeration import all_merits
from gpusearch.run.bounds import TOLERANCE
from gpusearch.run.collection import Collection
from gpusearch.run.task import Task

MOST_VERTICES, MOST_LABELLINGS = 64, 2**21
MOST_SUMS = 2**23
"""The most rows times labellings."""
MOST_CHECKS = 2**13


class Optima(NamedTuple):
    """The best solutions of a task, and the bound that shows it."""

    collection: Collection
    bound: Number


def optima_of(task: Task) -> Optima | None:
    """The task's best solutions, by enumeration.

    None if it is not tiny, or has no solution, or if rounding leaves too much in doubt.
    """
    room = task.variant.solutions or 1
    loads = task.graph.vertex_weights
    if not 0 < task.graph.n <= MOST_VERTICES or 2 * room > MOST_CHECKS or (domains := _domains(task)) is None:
        return None
    if task.problem.takes == "graph" and loads is not None and (loads < 0).any():  # which the search refuses
        return None
    with muted(), suppress(InputError):
        if table := _table_of(task, domains):
            return _checked(task, table, 2 * room + 8) or _checked(task, table, MOST_CHECKS)
    return None


def _table_of(task: Task, domains: list[range]) -> "_Table | None":
    """The merits of all labellings; None if they would take too long."""
    if isinstance(task.graph, Polynomial):
        merits = all_merits(task.graph, domains, task.sign)
        return None if merits is None else _PolynomialTable(task.graph, domains, merits)
    encoding = encoding_of(task.problem.name, task.graph, task.variant)
    if encoding and math.prod(map(len, domains)) * len(encoding.model.rows.low) <= MOST_SUMS:
        return _QuadraticTable(encoding, domains, task.sign)
    return None


def _domains(task: Task) -> list[range] | None:
    domains = [range(task.problem.labels)] * task.graph.n
    if isinstance(model := task.graph, ConstrainedModel):
        if max(np.abs(model.lowest).max(), np.abs(model.highest).max()) > MOST_LABELLINGS:
            return None
        ends = np.array([model.lowest, model.highest + 1, 1 + model.is_spin], np.int64)
        domains = [range(*column) for column in ends.T.tolist()]
    if task.variant.fixed is not None:
        for v, label in task.variant.fixed.T.tolist():
            domains[v] = range(label, label + 1)
    elif task.problem.is_symmetric:
        domains[0] = domains[0][::2]
    return domains if 0 < math.prod(map(len, domains)) <= MOST_LABELLINGS else None


class _Table:
    """The merit of each labelling: a row for each of the first half, and a column for each of the second."""

    size: float
    """No merit is larger in size."""
    doubt: float
    """By how much rounding may have changed the difference of two merits."""
    _merits: Array

    def __init__(self, domains: list[range]) -> None:
        self._first = np.array([domain[0] for domain in domains])
        sizes = np.cumprod([len(domain) for domain in domains])
        is_early = sizes**2 <= sizes[-1]
        self._rises = [_rises(domains, is_early), _rises(domains, ~is_early)]

    def best(self, count: int) -> Iterator[tuple[float, Array]]:
        """The `count` best merits with their labellings, best first. They lie in as many rows with the best maxima."""
        rows = np.argsort(-self._merits.max(axis=1), kind="stable")[:count]
        costs = -self._merits[rows].ravel()
        last = min(count, len(costs)) - 1
        places = np.flatnonzero(costs <= np.partition(costs, last)[last])
        for place in places[np.argsort(costs[places], kind="stable")[:count]].tolist():
            row, column = divmod(place, self._merits.shape[1])
            yield -costs[place], self._first + self._rises[0][rows[row]] + self._rises[1][column]
        if len(costs) == self._merits.size <= count:
            yield -math.inf, self._first


class _PolynomialTable(_Table):
    """The table of a polynomial or a formula, from merits with an axis for each variable."""

    def __init__(self, model: Polynomial, domains: list[range], merits: Array) -> None:
        super().__init__(domains)
        if np.isneginf(merits).all():
            raise InfeasibleError("the model is infeasible: no values satisfy all the hard clauses")
        self._merits = merits.reshape([len(rises) for rises in self._rises], order="F")
        coefficients = model.terms.coefficients
        self.size = float(np.abs(coefficients, dtype=float).sum())
        is_exact = coefficients.dtype.kind == "i" and self.size < 2**50 and not model.rounded
        self.doubt = 0 if is_exact else (model.m + model.n + 4) * self.size / 2**50


class _QuadraticTable(_Table):
    """The table of a problem's encoding."""

    def __init__(self, encoding: Encoding, domains: list[range], sign: int) -> None:
        super().__init__(domains)
        model = encoding.model
        early, late = (encoding.values(self._first + rises).astype(float) for rises in self._rises)
        late -= encoding.values(self._first)

        assert model.vertex_weights is not None
        matrix = np.diag(sign * model.squares.astype(float))
        linear = sign * model.vertex_weights.astype(float)
        matrix[np.repeat(np.arange(model.n), model.degrees), model.neighbors] = model.weights / (2 * sign)
        own = [((x @ matrix + linear) * x).sum(axis=1) for x in (early, late)]
        left = np.column_stack([2 * early @ matrix, own[0], np.ones(len(early))])
        self._merits = left @ np.column_stack([late, np.ones(len(late)), own[1]]).T

        reach = np.abs(early).max(axis=0) + np.abs(late).max(axis=0)
        self.size = float((np.abs(matrix) @ reach + np.abs(linear)) @ reach)
        is_whole = all(terms.dtype.kind == "i" for terms in (model.weights, model.vertex_weights, model.squares))
        self.doubt = 0 if is_whole and self.size < 2**50 and not model.rounded else (model.n + 4) * self.size / 2**50
        self._strike_infeasible(model, early, late, reach)

    def _strike_infeasible(self, model: ConstrainedModel, early: Array, late: Array, reach: Array) -> None:
        if not len((rows := model.rows).low):
            return
        matrix = np.zeros((len(rows.low), model.n))
        matrix[rows.owners, rows.variables] = rows.coefficients
        margins = rows.margins() + (doubt_of(matrix) + np.abs(matrix) / 2**44) @ reach
        is_broken = np.zeros(self._merits.shape, bool)
        lows, highs = (limits[:, None] - matrix @ early.T for limits in (rows.low - margins, rows.high + margins))
        for low, high, sums in zip(lows, highs, matrix @ late.T, strict=True):
            is_broken |= (sums < low[:, None]) | (sums > high[:, None])
        self._merits[is_broken] = -math.inf


def _rises(domains: list[range], varies: Array) -> Array:
    """Each labelling of some vertices, less their first labels."""
    counts = np.where(varies, [len(domain) for domain in domains], 1)
    digits = np.arange(counts.prod())[:, None] // (np.cumprod(counts) // counts) % counts
    return digits * [domain.step for domain in domains]


def _checked(task: Task, table: _Table, most: int) -> Optima | None:
    collection, floor = Collection(task), -math.inf
    for merit, labels in table.best(most):
        if merit <= floor:
            return _with_bound(task, collection, table.size) if collection.entries else None
        with suppress(InfeasibleError):
            solution = labels.astype(task.label_type)
            collection.offer(solution, task.evaluate(solution))
        if collection.worst and floor == -math.inf:
            floor = merit - table.doubt
    return None


def _with_bound(task: Task, collection: Collection, size: float) -> Optima | None:
    """The solutions with their bound, which leaves a gap for any rounding. None if that gap is too wide."""
    value = collection.entries[0].value
    if not task.graph.rounded and not _is_rounded_twice(task, value):
        return Optima(collection, value)
    gap = (size + abs(value)) / 2**50
    return Optima(collection, value + task.sign * gap) if gap <= TOLERANCE / 2 * abs(value) else None


def _is_rounded_twice(task: Task, value: Number) -> bool:
    """Whether the value may have lost small terms: the checker rounds their sum before it adds a model's offset.

    Decimals of at most fifteen digits lose none.
    """
    model = task.graph
    if not (isinstance(model, Qubo) and model.offset and isinstance(value, float)):
        return False
    assert model.vertex_weights is not None
    terms = np.concatenate([model.weights, model.vertex_weights]).astype(float)
    return bool(terms.any()) and as_decimals(terms) is None
