"""HiGHS and CP-SAT on a constrained model. Each runs in a process of its own, as both load a copy of HiGHS."""

from collections.abc import Callable
from multiprocessing import get_context

import numpy as np

from bench.public_models import objective_of
from gpusearch.constraints import ConstrainedModel
from gpusearch.graph import Array

WIDEST = 2**30
"""CP-SAT needs a bound for each variable."""
MOST_PRODUCTS = 10**6
"""Beyond this, building CP-SAT's model takes minutes."""


def solution_by(name: str, model: ConstrainedModel, seconds: float, threads: int) -> Array | None:
    """A solver's last solution, which may be infeasible. Building its model is not timed."""
    with get_context("spawn").Pool(1) as process:
        return process.apply(SOLVERS[name], (model, seconds, threads))


def highs(model: ConstrainedModel, seconds: float, threads: int) -> Array | None:
    """Its search has one thread. It takes no quadratic objective over integers."""
    import highspy

    if model.m or model.squares.any():
        return None
    assert model.vertex_weights is not None
    solver, rows, everyone = highspy.Highs(), model.rows, np.arange(model.n)
    solver.silent()
    for option, value in {"threads": 1, "mip_rel_gap": 0.0, "time_limit": float(seconds)}.items():
        solver.setOptionValue(option, value)
    solver.addVars(model.n, model.lowest, model.highest)
    solver.changeColsCost(model.n, everyone, model.vertex_weights * (-1.0 if model.maximize else 1.0))
    solver.changeColsIntegrality(model.n, everyone, np.ones(model.n, np.uint8))
    solver.addRows(len(rows.low), rows.low, rows.high, len(rows.variables), rows.offsets[:-1], *rows[1:3])
    solver.run()
    return np.rint(solver.getSolution().col_value)


def cp_sat(model: ConstrainedModel, seconds: float, threads: int) -> Array | None:
    """With a variable for each product, which must be one of bits. Rows with fractions are scaled and rounded."""
    from ortools.sat.python import cp_model

    if model.m > MOST_PRODUCTS:
        return None
    program, dot, rows = cp_model.CpModel(), cp_model.LinearExpr.weighted_sum, model.rows
    bounds = np.clip([model.lowest, model.highest], -WIDEST, WIDEST).astype(int)
    x = [program.new_int_var(low, high, "") for low, high in bounds.T.tolist()]
    for row in range(len(rows.low)):
        own = slice(*rows.offsets[row : row + 2])
        factor = 10**6 if (rows.coefficients[own] % 1).any() else 1
        low, high = np.clip(factor * np.array([rows.low[row], rows.high[row]]), -(2**50), 2**50)
        total = dot([x[v] for v in rows.variables[own]], np.rint(factor * rows.coefficients[own]).astype(int).tolist())
        program.add_linear_constraint(total, int(np.ceil(low)), int(np.floor(high)))
    terms, products = objective_of(model).tocoo(), []
    for v, u in zip(*terms.coords, strict=True):
        products.append(x[v] if v == u else program.new_bool_var(""))
        if v != u:
            program.add_multiplication_equality(products[-1], [x[v], x[u]])
    weights = terms.data if (terms.data % 1).any() else terms.data.astype(int)
    program.minimize(dot(products, (-weights if model.maximize else weights).tolist()))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = threads
    is_solved = solver.solve(program) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return np.array([solver.value(v) for v in x]) if is_solved else None


SOLVERS: dict[str, Callable[[ConstrainedModel, float, int], Array | None]] = {"highs": highs, "cp-sat": cp_sat}
