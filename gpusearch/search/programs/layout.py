"""A program laid out for its annealer: the groups that moves keep, the scales of gains and prices, and starts."""

from functools import cached_property

import numpy as np

from gpusearch.backends.jit import jit
from gpusearch.graph import Array
from gpusearch.search import chains, replicas
from gpusearch.search.csr import Csr, edges
from gpusearch.search.programs.kernel import COUNTERS, Inputs, State
from gpusearch.search.programs.program import Program
from gpusearch.search.ranking import NONE

GAIN_BITS, ROW_BITS = 40, 16
"""The objective and each row are scaled so that one variable changes them by at most so many bits."""
DENSE, MOST_DENSE = 1 / 25, 2**28
"""With that share of all pairs coupled the couplers are a matrix, of at most so many entries."""


class Layout:
    """A program as its kernels need it."""

    def __init__(self, model: Program) -> None:
        self.program = model
        rows = model.rows
        self._owners = np.repeat(np.arange(model.rows.n), model.rows.degrees)
        firsts = rows.weights[np.minimum(rows.offsets[:-1], len(rows.weights) - 1)] if len(rows.weights) else model.low
        is_count = (rows.row_sums(rows.weights != firsts[self._owners]) == 0) & (rows.degrees > 1)
        self.counts = model.low // np.where(is_count, firsts, 1)
        """For each row of equal coefficients, how many of them its lower limit asks for."""
        is_fixed = is_count & (model.low == model.high) & (self.counts * firsts == model.low)
        is_choice = is_count & (firsts > 0) & (model.high < 2 * firsts) & (rows.degrees > 2)
        # Rows of one size come together, as the lines of a grid do: exactly one of many first.
        ranked = np.lexsort((-rows.degrees, self.counts != 1, ~is_fixed))
        self.groups = _disjoint(rows, ranked[(is_fixed | is_choice)[ranked]], model.n)
        self.is_bound = np.append(is_fixed, False)[self.groups]

    @cached_property
    def places(self) -> Array:
        """For each binary variable in a group, the longest of its other rows; NONE for any other."""
        model = self.program
        places = np.full(self.program.n, NONE, np.int32)
        variables = model.rows.neighbors
        is_binary = model.spans == 1
        others = np.flatnonzero(
            (is_binary & (self.groups != NONE))[variables] & (self.groups[variables] != self._owners)
        )
        others = others[np.argsort(model.rows.degrees[self._owners[others]], kind="stable")]
        places[variables[others]] = self._owners[others]
        return places

    def start(self, rng: np.random.Generator) -> Array:
        """Values in which each fixed group has its count, at random, and all else is 0."""
        spans = self.program.spans
        bound = rng.permutation(np.flatnonzero(self.is_bound))
        bound = bound[np.argsort(self.groups[bound], kind="stable")]
        groups = self.groups[bound]
        before = np.cumsum(spans[bound]) - spans[bound]
        values = np.zeros(len(spans), np.int32)
        values[bound] = np.clip(self.counts[groups] - before + before[np.searchsorted(groups, groups)], 0, spans[bound])
        return values

    def keeps_counts(self, values: Array) -> bool:
        rows = np.unique(self.groups[self.is_bound])
        return bool((self.program.sums(values)[rows] == self.program.low[rows]).all())

    @cached_property
    def units(self) -> tuple[float, float]:
        """The spread of a typical variable's gain, in the kernel's units: for its longest step, and for 1."""
        model = self.program
        groups = self.groups[self.is_bound]
        couplers = model.couplers
        shares = np.full(model.n, 0.5)
        shares[self.is_bound] = self.counts[groups] / model.rows.row_sums(model.spans[model.rows.neighbors])[groups]
        linear = model.linear.astype(float)
        variances = (shares * (1 - shares))[couplers.neighbors]
        linear[self.is_bound] -= (np.bincount(groups, linear[self.is_bound])[groups]) / model.rows.degrees[groups]
        squared = linear**2 + model.squares.astype(float) ** 2 + couplers.row_sums(variances * couplers.weights**2.0)
        if not squared.any():
            return 2.0**20, 2.0**20
        sizes = self.factor * np.sqrt(squared[squared > 0])
        spans = model.spans[squared > 0]
        return float(np.median(sizes * spans)), float(np.median(sizes))

    @cached_property
    def factor(self) -> float:
        """The kernels' scores over the program's."""
        model, couplers = self.program, self.program.couplers
        pulls = couplers.row_sums(np.abs(couplers.weights, dtype=float) * model.spans[couplers.neighbors])
        gains = (np.abs(model.linear) + 2.0 * np.abs(model.squares) * model.spans + pulls) * model.spans
        heaviest = np.abs(couplers.weights).max(initial=1)
        return 2 ** np.floor(
            np.log2(min(2**GAIN_BITS / gains.max(initial=1), 2**60 / (1 + gains.sum()), 2**30 / heaviest))
        )

    @cached_property
    def inputs(self) -> Inputs:
        model, rows, n = self.program, self.program.rows, self.program.n
        linear, squares = (np.rint(self.factor * terms).astype(np.int64) for terms in (model.linear, model.squares))
        couplers = model.couplers._replace(weights=np.rint(self.factor * model.couplers.weights).astype(np.int32))
        matrix = np.zeros(n * n * (DENSE * n * n <= len(couplers.weights) and n * n <= MOST_DENSE), np.int32)
        if len(matrix):
            matrix[np.repeat(np.arange(n) * n, couplers.degrees) + couplers.neighbors] = couplers.weights
            couplers = Csr(np.zeros(n + 1, np.uint32), couplers.neighbors[:0], couplers.weights[:0])
        longest = np.ones(rows.n, np.int64)
        np.maximum.at(longest, self._owners, np.abs(rows.weights) * model.spans[rows.neighbors])
        bits = np.frexp(longest)[1].astype(np.int64) - ROW_BITS
        ups = np.maximum(-bits, 0)
        shifts = np.maximum(bits, 0)
        columns = model.columns
        order = np.lexsort((self.places[rows.neighbors], self._owners))
        least, most = model.reach()
        max_price = 2 ** (60 - ROW_BITS - 2) // max(4, int(columns.degrees.max(initial=0)))
        return Inputs(
            spans=model.spans.astype(np.int32),
            linear=linear,
            squares=squares,
            couplers=couplers,
            matrix=matrix,
            rows=Csr(rows.offsets, rows.neighbors[order], (rows.weights << ups[self._owners])[order]),
            columns=columns._replace(weights=columns.weights << ups[columns.neighbors]),
            low=model.low << ups,
            high=model.high << ups,
            safe_low=(model.low + longest * (model.low > least)) << ups,
            safe_high=(model.high - longest * (model.high < most)) << ups,
            shifts=shifts,
            first_prices=np.clip(self._first_prices() * 2.0**bits, 1, max_price).astype(np.int64),
            max_price=max_price,
            groups=self.groups,
            is_bound=self.is_bound.astype(np.uint8),
            places=self.places,
            row_places=self.places[rows.neighbors[order]],
            noise=replicas.noise_table(),
        )

    def inputs_at(self, markup: float) -> Inputs:
        """The inputs with first prices that are so many times the usual ones."""
        prices = np.clip(markup * self.inputs.first_prices, 1, self.inputs.max_price)
        return self.inputs._replace(first_prices=prices.astype(np.int64))

    def _first_prices(self) -> Array:
        """For each row, the price at which its variables' gains about equal the charge for violating it."""
        model, rows = self.program, self.program.rows
        slopes = self.factor * np.abs(model.slopes(model.spans / 4)) * ~self.is_bound
        worth = (slopes + self.units[1]) / np.maximum(model.columns.degrees - self.is_bound, 1)
        return rows.row_sums(worth[rows.neighbors]) / np.maximum(rows.row_sums(np.abs(rows.weights, dtype=float)), 1)

    def make_state(self) -> State:
        n, m = self.program.n, self.program.rows.n
        arrays = chains.make_arrays(np.int64)
        arrays |= {"at": np.zeros((), COUNTERS)[()], "slopes": np.zeros(n, np.int64)}
        arrays |= {name: np.zeros(n, np.int32) for name in ("values", "best", "actives", "seats")}
        arrays |= {name: np.zeros(m, np.int64) for name in ("sums", "prices", "changes")}
        return State(**arrays)


def sweep_cost(model: Program) -> float:
    per_variable = len(model.rows.neighbors) / max(model.n, 1), len(model.couplers.neighbors) / max(model.n, 1)
    return 100 + 3 * model.rows.n + model.n * (35 + 4 * per_variable[0] + 0.05 * per_variable[1])


@jit
def _disjoint(rows: Csr, candidates: Array, n: int) -> Array:
    """For each variable its row, among those that share none with an earlier one."""
    groups = np.full(n, NONE, np.int32)
    for row in candidates:
        is_free = True
        for e in edges(rows, row):
            is_free &= groups[rows.neighbors[e]] == NONE
        for e in edges(rows, row):
            groups[rows.neighbors[e]] = row if is_free else groups[rows.neighbors[e]]
    return groups
