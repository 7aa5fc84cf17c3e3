"""Bit-sliced counters for Numba: plane p holds bit p of the counts of 512 replicas.

`Planes` live on the stack. Where the loops over them have constant bounds, LLVM keeps them in registers.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from gpusearch.backends.numba_internals import cgutils, processor
from gpusearch.backends.simd import BITS, Typed, call, typed

MOST = 26
_HALVES = ir.VectorType(ir.IntType(32), 16)


class Planes(types.Type):
    """Numba's type for a bit-sliced counter."""

    def __init__(self) -> None:
        super().__init__("Planes")


@register_model(Planes)
class _PlanesModel(models.PrimitiveModel):
    """How Numba holds a counter: as a pointer to its planes."""

    def __init__(self, manager: Any, planes: Planes) -> None:
        super().__init__(manager, planes, BITS.llvm.as_pointer())


@intrinsic
def empty(_: Any) -> Typed:
    """A counter of MOST planes, not yet set. It lasts as long as the function that asks for it."""
    kind = ir.ArrayType(BITS.llvm, MOST)
    return typed(Planes()(), lambda b: b.bitcast(cgutils.alloca_once(b, kind), BITS.llvm.as_pointer()))


@intrinsic
def in_every_word(_: Any, word: Any) -> Typed:
    """512 bits that repeat the low 32 of `word`."""
    return typed(BITS(types.int32), lambda b, x: b.bitcast(_spread(b, x), BITS.llvm))


@intrinsic
def odd(_: Any, a: Any, b: Any, c: Any) -> Typed:
    """The bits that one or all of the three have."""
    return _of_three(0x96, lambda builder, x, y, z: builder.xor(builder.xor(x, y), z))


@intrinsic
def majority(_: Any, a: Any, b: Any, c: Any) -> Typed:
    return _of_three(0xE8, lambda b, x, y, z: b.or_(b.and_(x, y), b.and_(z, b.xor(x, y))))


def _of_three(truth_table: int, portable: Callable[..., Any]) -> Typed:
    """A bitwise function of three vectors.

    AVX-512 has one instruction for any such function, which LLVM does not always find by itself.
    """

    def in_one(builder: Any, *bits: Any) -> Any:
        return call(builder, "llvm.x86.avx512.pternlog.q.512", BITS.llvm, *bits, ir.IntType(32)(truth_table))

    _, _, features = processor()
    return typed(BITS(BITS, BITS, BITS), in_one if "+avx512f" in features else portable)


@intrinsic
def funnel(_: Any, low: Any, high: Any, places: Any) -> Typed:
    """Each 32-bit word of `low`, shifted down by `places` % 32 and filled up from the same word of `high`."""

    def emit(builder: Any, lower: Any, upper: Any, by: Any) -> Any:
        words = builder.bitcast(upper, _HALVES), builder.bitcast(lower, _HALVES)
        return builder.bitcast(call(builder, "llvm.fshr.v16i32", _HALVES, *words, _spread(builder, by)), BITS.llvm)

    return typed(BITS(BITS, BITS, types.int32), emit)


@intrinsic
def first_words(_: Any, count: Any) -> Typed:
    """512 bits, of which the first `count` words of 32 are set."""

    def emit(builder: Any, words: Any) -> Any:
        is_set = builder.icmp_signed("<", ir.Constant(_HALVES, list(range(16))), _spread(builder, words))
        return builder.bitcast(builder.sext(is_set, _HALVES), BITS.llvm)

    return typed(BITS(types.int32), emit)


def _spread(builder: Any, word: Any) -> Any:
    zeros = ir.Constant(_HALVES, None)
    return builder.shuffle_vector(builder.insert_element(zeros, word, word.type(0)), zeros, zeros)


@type_callable(operator.getitem)
def _type_of_plane(_: Any) -> Any:
    return lambda planes, index: BITS if isinstance(planes, Planes) else None


@type_callable(operator.setitem)
def _type_of_store(_: Any) -> Any:
    return lambda planes, index, bits: types.none if isinstance(planes, Planes) else None


@lower_builtin(operator.getitem, Planes, types.Integer)
def _plane(_: Any, builder: Any, __: Any, values: Any) -> Any:
    return builder.load(builder.gep(values[0], [values[1]]), typ=BITS.llvm)


@lower_builtin(operator.setitem, Planes, types.Integer, BITS)
def _store(context: Any, builder: Any, _: Any, values: Any) -> Any:
    builder.store(values[2], builder.gep(values[0], [values[1]]))
    return context.get_dummy_value()
