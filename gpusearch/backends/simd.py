"""Vectors of 64 integers for Numba, as explicit LLVM vector types.

LLVM lowers them to what the machine has: AVX-512, AVX2 or NEON. A mask is an int64 with one bit per lane.
Vectors support `+`, `-`, `*`, `>>` and the bitwise operators, all wrapping; comparisons give masks.
`load_bits` gives a shorter vector, of 8 words, for use as 512 bits of a set.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from gpusearch.backends.jit import inline
from gpusearch.backends.numba_internals import cgutils

LANES = 64
WORDS = 8

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_MASK = ir.VectorType(ir.IntType(1), LANES)

Typed = tuple[Any, Callable[..., Any]]
"""What an intrinsic returns: its signature, and the function that emits its instructions."""


class Vector(types.Type):
    """Numba's type for a vector of integers."""

    def __init__(self, dtype: Any, lanes: int = LANES) -> None:
        self.dtype, self.lanes = dtype, lanes
        self.llvm = ir.VectorType(ir.IntType(dtype.bitwidth), lanes)
        super().__init__(f"Vector({dtype}, {lanes})")

    def __reduce__(self) -> tuple[Any, ...]:
        return Vector, (self.dtype, self.lanes)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    """How Numba holds a vector: as one LLVM value."""

    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


BITS = Vector(types.int64, WORDS)


