"""Textbook models with linear constraints, generated. Each minimises x'Qx + c'x."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gpusearch.graph import Array

Random = np.random.Generator


class Model(NamedTuple):
    linear: Array
    quadratic: Any
    rows: Any
    low: Array
    high: Array
    highest: int = 1
    """Of each variable."""

    def shuffled(self, rng: Random) -> "Model":
        order, turns = rng.permutation(len(self.linear)), rng.permutation(len(self.low))
        quadratic, rows = (
            sparse.csr_array(self.quadratic)[order][:, order],
            sparse.csr_array(self.rows)[turns][:, order],
        )
        return Model(self.linear[order], quadratic.tocoo(), rows, self.low[turns], self.high[turns], self.highest)

    def value(self, x: Array) -> int | None:
        """None if `x` is not feasible."""
        sums = self.rows @ (x := x.astype(np.int64))
        is_feasible = (self.low <= sums).all() and (sums <= self.high).all() and 0 <= x.min() <= x.max() <= self.highest
        return int(x @ (self.quadratic @ x) + self.linear @ x) if is_feasible else None

    def for_dimod(self) -> Any:
        import dimod

        model, objective, kind = dimod.CQM(), dimod.QM(), "BINARY" if self.highest == 1 else "INTEGER"
        for v, term in enumerate(self.linear.tolist()):
            objective.set_linear(objective.add_variable(kind, v, lower_bound=0, upper_bound=self.highest), term)
        objective.add_quadratic_from(
            zip(*(x.tolist() for x in (*self.quadratic.coords, self.quadratic.data)), strict=True)
        )
        model.set_objective(objective)
        for r, (low, high) in enumerate(zip(self.low, self.high, strict=True)):
            own = slice(*self.rows.indptr[r : r + 2])
            terms = list(zip(self.rows.indices[own].tolist(), self.rows.data[own].tolist(), strict=True))
            for sense, limit in [("==", low)] if low == high else [(">=", low), ("<=", high)]:
                if np.isfinite(limit):
                    model.add_constraint_from_iterable(terms, sense, limit)
        return model


def quadratic_knapsack(rng: Random, n: int) -> Model:
    profits, sizes = np.triu(rng.integers(1, 101, (n, n)) * (rng.random((n, n)) < 0.25), 1), rng.integers(1, 51, n)
    return _model(-rng.integers(1, 101, n), -profits, (sizes[None], -np.inf, sizes.sum() // 3))


def multidimensional_knapsack(rng: Random, n: int, m: int) -> Model:
    """As Chu and Beasley make them: profits follow the sizes."""
    sizes = rng.integers(1, 1001, (m, n))
    return _model(-(sizes.sum(axis=0) // m + rng.integers(500, size=n)), None, (sizes, -np.inf, sizes.sum(axis=1) // 2))


def multiple_knapsack(rng: Random, n: int, m: int) -> Model:
    sizes = rng.integers(10, 1001, n)
    profits, room = np.maximum(sizes + rng.integers(-99, 100, n), 1), rng.uniform(0.4, 0.6, m) * sizes.sum() // m
    loads = _places(np.repeat(sizes[:, None], m, axis=1))
    return _model(-np.repeat(profits, m), None, (_choices(n, m), -np.inf, 1), (loads, -np.inf, room))


def generalised_assignment(rng: Random, n: int, m: int) -> Model:
    """Of Chu and Beasley's type D, in which the cheap choices take the most room."""
    sizes = rng.integers(1, 101, (n, m))
    costs, room = 111 - sizes + rng.integers(-10, 11, (n, m)), 0.8 * sizes.sum(axis=0) // m
    return _model(costs.ravel(), None, (_choices(n, m), 1, 1), (_places(sizes), -np.inf, room))


def quadratic_assignment(rng: Random, n: int) -> Model:
    sites, flows = rng.integers(30, size=(n, 2)), np.triu(rng.integers(1, 10, (n, n)) * (rng.random((n, n)) < 0.4), 1)
    costs = sparse.kron(flows, np.abs(sites[:, None] - sites).sum(axis=2), "csr")
    return _model(np.zeros(n * n, int), costs, (_choices(n, n), 1, 1), (_places(np.ones((n, n), int)), 1, 1))


