"""A numba type that holds one value for each of `LANES` runs, in vector registers.

Code that reads with `load` and writes with `store` works on one run when given 1-D arrays, and on
`LANES` runs at once when given arrays of shape (n, LANES). Every lane goes through the same
instructions, so a run's result does not depend on its lane or on its neighbours.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8
ALL_LANES = 2**LANES - 1  # the `bitmask` of a mask that holds throughout

_CACHE_LINE = 64

# numba's own annotations keep the typing context among an intrinsic's arguments.
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic


def lane_array(*shape: int, dtype: type = np.float64) -> np.ndarray:
    """Return zeros of shape (*shape, LANES), aligned so that no row straddles cache lines."""
    size = math.prod(shape) * LANES * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    offset = -raw.ctypes.data % _CACHE_LINE
    return raw[offset : offset + size].view(dtype).reshape(*shape, LANES)


class Lanes(types.Type):
    """`LANES` values of one scalar type: float64, uint64 or boolean."""

    def __init__(self, scalar: types.Type) -> None:
        self.scalar = scalar
        super().__init__(name=f"Lanes({scalar})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.scalar).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def _common(*operands: Any) -> Any:
    """Return the type in which a mixture of lanes and scalars is computed."""
    return next((operand for operand in operands if isinstance(operand, Lanes)), types.float64)


def _widen(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """Convert a value, repeating a scalar in every lane where lanes are wanted."""
    if given == wanted or not isinstance(wanted, Lanes):
        return context.cast(builder, value, given, wanted)
    return splat(builder, context.cast(builder, value, given, wanted.scalar))


def splat(builder: Any, value: Any) -> Any:
    """Emit code that repeats a value in every lane, unless it is lanes already."""
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), LANES)(None))


def _elementwise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Make a code generator that passes `emit` its operands in their common type."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wanted = _common(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, v, given, wanted) for v, given in pairs))

    return generate


def _define(function: Any, emit: Callable[..., Any], *, compares: bool = False) -> None:
    """Teach numba a binary operator on lanes."""

    @type_callable(function)
    def result_type(_: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            if not isinstance(_common(left, right), Lanes):
                return None
            return Lanes(types.boolean) if compares else _common(left, right)

        return typer

    for operands in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(function, *operands)(_elementwise(emit))


def compare(comparison: str) -> Callable[..., Any]:
    """Make an emitter of a comparison of floats."""
    return lambda builder, x, y: builder.fcmp_ordered(comparison, x, y)


def either(of_integers: Callable[..., Any], of_floats: Callable[..., Any]) -> Callable[..., Any]:
    """Make an emitter that chooses between two by the type of its operands."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        whole = isinstance(getattr(a.type, "element", a.type), ir.IntType)
        return (of_integers if whole else of_floats)(builder, a, b)

    return emit


_define(operator.add, either(ir.IRBuilder.add, ir.IRBuilder.fadd))
_define(operator.iadd, either(ir.IRBuilder.add, ir.IRBuilder.fadd))
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, either(ir.IRBuilder.mul, ir.IRBuilder.fmul))
_define(operator.truediv, ir.IRBuilder.fdiv)
_define(operator.and_, ir.IRBuilder.and_)
_define(operator.or_, ir.IRBuilder.or_)
_define(operator.xor, ir.IRBuilder.xor)
_define(operator.lshift, ir.IRBuilder.shl)
_define(operator.rshift, ir.IRBuilder.lshr)
_define(operator.lt, compare("<"), compares=True)
_define(operator.le, compare("<="), compares=True)
_define(operator.gt, compare(">"), compares=True)
_define(operator.ge, compare(">="), compares=True)


def call_llvm(name: str) -> Callable[..., Any]:
    """Make an emitter that calls one of LLVM's floating-point functions."""

    def emit(builder: Any, *values: Any) -> Any:
        kind = values[0].type
        suffix = f"v{LANES}f64" if isinstance(kind, ir.VectorType) else "f64"
        prototype = ir.FunctionType(kind, [kind] * len(values))
        function = cgutils.get_or_insert_function(builder.module, prototype, f"{name}.{suffix}")
        return builder.call(function, values)

    return emit


def pick(comparison: str) -> Callable[..., Any]:
    """Make an emitter that gives x if the comparison of x with y holds, and else y."""
    return lambda builder, x, y: builder.select(builder.fcmp_ordered(comparison, x, y), x, y)


def row_type(array: Any) -> Any:
    """Return the type that `load` gives for a type of array."""
    if array.layout != "C":
        raise TypeError("load and store need contiguous arrays")
    return Lanes(array.dtype) if array.ndim == 2 else array.dtype


def align_stack(builder: Any) -> None:
    """Keep lanes that do not fit in registers from straddling cache lines on the stack."""
    builder.function.attributes.alignstack = _CACHE_LINE
    # llvmlite writes that only beside a named attribute. This one holds for all numba's code.
    builder.function.attributes.add("nounwind")


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    align_stack(builder)
    array, index = signature.args[:2]
    data = context.make_array(array)(context, builder, values[0]).data
    rows = builder.bitcast(data, context.get_value_type(row_type(array)).as_pointer())
    return builder.gep(rows, [context.cast(builder, values[1], index, types.intp)], inbounds=True)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return array[index]."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, values), align=8)

    return row_type(array)(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Set array[index] = value."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row = _widen(context, builder, values[2], value, row_type(array))
        builder.store(row, _row_pointer(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(array, index, value), generate


@intrinsic
def cells(_: Any, array: Any) -> Any:
    """Return a pointer that indexes a contiguous array's single numbers, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), generate


@intrinsic
def like(_: Any, array: Any, value: Any) -> Any:
    """Return a scalar in the type that `load` gives for this array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _widen(context, builder, values[1], value, signature.return_type)

    return row_type(array)(array, value), generate


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """Return `chosen` in the lanes where `mask` holds, and `otherwise` in the rest."""
    result = _common(chosen, otherwise, Lanes(types.float64))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], signature.args[1:], strict=True)
        return builder.select(values[0], *(_widen(context, builder, *p, result) for p in pairs))

    return result(mask, chosen, otherwise), generate


@intrinsic
def bitmask(_: Any, mask: Any) -> Any:
    """Return an integer whose bit n is set if `mask` holds in lane n."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(mask), generate


@intrinsic
def reinterpret(_: Any, value: Any) -> Any:
    """Return the bits of floats as integers, or the reverse."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))

    return Lanes(types.uint64 if value.scalar == types.float64 else types.float64)(value), generate


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    """Return the square root."""
    return x(x), _elementwise(call_llvm("llvm.sqrt"))


@intrinsic
def floor(_: Any, x: Any) -> Any:
    """Round down."""
    return x(x), _elementwise(call_llvm("llvm.floor"))


@intrinsic
def absolute(_: Any, x: Any) -> Any:
    """Return the absolute value."""
    return x(x), _elementwise(call_llvm("llvm.fabs"))


@intrinsic
def multiply_add(_: Any, x: Any, y: Any, z: Any) -> Any:
    """Return x * y + z, in one instruction where the processor has it."""
    return _common(x, y, z)(x, y, z), _elementwise(call_llvm("llvm.fmuladd"))


@intrinsic
def maximum(_: Any, x: Any, y: Any) -> Any:
    """Return the larger value."""
    return _common(x, y)(x, y), _elementwise(pick(">"))


@intrinsic
def minimum(_: Any, x: Any, y: Any) -> Any:
    """Return the smaller value."""
    return _common(x, y)(x, y), _elementwise(pick("<"))
