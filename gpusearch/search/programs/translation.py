"""From a user's constrained model to a program, and back. The rows tighten the bounds, and fixed variables go."""

from fractions import Fraction

import numpy as np

from gpusearch.constraints import ConstrainedModel, Rows
from gpusearch.errors import InfeasibleError, InputError
from gpusearch.graph import Array
from gpusearch.search import csr
from gpusearch.search.blocks import induced
from gpusearch.search.programs.domains import domains_of
from gpusearch.search.programs.program import LARGEST, Program, program
from gpusearch.search.programs.scaling import whole_rows
from gpusearch.search.weights import DECIMAL_ERROR, Scale, to_integers


class Translation:
    """A model's program, and the way between their values.

    A variable's own value is its lowest, plus its stride times the program's.
    """

    rounds_rows: bool
    """Whether the checker may refuse a solution of the program. It accepts none that the program refuses."""

    def __init__(self, model: ConstrainedModel, sign: int, fixed: Array | None = None, room: float = 1) -> None:
        """Translate the model.

        `sign` is 1 to maximise, and `room` the share of the usual range that the scores may take.

        Raises `InfeasibleError` if the bounds show that no solution exists.
        """
        self._lowest, highest, self.has_working_bounds = domains_of(model, fixed)
        self._strides = 1 + model.is_spin.astype(np.int64)
        spans = (highest - self._lowest) // self._strides
        sizes = np.maximum(np.abs(self._lowest), np.abs(highest))
        self._free = spans > 0
        own, scale, self.grain = _objective(model, sign, np.maximum(sizes, 1).astype(float), room)
        self.scale = scale.times(1, own.score(self._lowest))
        linear = own.slopes(self._lowest) * self._strides
        squares = own.squares * self._strides**2
        weights = own.couplers.weights * np.repeat(self._strides, own.couplers.degrees) * self._strides[model.neighbors]
        linear, squares = linear + squares * (spans == 1), squares * (spans > 1)
        couplers = induced(own.couplers._replace(weights=weights), self._free)
        entries, limits, self._safe_limits = self._rows(model.rows, spans, sizes)
        self.program = program(spans[self._free], linear[self._free], squares[self._free], couplers, entries, *limits)

    def cautious_program(self) -> Program:
        """The program with limits that no rounding can pass. A row that has none gets the middle of its own."""
        low, high = self._safe_limits
        middle = (self.program.low + self.program.high) // 2
        return self.program._replace(low=np.where(low <= high, low, middle), high=np.where(low <= high, high, middle))

    def lift(self, values: Array) -> Array:
        own = self._lowest.copy()
        own[self._free] += self._strides[self._free] * values
        return own

    def project(self, own: Array) -> Array:
        return np.clip(((own - self._lowest) // self._strides)[self._free], 0, self.program.spans)

    def _rows(self, rows: Rows, spans: Array, sizes: Array) -> tuple[tuple[Array, Array, Array], Array, Array]:
        """The entries, the limits and the safe limits of the program's rows. Those that always hold are left out."""
        variables = rows.variables
        coefficients, limits, safe_limits = whole_rows(rows, np.maximum(sizes, 1)[variables])
        base = rows.reduced(np.add, coefficients * self._lowest[variables])
        coefficients = coefficients * (self._strides * self._free)[variables]
        least = rows.reduced(np.add, np.minimum(coefficients * spans[variables], 0))
        most = rows.reduced(np.add, np.maximum(coefficients * spans[variables], 0))
        divisors = np.maximum(rows.reduced(np.gcd, np.abs(coefficients)), 1)

        def divided(low: Array, high: Array) -> Array:
            return np.array([-(-np.maximum(low - base, least) // divisors), np.minimum(high - base, most) // divisors])

        is_needed = (safe_limits[0] - base > least) | (safe_limits[1] - base < most)
        limits, safe_limits = divided(*limits), divided(*safe_limits)
        if (is_unmet := limits[0] > limits[1]).any():
            cause = f"no values of its variables meet {rows.name(int(np.argmax(is_unmet)))}"
            if self.has_working_bounds:
                raise InfeasibleError(f"found no feasible solution: within the working bounds, {cause}")
            raise InfeasibleError(f"the model is infeasible: {cause}")
        self.rounds_rows = not np.array_equal(limits, safe_limits)
        is_needed &= least < most
        kept = is_needed[rows.owners] & (coefficients != 0)
        owners = rows.owners[kept]
        variables = (np.cumsum(self._free) - 1)[variables[kept]]
        entries = (np.cumsum(is_needed) - 1)[owners], variables, coefficients[kept] // divisors[owners]
        return entries, limits[:, is_needed], safe_limits[:, is_needed]


def _objective(model: ConstrainedModel, sign: int, sizes: Array, room: float) -> tuple[Program, Scale, Fraction]:
    """The objective in integers, on the variables' own values and without rows; its scale; and its grain."""
    assert model.vertex_weights is not None
    terms = [model.vertex_weights, model.squares, model.weights]
    reach = np.concatenate([sizes, sizes**2, np.repeat(sizes, model.degrees) * sizes[model.neighbors]])
    weights = np.concatenate(terms)
    limit = int(room * LARGEST / 8 / reach.max(where=weights != 0, initial=1))
    if limit < 64 * len(weights):
        raise InputError("the integer variables' ranges are too wide for this objective; tighten their bounds")
    values, scale, grain = to_integers([weights], "coefficients", sign, model.rounded, limit)
    if not model.is_binary and (weights.dtype.kind == "f" or scale.kind != "exact"):
        # Products of floats are rounded too, and a negative value turns the direction of a rounding around.
        error = DECIMAL_ERROR * float(np.abs(weights) @ reach)
        is_decimal = scale.kind != "rounded" and 16 * error < scale.unit
        error += 0 if scale.kind != "rounded" else error + float(np.abs(values * float(scale.unit) - weights) @ reach)
        scale = scale._replace(kind="decimal" if is_decimal else "rounded", error=error)
    linear, squares, couplers = np.split(sign * values, [model.n, 2 * model.n])
    none = np.zeros(0, np.int64)
    return program(sizes, linear, squares, csr.of(model, couplers), (none, none, none), none, none), scale, grain
