"""Constrained models from SciPy's constraints, dimod's models, and LP files, which dimod reads."""

import re
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from gpusearch.arithmetic import as_numbers
from gpusearch.constraints import ConstrainedModel, Rows
from gpusearch.errors import InputError
from gpusearch.formats.source import from_library
from gpusearch.formats.text import Text, quoted
from gpusearch.model import Qubo

LP_START = re.compile(rb"\A(?:\s|\\[^\n]*\n)*+(min|max)(?:imi[sz]e|imum)?(?=\s)", re.IGNORECASE)
_LP_SECTION = re.compile(rb"(?mi)^[ \t]*(?:subject to|such that|s\.?t\.?|bounds?|bin(?:ary|aries)?|gen(?:erals?)?)\s*$")
_LP_UNREAD = re.compile(rb"(?mi)^[ \t]*(sos|semi-continuous|semis?|lazy constraints|user cuts)[ \t]*\n(?!\s*end\b)")
UNBOUNDED = 2.0**53 - 1
"""What dimod gives as the bound of an integer that has none."""


def with_constraints(model: Qubo, constraints: Any) -> Qubo:
    """A `scipy.optimize.LinearConstraint`, or a list of them."""
    from scipy.sparse import coo_array

    for each in constraints if isinstance(constraints, list | tuple) else [constraints]:
        if not all(hasattr(each, name) for name in ("A", "lb", "ub")):
            raise InputError(f"a constraint must be a scipy.optimize.LinearConstraint, not a {type(each).__name__}")
        count, width = (matrix := coo_array(each.A)).shape
        if width != model.n:
            raise InputError(f"a constraint's matrix has {width:,} columns, but the model has {model.n:,} variables")
        low, high = np.broadcast_to(each.lb, count), np.broadcast_to(each.ub, count)
        rows = Rows.of(matrix.row, matrix.col, matrix.data, low, high)
        if isinstance(model, ConstrainedModel):
            model = replace(model, rows=model.rows.followed_by(rows))
        else:
            model = ConstrainedModel.of(model, rows)
    return model


def from_dimod(source: Any, convention: str = "dimod") -> Qubo:
    """A constrained quadratic model, or a quadratic model."""
    names, objective = list(source.variables), getattr(source, "objective", source)
    numbers, kinds = {name: v for v, name in enumerate(names)}, [source.vartype(name).name for name in names]
    if "REAL" in kinds:
        name = quoted(str(names[kinds.index("REAL")]))
        raise InputError(f"the variable {name} is continuous; only binary and integer variables are solved")
    squares, terms = np.zeros(len(names)), [(numbers[v], numbers[v], bias) for v, bias in objective.iter_linear()]
    for v, u, bias in objective.iter_quadratic():
        if v == u:
            squares[numbers[v]] = bias
        else:
            terms.append((numbers[v], numbers[u], bias))
    table = np.array(terms, np.float64).reshape(-1, 3)
    model = Qubo.from_terms(len(names), table[:, :2], table[:, 2], names=names, convention=convention)
    model = replace(model, offset=as_numbers([objective.offset], "offset", 1).values.item())
    bounds = np.array([[source.lower_bound(v) for v in names], [source.upper_bound(v) for v in names]], np.float64)
    lowest, highest = np.where(np.abs(bounds) < UNBOUNDED, bounds, np.copysign(np.inf, bounds))
    rows, is_spin = _rows_of(getattr(source, "constraints", {}), numbers), [kind == "SPIN" for kind in kinds]
    return ConstrainedModel.of(model, rows, lowest, highest, squares, is_spin).simplest()


def _rows_of(constraints: Any, numbers: dict[Any, int]) -> Rows:
    entries, low, high = [], [], []
    for row, (label, constraint) in enumerate(constraints.items()):
        left, sense = constraint.lhs, constraint.sense.value
        if left.is_soft() or any(bias for *_, bias in left.iter_quadratic()):
            kind = "soft" if left.is_soft() else "quadratic"
            raise InputError(f"the constraint {quoted(str(label))} is {kind}; only hard, linear ones are solved")
        entries.append([(row, numbers[v], bias) for v, bias in left.iter_linear()])
        low.append(-np.inf if sense == "<=" else constraint.rhs - left.offset)
        high.append(np.inf if sense == ">=" else constraint.rhs - left.offset)
    rows, variables, values = np.array([*chain(*entries)], np.float64).reshape(-1, 3).T
    return Rows.of(rows, variables, values, low, high, [str(label) for label in constraints])


def looks_like_lp(text: Text) -> bool:
    return bool(LP_START.match(text.data) and _LP_SECTION.search(text.data))


def read_lp(text: Text) -> Qubo:
    """dimod's reader takes a file without its end, skips some sections, and turns a maximum into a minimum."""
    import dimod

    if not (start := LP_START.match(text.data)):
        raise InputError("an LP file must begin with Minimize or Maximize")
    if not re.search(rb"(?i)\send\s*(?:\\[^\n]*\s*)*\Z", text.data[-(2**16) :]):
        raise InputError("it lacks the last line of an LP file, End, and so may be truncated")
    if section := _LP_UNREAD.search(text.data):
        raise InputError(f"it has the section {quoted(section[1].decode())}, which is not read")
    with from_library("an LP file"):
        source = dimod.lp.loads(text.data[: start.start(1)] + b"minimize" + text.data[start.end() :])
    return replace(from_dimod(source, "LP"), maximize=start[1].lower() == b"max")
