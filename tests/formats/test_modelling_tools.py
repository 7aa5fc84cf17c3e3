"""Random small models, written by dimod, PuLP, Pyomo and HiGHS, have the optimum that enumeration gives."""

import itertools
from typing import NamedTuple

import dimod
import highspy
import numpy as np
import pulp
import pyomo.environ as pyomo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusearch
from tests.support import examples

DOMAINS = [(0, 1), (0, 1), (-2, 1), (0, 3), (3, 5), (2, 2), (-3, -1)]
STEMS = ["x", "inflow", "nanny", "item_"]


class Model(NamedTuple):
    names: list
    domains: list
    linear: list
    products: dict
    constant: float
    rows: list
    """Each has its coefficients and its two limits, of which one may be None."""
    maximize: bool

    def objective(self, x):
        products = sum(value * x[v] * x[u] for (v, u), value in self.products.items())
        return dot(self.linear, x) + products + self.constant

    def optimum(self):
        values = [
            self.objective(x)
            for x in itertools.product(*(range(low, high + 1) for low, high in self.domains))
            if all(
                (low is None or low <= dot(a, x)) and (high is None or dot(a, x) <= high) for a, low, high in self.rows
            )
        ]
        return (max if self.maximize else min)(values, default=None)

    def one_sided_rows(self, x):
        for a, low, high in self.rows:
            if low == high:
                yield dot(a, x) == low
                continue
            if low is not None:
                yield dot(a, x) >= low
            if high is not None:
                yield dot(a, x) <= high


def dot(coefficients, x):
    return sum(a * v for a, v in zip(coefficients, x, strict=True) if a)


def random_model(seed):
    """Its numbers are quarters, so that floats are exact."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 6))
    domains = [DOMAINS[i] for i in rng.integers(len(DOMAINS), size=n)]
    witness, rows = [int(rng.integers(low, high + 1)) for low, high in domains], []
    for _ in range(rng.integers(4)):
        a = rng.integers(-8, 9, n) / rng.choice([1, 4])
        a[rng.integers(n)] = 1
        at = dot(a.tolist(), witness) + (rng.random() < 0.15) * 7.0
        rows.append((a.tolist(), *[(at, at), (None, at + 1), (at - 2, None), (at - 1, at + 2)][rng.integers(4)]))
    pairs = [pair for pair in itertools.combinations_with_replacement(range(n), 2) if rng.random() < 0.4]
    return Model(
        [f"{rng.choice(STEMS)}{v}" for v in range(n)],
        domains,
        (rng.choice([-9, -4, -1, 1, 2, 7], n) / rng.choice([1, 4])).tolist(),
        {pair: float(rng.choice([-3, -0.5, 1, 5])) for pair in pairs},
        float(rng.choice([0, 7, -2.5])),
        rows,
        bool(rng.integers(2)),
    )


def by_dimod(model, path):
    """Each writer returns the model that it can express."""
    x = [
        dimod.Binary(name) if domain == (0, 1) else dimod.Integer(name, lower_bound=domain[0], upper_bound=domain[1])
        for name, domain in zip((f"v_{name}" for name in model.names), model.domains, strict=True)
    ]
    stated = dimod.CQM()
    stated.set_objective(model.objective(x))
    for number, row in enumerate(model.one_sided_rows(x)):
        stated.add_constraint(row, label=f"c{number}")
    path.write_text(dimod.lp.dumps(stated))
    return model._replace(maximize=False)


def by_pulp(model, path):
    model = model._replace(products={}, constant=0)
    stated = pulp.LpProblem("m", pulp.LpMaximize if model.maximize else pulp.LpMinimize)
    x = [stated.add_variable(name, *domain, "Integer") for name, domain in zip(model.names, model.domains, strict=True)]
    stated += model.objective(x)
    for row in model.one_sided_rows(x):
        stated += row
    (stated.writeLP if path.suffix == ".lp" else stated.writeMPS)(str(path))
    return model


def by_pyomo(model, path):
    stated = pyomo.ConcreteModel()
    stated.x = pyomo.Var(range(len(model.names)), domain=pyomo.Integers, bounds=lambda _, v: model.domains[v])
    x = [*stated.x.values()]
    stated.cost = pyomo.Objective(expr=model.objective(x), sense=pyomo.maximize if model.maximize else pyomo.minimize)
    stated.rows = pyomo.ConstraintList()
    for a, low, high in model.rows:
        stated.rows.add((low, dot(a, x), high))
    stated.write(str(path), io_options={"symbolic_solver_labels": len(x) % 2 == 0})
    return model


def by_highs(model, path):
    stated, n = highspy.Highs(), len(model.names)
    stated.silent()
    for name, cost, (low, high) in zip(model.names, model.linear, model.domains, strict=True):
        stated.addVariable(low, high, cost, highspy.HighsVarType.kInteger, f"v_{name}")
    for a, low, high in model.rows:
        stated.addRow(-np.inf if low is None else low, np.inf if high is None else high, n, np.arange(n), np.array(a))
    stated.changeObjectiveOffset(model.constant)
    stated.changeObjectiveSense(highspy.ObjSense.kMaximize if model.maximize else highspy.ObjSense.kMinimize)
    if model.products:
        columns, rows = np.array([*model.products]).T
        values = np.array([*model.products.values()]) * (1 + (columns == rows))
        stated.passHessian(n, len(values), 1, np.searchsorted(columns, np.arange(n)), rows, values)
    stated.writeModel(str(path))
    return model


@pytest.mark.parametrize(
    ("write", "suffix"), [(by_dimod, "lp"), *itertools.product([by_pulp, by_pyomo, by_highs], ["lp", "mps"])]
)
@examples(150)
@given(st.integers(0, 2**32))
def test_a_written_model_has_its_optimum(tmp_path_factory, write, suffix, seed):
    path = tmp_path_factory.getbasetemp() / f"written.{suffix}"
    optimum = write(random_model(seed), path).optimum()
    if optimum is None:
        with pytest.raises(gpusearch.InfeasibleError, match="is infeasible"):
            gpusearch.solve(path, "qubo", rounds=100, threads=1)
    else:
        result = gpusearch.solve(path, "qubo", rounds=100, threads=1)
        assert (result.value, result.stop_reason) == (optimum, "optimal"), path.read_text()
