"""Trajectory kernels on the CPU. One compiled call advances many trajectories, so Python's lock stays free."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from gpusearch.backends.jit import inline, kernel
from gpusearch.backends.numba_internals import cgutils


class TrajectoryKernel:
    """A decorator that compiles `advance(inputs, state, steps)`, which is written for one trajectory."""

    def __init__(self, advance: Callable[[Any, Any, int], None]) -> None:
        advance_one = inline(advance)

        def advance_each(inputs: Any, state: Any, steps: int, count: int, stride: int) -> None:
            for i in range(count):
                advance_one(inputs, _shifted(state, i * stride), steps)

        # The cache and the linker know a function by these names.
        advance_each.__module__ = advance.__module__
        advance_each.__name__ = advance_each.__qualname__ = f"{advance.__name__}_each"
        self._advance_each = kernel(advance_each)

    def __call__(self, inputs: Any, state: Any, steps: int, count: int = 1, stride: int = 0) -> None:
        """Advance `count` trajectories: that of `state`, and those whose states follow it `stride` bytes apart."""
        self._advance_each(inputs, state, steps, count, stride)


@intrinsic
def _shifted(_: Any, state: Any, offset: Any) -> Any:
    """The state whose arrays all lie `offset` bytes further on."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        def moved(pointer: Any) -> Any:
            start = builder.bitcast(pointer, ir.IntType(8).as_pointer())
            return builder.bitcast(builder.gep(start, [values[1]]), pointer.type)

        def shift(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Record):
                return moved(value)
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder, value)
                array.data = moved(array.data)
                return array._getvalue()
            return context.make_tuple(builder, kind, list(map(shift, kind, cgutils.unpack_tuple(builder, value))))

        return shift(state, values[0])

    return state(state, types.int64), emit
