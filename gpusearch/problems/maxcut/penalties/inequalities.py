"""A model's registers as the inequalities that they stand for, so that the annealer of programs can keep those.

Given the other variables, the model is a parabola in a register's value s: f - bend·(s - t)² with t linear in them.
So the register goes, and leaves the row 0 ≤ t ≤ its largest value. Afterwards it takes the value nearest to t.
"""

import numpy as np

from gpusearch.graph import Array
from gpusearch.problems.maxcut.penalties.registers import Registers
from gpusearch.search.matrix import Matrix
from gpusearch.search.programs.layout import Layout
from gpusearch.search.programs.program import LARGEST, lists, program


class Inequalities:
    """The program over the `movers`, which are the variables outside the registers."""

    def __init__(self, model: Matrix, registers: Registers) -> None:
        self._model = model
        self._registers = np.split(registers.bits, registers.starts[1:-1])
        self.movers = np.setdiff1d(np.arange(model.n), registers.bits)
        self._n = model.n
        lowest, second = (registers.bits[registers.starts[:-1] + i] for i in (0, 1))
        self._bends = model.rows[lowest, second] / 2
        self._largest = 2.0 ** np.diff(registers.starts) - 1
        self._tops = model.slopes[lowest] + self._bends
        self._pulls = model.rows[lowest][:, self.movers].astype(float)

    def layout(self) -> Layout:
        model = self._model
        scaled = self._pulls / self._bends[:, None]
        linear = model.slopes[self.movers] + (scaled * (self._pulls - self._tops[:, None])).sum(axis=0)
        couplers = np.rint(2 * (scaled.T @ self._pulls - model.rows[np.ix_(self.movers, self.movers)]))
        linear = linear.clip(-LARGEST, LARGEST)
        couplers = couplers.clip(-LARGEST, LARGEST)
        np.fill_diagonal(couplers, 0)
        (tails, heads), (rows, variables) = np.nonzero(couplers), np.nonzero(self._pulls)
        ones = np.ones(len(self.movers))
        entries = (rows, variables, self._pulls[rows, variables])
        # A cost on the register itself moves the parabola's top a little.
        low, high = np.rint([self._tops / 2 - self._bends * (self._largest + 0.25), self._tops / 2 + self._bends / 4])
        listed = lists(len(ones), tails, heads, couplers[tails, heads])
        return Layout(program(ones, np.rint(linear), 0 * ones, listed, entries, low, high))

    def bits(self, values: Array) -> Array:
        bits = np.zeros(self._n, np.uint8)
        bits[self.movers] = values
        wanted = np.clip(np.rint((self._tops / 2 - self._pulls @ values) / self._bends), 0, self._largest)
        for register, value in zip(self._registers, wanted.astype(np.int64), strict=True):
            bits[register] = value >> np.arange(len(register)) & 1
        return bits