def set_cover(rng: Random, n: int, m: int) -> Model:
    covers = (rng.random((m, n)) < 0.02).astype(int)
    covers[np.arange(m), rng.integers(n, size=m)] = 1
    return _model(rng.integers(1, 101, n), None, (covers, 1, np.inf))


def portfolio(rng: Random, n: int) -> Model:
    """Risk less return, with up to 30 lots of each asset, a budget, and a cap on each of five sectors."""
    exposures, prices = rng.integers(-3, 7, (n, 4)), rng.integers(20, 200, n)
    risk, budget = exposures @ exposures.T + np.diag(rng.integers(10, 60, n)), 4 * prices.sum()
    sectors = prices * (rng.integers(5, size=n) == np.arange(5)[:, None])
    returns = n * (exposures.sum(axis=1) * 12 + rng.integers(40, size=n)) + 20 * prices
    rows = (prices[None], 0.98 * budget // 1, budget), (sectors, -np.inf, budget // 4)
    return _model(-returns, risk, *rows)._replace(highest=30)


def sparse_mixture(rng: Random, n: int, m: int) -> Model:
    """A third each of "exactly one", covers and knapsacks, which a planted solution meets."""
    k, planted = m // 3, (rng.random(n) < 0.3).astype(int)
    planted[: 5 * k] = np.arange(5 * k) % 5 == 0

    def scattered(values: Array) -> Any:
        places = np.repeat(np.arange(len(values)), 12), rng.integers(n, size=values.size)
        return sparse.csr_array((values.ravel(), places), (len(values), n))

    covers, sizes = scattered(np.ones((k, 12), int)), scattered(rng.integers(1, 50, (m - 2 * k, 12)))
    choices = sparse.hstack([_choices(k, 5), sparse.csr_array((k, n - 5 * k), dtype=int)])
    pairs = rng.integers(n, size=(2, 2 * n))
    pairs = pairs[:, pairs[0] != pairs[1]]
    couplers = sparse.csr_array((rng.integers(-9, 10, pairs.shape[1]), pairs), (n, n))
    rows = (choices, 1, 1), (covers, np.minimum(covers @ planted, 2), np.inf), (sizes, -np.inf, sizes @ planted + 10)
    return _model(rng.integers(-9, 10, n), couplers, *rows)


def _choices(n: int, m: int) -> Any:
    """A row for each of n items, over its m places."""
    return sparse.kron(sparse.eye_array(n, dtype=int), np.ones((1, m), int), "csr")


def _places(sizes: Array) -> Any:
    """A row for each place, with the room that each item takes there."""
    return sparse.csr_array((sizes.ravel(), (np.arange(sizes.size) % sizes.shape[1], np.arange(sizes.size))))


def _model(linear: Array, quadratic: Any, *parts: tuple[Any, Any, Any]) -> Model:
    """Each part is some rows, with their lower and upper limits."""
    quadratic = sparse.csr_array((len(linear), len(linear)), dtype=int) if quadratic is None else quadratic
    low, high = (np.concatenate([np.full(part[0].shape[0], part[i], float) for part in parts]) for i in (1, 2))
    return Model(linear, quadratic, sparse.vstack([sparse.csr_array(part[0]) for part in parts]), low, high)


MODELS: dict[str, Callable[..., Model]] = {
    "qkp": quadratic_knapsack,
    "mdkp": multidimensional_knapsack,
    "mkp": multiple_knapsack,
    "gap": generalised_assignment,
    "qap": quadratic_assignment,
    "cover": set_cover,
    "portfolio": portfolio,
    "sparse": sparse_mixture,
}
USUAL = "qkp:200 qkp:1000 mdkp:100x10 mdkp:500x30 mkp:100x5 mkp:500x20 gap:100x5 gap:400x20 qap:20 qap:40 "
USUAL += "cover:1000x200 cover:10000x1000 portfolio:50 portfolio:300"


def generate(name: str, seed: int) -> Model:
    """A name is a kind and its sizes, such as gap:100x5. The seed only shuffles the variables and the rows."""
    kind, sizes = name.split(":")
    return MODELS[kind](np.random.default_rng(0), *map(int, sizes.split("x"))).shuffled(np.random.default_rng(seed))