def typed(signature: Any, emit: Callable[..., Any]) -> Typed:
    """Pair a signature with `emit(builder, *arguments)`, where an array arrives as its data pointer."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        arguments = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        result = emit(builder, *arguments)
        return context.get_dummy_value() if signature.return_type == types.none else result

    return signature, lower


def call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _address(builder: Any, data: Any, index: Any, vector: Vector) -> Any:
    return builder.bitcast(builder.gep(data, [index]), vector.llvm.as_pointer())


def _load(array: Any, vector: Vector) -> Typed:
    return typed(
        vector(array, types.int64), lambda b, data, at: b.load(_address(b, data, at, vector), align=1, typ=vector.llvm)
    )


@intrinsic
def load(_: Any, array: Any, index: Any) -> Typed:
    """`array[index:index + 64]`. An array of several dimensions is indexed as if it were flat."""
    return _load(array, Vector(array.dtype))


@intrinsic
def load_bits(_: Any, array: Any, index: Any) -> Typed:
    """The 512 bits from `array[index]` on."""
    return _load(array, BITS)


@intrinsic
def load_bits_at_byte(_: Any, array: Any, byte: Any) -> Typed:
    def emit(builder: Any, data: Any, at: Any) -> Any:
        address = _address(builder, builder.bitcast(data, ir.IntType(8).as_pointer()), at, BITS)
        return builder.load(address, align=1, typ=BITS.llvm)

    return typed(BITS(array, types.int64), emit)


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Typed:
    def emit(builder: Any, data: Any, at: Any) -> Any:
        address = builder.bitcast(builder.gep(data, [at]), ir.IntType(8).as_pointer())
        return call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _I32(0), _I32(3), _I32(1))

    return typed(types.none(array, types.int64), emit)


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Typed:
    """Write all the lanes, from `array[index]` on."""
    return typed(
        types.none(array, types.int64, vector if vector == BITS else Vector(array.dtype)),
        lambda b, data, at, lanes: b.store(lanes, _address(b, data, at, vector), align=1),
    )


@intrinsic
def splat(_: Any, like: Any, value: Any) -> Typed:
    """`value` in every lane, in the element type of the array or vector `like`."""
    vector = like if isinstance(like, Vector) else Vector(like.dtype)

    def emit(builder: Any, _: Any, scalar: Any) -> Any:
        empty = ir.Constant(vector.llvm, None)
        first = builder.insert_element(empty, scalar, _I32(0))
        return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_I32, vector.lanes), None))

    return typed(vector(like, like.dtype), emit)


@intrinsic
def convert(_: Any, like: Any, vector: Any) -> Typed:
    """`vector`, sign-extended or truncated to the element type of `like`."""
    result = Vector(like.dtype)
    grows = like.dtype.bitwidth > vector.dtype.bitwidth
    return typed(result(like, vector), lambda b, _, x: (b.sext if grows else b.trunc)(x, result.llvm))


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Typed:
    """`chosen` in the lanes of `mask`, and `other` in the rest."""
    return typed(chosen(types.int64, chosen, chosen), lambda b, bits, x, y: b.select(b.bitcast(bits, _MASK), x, y))


@intrinsic
def without(_: Any, bits: Any, removed: Any) -> Typed:
    """`bits & ~removed`."""
    return typed(bits(bits, bits), lambda b, x, y: b.and_(x, b.not_(y)))


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Typed:
    return typed(left(left, left), lambda b, x, y: b.select(b.icmp_signed(">", x, y), x, y))


@intrinsic
def minimum(_: Any, left: Any, right: Any) -> Typed:
    return typed(left(left, left), lambda b, x, y: b.select(b.icmp_signed("<", x, y), x, y))


@intrinsic
def largest(_: Any, vector: Any) -> Typed:
    """The highest of the lanes."""
    name = f"llvm.vector.reduce.smax.v{LANES}i{vector.dtype.bitwidth}"
    return typed(types.int64(vector), lambda b, x: b.sext(call(b, name, x.type.element, x), _I64))


@intrinsic
def lowest_value(_: Any, like: Any) -> Typed:
    """The lowest number that the elements of `like` can hold."""
    return typed(types.int64(like), lambda b, _: _I64(like.dtype.minval))


@intrinsic
def count_bits(_: Any, mask: Any) -> Typed:
    return typed(types.int64(types.int64), lambda b, bits: b.ctpop(bits))


@intrinsic
def first_bit(_: Any, mask: Any) -> Typed:
    """The position of the lowest set bit, or 64."""
    return typed(types.int64(types.int64), lambda b, bits: b.cttz(bits, ir.IntType(1)(0)))


@inline
def nth_bit(mask: int, skip: int) -> int:
    """The position of the set bit that has `skip` set bits below it."""
    for _ in range(skip):
        mask &= mask - 1
    return first_bit(mask)


@intrinsic
def rotate(_: Any, mask: Any, places: Any) -> Typed:
    """The mask whose bit i is bit (i + places) % 64 of `mask`."""
    signature = types.int64(types.int64, types.int64)
    return typed(signature, lambda b, bits, by: call(b, "llvm.fshr.i64", _I64, bits, bits, by))


def _define_operator(symbol: Any, emit: Callable[..., Any], *, gives_mask: bool = False) -> None:
    @type_callable(symbol)
    def _type(_: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            return (types.int64 if gives_mask else left) if isinstance(left, Vector) and left == right else None

        return typer

    lower_builtin(symbol, Vector, Vector)(lambda _, builder, __, values: emit(builder, *values))


def _comparison(relation: str) -> Callable[..., Any]:
    return lambda b, x, y: b.zext(b.bitcast(b.icmp_signed(relation, x, y), ir.IntType(x.type.count)), _I64)


_define_operator(operator.add, ir.IRBuilder.add)
_define_operator(operator.sub, ir.IRBuilder.sub)
_define_operator(operator.mul, ir.IRBuilder.mul)
_define_operator(operator.and_, ir.IRBuilder.and_)
_define_operator(operator.or_, ir.IRBuilder.or_)
_define_operator(operator.xor, ir.IRBuilder.xor)
_define_operator(operator.rshift, ir.IRBuilder.ashr)
_define_operator(operator.eq, _comparison("=="), gives_mask=True)
_define_operator(operator.ne, _comparison("!="), gives_mask=True)
_define_operator(operator.le, _comparison("<="), gives_mask=True)
_define_operator(operator.gt, _comparison(">"), gives_mask=True)
