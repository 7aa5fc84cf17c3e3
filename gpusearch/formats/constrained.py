"""Constrained models: from a statement, from dimod's models, and with SciPy's constraints added."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from gpusearch.arithmetic import add_by_key, as_terms
from gpusearch.constraints import ConstrainedModel, Rows
from gpusearch.errors import InputError, warn
from gpusearch.formats.continuous import Substitution
from gpusearch.formats.stated import CONSTANT, Coefficients, Statement
from gpusearch.formats.text import quoted
from gpusearch.model import Qubo

UNBOUNDED = 2.0**53 - 1
"""What dimod gives as the bound of an integer that has none."""


def model_of(stated: Statement) -> Qubo:
    """The simplest model that means the same. Raises `InputError` if it has truly continuous variables."""
    if not stated.is_integer.all():
        try:
            stated = Substitution(stated).statement()
        except OverflowError:
            raise InputError("substituting its continuous variables gives a number too large for a float") from None
    n, (first, second, values) = len(stated.is_integer), stated.objective
    first, second = np.maximum(first, second), np.minimum(first, second)
    is_constant = first == CONSTANT
    is_bit = np.append((stated.lowest >= 0) & (stated.highest <= 1), True)
    is_square = (first == second) & ~is_bit[first]
    pairs = np.column_stack([first, np.where(second == CONSTANT, first, second)])
    is_other = ~is_constant & ~is_square
    model = Qubo.from_terms(n, pairs[is_other], values[is_other], names=stated.names, maximize=stated.maximize)

    _, offset = add_by_key(first[is_constant], values[is_constant])
    squared, sums = add_by_key(first[is_square], values[is_square])
    squares = np.zeros(n, sums.values.dtype)
    squares[squared] = sums.values
    rounded = stated.rounded or model.rounded or offset.rounded or sums.rounded
    model = replace(model, offset=offset.values.sum().item(), convention=stated.convention, rounded=rounded)
    rows = Rows.of(*stated.entries, stated.low, stated.high, stated.row_names)
    return ConstrainedModel.of(model, rows, stated.lowest, stated.highest, squares, stated.is_spin).simplest()


def with_constraints(model: Qubo, constraints: Any) -> Qubo:
    """The model under a `scipy.optimize.LinearConstraint`, or a list of them."""
    parts = []
    lows = [np.zeros(0)]
    highs = [np.zeros(0)]
    count = 0
    for each in constraints if isinstance(constraints, list | tuple) else [constraints]:
        terms, height = _terms_of(each, model.n)
        parts.append(terms._replace(first=terms.first + count))
        lows.append(np.broadcast_to(each.lb, height))
        highs.append(np.broadcast_to(each.ub, height))
        count += height
    if count:
        _warn_of_columns(model)
    rows = Rows.of(*Coefficients.joined(parts), np.concatenate(lows), np.concatenate(highs))
    if isinstance(model, ConstrainedModel):
        return replace(model, rows=model.rows.followed_by(rows)).simplest()
    return ConstrainedModel.of(model, rows).simplest()


def _terms_of(constraint: Any, n: int) -> tuple[Coefficients, int]:
    """The entries of a constraint's matrix, and the number of its rows."""
    if not all(hasattr(constraint, name) for name in ("A", "lb", "ub")):
        raise InputError(f"a constraint must be a scipy.optimize.LinearConstraint, not a {type(constraint).__name__}")
    matrix = constraint.A.tocoo() if hasattr(constraint.A, "tocoo") else np.atleast_2d(np.asarray(constraint.A))
    height, width = matrix.shape if matrix.ndim == 2 else (1, matrix.shape[-1])
    if width != n:
        raise InputError(f"a constraint's matrix has {width:,} columns, but the model has {n:,} variables")
    if isinstance(matrix, np.ndarray):
        rows, columns = matrix.nonzero()
        values = matrix[rows, columns]
    else:
        rows, columns, values = matrix.row, matrix.col, matrix.data
    return Coefficients(rows.astype(np.int64), columns, as_terms(values, "constraint coefficient", len(rows))), height


def _warn_of_columns(model: Qubo) -> None:
    """Warn where the columns of a constraint may not be what the user has in mind."""
    if model.is_ising:
        warn(
            "the columns of the constraints are bits, which are 1 for a spin of +1 and 0 for -1; "
            "to constrain the spins themselves, use a dimod.ConstrainedQuadraticModel"
        )
    names = model.names
    if names is not None and all(isinstance(name, Integral) for name in names) and list(names) != sorted(names):  # type: ignore[type-var]
        order = ", ".join(map(str, names[:5])) + (", …" if len(names) > 5 else "")
        warn(
            f"the columns of the constraints are the variables as they first appear ({order}), and not by their numbers"
        )


def from_dimod(source: Any) -> Qubo:
    """The model of dimod's constrained quadratic model, or of its quadratic model."""
    return model_of(statement_of(source))


def statement_of(source: Any) -> Statement:
    """What a constrained quadratic model, or a quadratic model, states."""
    names = list(source.variables)
    objective = getattr(source, "objective", source)
    numbers = {name: v for v, name in enumerate(names)}
    kinds = np.array([source.vartype(name).name for name in names], str)
    terms = [(CONSTANT, CONSTANT, objective.offset)]
    terms += [(numbers[v], CONSTANT, bias) for v, bias in objective.iter_linear()]
    terms += [(numbers[v], numbers[u], bias) for v, u, bias in objective.iter_quadratic()]
    bounds = np.array([[source.lower_bound(v) for v in names], [source.upper_bound(v) for v in names]], np.float64)
    lowest, highest = np.where(np.abs(bounds) < UNBOUNDED, bounds, np.copysign(np.inf, bounds))
    constraints = getattr(source, "constraints", {})
    entries, low, high = [], [], []
    for row, (label, constraint) in enumerate(constraints.items()):
        left, sense = constraint.lhs, constraint.sense.value
        if left.is_soft() or any(bias for *_, bias in left.iter_quadratic()):
            kind = "soft" if left.is_soft() else "quadratic"
            raise InputError(f"the constraint {quoted(str(label))} is {kind}; only hard, linear ones are solved")
        entries += [(row, numbers[v], bias) for v, bias in left.iter_linear()]
        low.append(-np.inf if sense == "<=" else constraint.rhs - left.offset)
        high.append(np.inf if sense == ">=" else constraint.rhs - left.offset)
    return Statement(
        names=names,
        is_integer=kinds != "REAL",
        is_spin=kinds == "SPIN",
        lowest=lowest,
        highest=highest,
        objective=Coefficients.of(*np.array(terms, np.float64).T),
        entries=Coefficients.of(*np.array(entries, np.float64).reshape(-1, 3).T),
        low=np.array(low, np.float64),
        high=np.array(high, np.float64),
        row_names=[str(label) for label in constraints],
        convention="dimod",
    )
