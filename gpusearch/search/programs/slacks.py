"""Slack variables of equalities, which are taken out so that each leaves an inequality.

A row's slack is a set of its variables that are in no other row and have no couplers, that cost in proportion to their
coefficients, and that are the digits of one number, as 1, 2, 4 are. Each value has one spelling, so nothing is lost.
"""

import numpy as np

from gpusearch.backends.jit import jit
from gpusearch.graph import Array
from gpusearch.search.blocks import induced
from gpusearch.search.programs.program import LARGEST, Program, program

FEWEST_VALUES = 3
"""A single bit stays, as it may belong to a group."""


class Slacks:
    """A program without its slack variables."""

    def __init__(self, whole: Program, may_remove: bool) -> None:
        self._whole = whole
        self._digits = _digits_of(whole) if may_remove else np.zeros(0, np.int64)
        self._is_kept = np.ones(whole.n, bool)
        self._is_kept[self._digits] = False
        entries = whole.columns.offsets[self._digits]
        self._rows = whole.columns.neighbors[entries]
        self._weights = whole.columns.weights[entries]
        extremes = self._weights * whole.spans[self._digits]
        self._least, self._most = np.zeros((2, whole.rows.n), np.int64)
        """The range of each row's slack."""
        np.add.at(self._least, self._rows, np.minimum(extremes, 0))
        np.add.at(self._most, self._rows, np.maximum(extremes, 0))
        rates = np.zeros(whole.rows.n, np.int64)
        rates[self._rows] = whole.linear[self._digits] // self._weights
        self.constant = int(rates @ whole.low)
        """What the whole program's score is higher by."""
        self.program = self._without_digits(rates) if len(self._digits) else whole

    def lift(self, values: Array) -> Array:
        """The values of the whole program, in which each slack fills its row as far as it can."""
        if not len(self._digits):
            return values
        lifted = np.zeros(self._whole.n, np.int64)
        lifted[self._is_kept] = values
        slacks = np.clip(self._whole.low - self.program.sums(values), self._least, self._most) - self._least
        spans = self._whole.spans[self._digits]
        digits = slacks[self._rows] // np.abs(self._weights) % (spans + 1)
        lifted[self._digits] = np.where(self._weights > 0, digits, spans - digits)
        return lifted

    def project(self, values: Array) -> Array:
        return values[self._is_kept]

    def _without_digits(self, rates: Array) -> Program:
        """The program without the slacks' variables. `rates` has for each row what a unit of its slack scores."""
        whole, is_kept = self._whole, self._is_kept
        rows, columns = whole.rows, whole.columns
        linear = whole.linear - columns.row_sums(columns.weights * rates[columns.neighbors])
        stays = is_kept[rows.neighbors]
        owners = np.repeat(np.arange(rows.n), rows.degrees)
        entries = owners[stays], (np.cumsum(is_kept) - 1)[rows.neighbors[stays]], rows.weights[stays]
        least, most = whole.reach()
        low = np.maximum(whole.low - self._most, least - self._least)
        high = np.minimum(whole.high - self._least, most - self._most)
        couplers = induced(whole.couplers, is_kept)
        return program(whole.spans[is_kept], linear[is_kept], whole.squares[is_kept], couplers, entries, low, high)


def _digits_of(model: Program) -> Array:
    """The variables of all slacks. A row has at most one, and keeps some other variable."""
    columns = model.columns
    loose = np.flatnonzero((columns.degrees == 1) & (model.couplers.degrees == 0) & (model.squares == 0))
    rows = columns.neighbors[columns.offsets[loose]].astype(np.int64)
    weights = columns.weights[columns.offsets[loose]]
    rates, remainders = np.divmod(model.linear[loose], weights)
    least, most = model.reach()
    is_small = np.abs(rates) * (1.0 * most - least)[rows] * len(loose) < LARGEST / 8  # so that no score overflows
    order = np.lexsort((np.abs(weights), rates, rows))
    order = order[((model.low == model.high)[rows] & (remainders == 0) & is_small)[order]]
    loose = loose[order]
    return loose[_are_digits(rows[order], rates[order], np.abs(weights[order]), model.spans[loose], model.rows.degrees)]


@jit
def _are_digits(rows: Array, rates: Array, sizes: Array, spans: Array, degrees: Array) -> Array:
    """Which candidates, sorted by row, rate and size, are in their row's first run that spells a number."""
    is_digit = np.zeros(len(rows), np.bool_)
    end, last_row = 0, -1
    while end < len(rows):
        first, values, count = end, 1, 0
        while end < len(rows) and rows[end] == rows[first] and rates[end] == rates[first]:
            if sizes[end] == values:
                is_digit[end] = True
                values *= spans[end] + 1
                count += 1
            end += 1
        if rows[first] != last_row and values >= FEWEST_VALUES and count < degrees[rows[first]]:
            last_row = rows[first]
        else:
            is_digit[first:end] = False
    return is_digit
