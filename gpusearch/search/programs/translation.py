"""From a user's constrained model to a program, and back. The rows tighten the bounds, and fixed variables go."""

import numpy as np

from gpusearch.constraints import ConstrainedModel, Rows
from gpusearch.errors import InfeasibleError, InputError
from gpusearch.graph import Array
from gpusearch.search import csr
from gpusearch.search.blocks import induced
from gpusearch.search.programs.program import LARGEST, Program, program
from gpusearch.search.weights import DECIMAL_ERROR, Scale, to_integers

WIDEST = 2**30
"""The largest value of a variable."""
PASSES = 12


class Translation:
    """A variable's own value is its lowest, plus its stride times the program's."""

    def __init__(self, model: ConstrainedModel, sign: int, fixed: Array | None = None) -> None:
        """`sign` is 1 to maximise. Raises `InfeasibleError` if the bounds show that no solution exists."""
        self._lowest, highest = _tightened(model, fixed)
        self._strides = 1 + model.is_spin.astype(np.int64)
        spans, sizes = (highest - self._lowest) // self._strides, np.maximum(np.abs(self._lowest), np.abs(highest))
        self._free = spans > 0
        own, scale = _objective(model, sign, np.maximum(sizes, 1).astype(float))
        self.scale = scale.times(1, own.score(self._lowest))
        linear, squares = own.slopes(self._lowest) * self._strides, own.squares * self._strides**2
        weights = own.couplers.weights * np.repeat(self._strides, own.couplers.degrees) * self._strides[model.neighbors]
        linear, squares = linear + squares * (spans == 1), squares * (spans > 1)
        couplers = induced(own.couplers._replace(weights=weights), self._free)
        rows, free = self._rows(model, spans, sizes), self._free
        self.program = program(spans[free], linear[free], squares[free], couplers, *rows)

    def lift(self, values: Array) -> Array:
        own = self._lowest.copy()
        own[self._free] += self._strides[self._free] * values
        return own

    def project(self, own: Array) -> Array:
        return np.clip(((own - self._lowest) // self._strides)[self._free], 0, self.program.spans)

    def _rows(
        self, model: ConstrainedModel, spans: Array, sizes: Array
    ) -> tuple[tuple[Array, Array, Array], Array, Array]:
        """The rows in integers, without those that always hold."""
        rows, variables = model.rows, model.rows.variables
        coefficients, low, high = self._whole(rows, np.maximum(sizes, 1)[variables])
        base = rows.reduced(np.add, coefficients * self._lowest[variables])
        coefficients = coefficients * (self._strides * self._free)[variables]
        least, most = (
            rows.reduced(np.add, side(coefficients * spans[variables], 0)) for side in (np.minimum, np.maximum)
        )
        low, high = np.maximum(low - base, least), np.minimum(high - base, most)
        divisors = np.maximum(rows.reduced(np.gcd, np.abs(coefficients)), 1)
        is_needed, low, high = (low > least) | (high < most), -(-low // divisors), high // divisors
        for row in np.flatnonzero(low > high)[:1]:
            raise InfeasibleError(f"the model is infeasible: no values of its variables meet {rows.name(row)}")
        kept = is_needed[rows.owners] & (coefficients != 0)
        owners, variables = rows.owners[kept], (np.cumsum(self._free) - 1)[variables[kept]]
        entries = (np.cumsum(is_needed) - 1)[owners], variables, coefficients[kept] // divisors[owners]
        return entries, low[is_needed], high[is_needed]

    def _whole(self, rows: Rows, sizes: Array) -> tuple[Array, Array, Array]:
        """The coefficients and limits of each row, times a power of ten if that makes them whole, or else of two."""
        totals = np.maximum(rows.reduced(np.add, np.abs(rows.coefficients, dtype=float) * sizes), 1e-280)
        factors, errors = 2 ** np.floor(np.log2(LARGEST / 4 / totals)), rows.reduced(np.add, sizes / 2)
        for power in range(9, -1, -1) if rows.coefficients.dtype.kind == "f" else [0]:
            shifted = rows.coefficients * 10.0**power
            is_whole = ~rows.reduced(np.logical_or, np.abs(shifted - np.rint(shifted)) > np.abs(shifted) * 2.0**-51)
            is_whole &= totals * 10.0**power <= (2.0**48 if power else LARGEST / 4)
            factors[is_whole], errors[is_whole] = 10.0**power, 0
        margins = rows.tolerances / 2 * factors
        self.is_exact = bool((errors <= margins).all())
        """Whether rounding has certainly cut off no solution."""
        scaled = np.rint(rows.coefficients * factors[rows.owners]).astype(np.int64)
        if rows.coefficients.dtype.kind == "i":  # which a float may not hold
            scaled = np.where(errors[rows.owners], scaled, rows.coefficients)
        low, high = np.ceil(rows.low * factors - margins), np.floor(rows.high * factors + margins)
        return scaled, *(np.clip(limits, -LARGEST, LARGEST).astype(np.int64) for limits in (low, high))


def _tightened(model: ConstrainedModel, fixed: Array | None) -> tuple[Array, Array]:
    """Bound propagation: each variable is limited to what the other variables of its rows allow."""
    lowest, highest, rows = model.lowest.copy(), model.highest.copy(), model.rows
    if fixed is not None:
        lowest[fixed[0]] = highest[fixed[0]] = fixed[1]
    variables, owners, tolerances = rows.variables, rows.owners, rows.tolerances
    for _ in range(PASSES):
        before = lowest.copy(), highest.copy()
        for coefficients, limits in ((1.0 * rows.coefficients, rows.high), (-1.0 * rows.coefficients, -rows.low)):
            rises = coefficients > 0
            least = coefficients * np.where(rises, lowest[variables], highest[variables])
            is_endless = np.isinf(least)
            least[is_endless] = 0
            margins = tolerances + 1e-12 * rows.reduced(np.add, np.abs(least))
            room = (limits + margins - rows.reduced(np.add, least))[owners] + least
            room[rows.reduced(np.add, 1 * is_endless)[owners] > is_endless] = np.inf
            with np.errstate(over="ignore"):
                ends = room / coefficients
            np.minimum.at(highest, variables[rises], np.floor(ends[rises] + 1e-9))
            np.maximum.at(lowest, variables[~rises], np.ceil(ends[~rises] - 1e-9))
            lowest[model.is_spin & (lowest == 0)], highest[model.is_spin & (highest == 0)] = 1, -1
            for v in np.flatnonzero((lowest > highest) | (lowest == np.inf) | (highest == -np.inf))[:1]:
                causes = ", ".join(map(rows.name, owners[variables == v][:5])) or "its bounds"
                raise InfeasibleError(
                    f"the model is infeasible: variable {model.name(v)} has no value left; see {causes}"
                )
        if all(map(np.array_equal, before, (lowest, highest))):
            break
    for v in np.flatnonzero(np.maximum(np.abs(lowest), np.abs(highest)) >= WIDEST)[:1]:
        raise InputError(f"the integer variable {model.name(v)} needs bounds of less than {WIDEST:,} in size")
    return lowest.astype(np.int64), highest.astype(np.int64)


def _objective(model: ConstrainedModel, sign: int, sizes: Array) -> tuple[Program, Scale]:
    """In integers, on the variables' own values, and without rows."""
    assert model.vertex_weights is not None
    terms = [model.vertex_weights, model.squares, model.weights]
    reach = np.concatenate([sizes, sizes**2, np.repeat(sizes, model.degrees) * sizes[model.neighbors]])
    weights = np.concatenate(terms)
    limit = int(LARGEST / 8 / reach.max(where=weights != 0, initial=1))
    if limit < 64 * len(weights):
        raise InputError("the integer variables' ranges are too wide for this objective; tighten their bounds")
    values, scale, _ = to_integers([weights], "coefficients", sign, model.rounded, limit)
    if not model.is_binary and (weights.dtype.kind == "f" or scale.kind != "exact"):
        # Products of floats are rounded too, and a negative value turns the direction of a rounding around.
        error = DECIMAL_ERROR * float(np.abs(weights) @ reach)
        is_decimal = scale.kind != "rounded" and 16 * error < scale.unit
        error += 0 if scale.kind != "rounded" else error + float(np.abs(values * float(scale.unit) - weights) @ reach)
        scale = scale._replace(kind="decimal" if is_decimal else "rounded", error=error)
    linear, squares, couplers = np.split(sign * values, [model.n, 2 * model.n])
    none = np.zeros(0, np.int64)
    return program(sizes, linear, squares, csr.of(model, couplers), (none, none, none), none, none), scale
