"""A numba type that holds one value for each of `LANES` runs, in vector registers.

Code that reads with `load` and writes with `store` works on one run when given 1-D arrays, and on
`LANES` runs at once when given arrays of shape (n, LANES). Every lane goes through the same
instructions, so a run's result does not depend on its lane or on its neighbours.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8

_CACHE_LINE = 64

# numba's own annotations keep the typing context among an intrinsic's arguments.
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic


def lane_array(*shape: int, dtype: type = np.float64) -> np.ndarray:
    """Return zeros of shape (*shape, LANES), aligned so that no row straddles cache lines."""
    size = int(np.prod(shape)) * LANES * np.dtype(dtype).itemsize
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
    scalar = context.cast(builder, value, given, wanted.scalar)
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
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


def _add(builder: Any, a: Any, b: Any) -> Any:
    return builder.add(a, b) if isinstance(a.type.element, ir.IntType) else builder.fadd(a, b)


_define(operator.add, _add)
_define(operator.iadd, _add)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
_define(operator.and_, ir.IRBuilder.and_)
_define(operator.or_, ir.IRBuilder.or_)
_define(operator.xor, ir.IRBuilder.xor)
_define(operator.lshift, ir.IRBuilder.shl)
_define(operator.rshift, ir.IRBuilder.lshr)
_define(operator.lt, lambda builder, a, b: builder.fcmp_ordered("<", a, b), compares=True)
_define(operator.le, lambda builder, a, b: builder.fcmp_ordered("<=", a, b), compares=True)


def _llvm(name: str) -> Callable[..., Any]:
    """Make a code generator that calls one of LLVM's floating-point functions."""

    def emit(builder: Any, *values: Any) -> Any:
        kind = values[0].type
        suffix = f"v{LANES}f64" if isinstance(kind, ir.VectorType) else "f64"
        prototype = ir.FunctionType(kind, [kind] * len(values))
        function = cgutils.get_or_insert_function(builder.module, prototype, f"{name}.{suffix}")
        return builder.call(function, values)

    return _elementwise(emit)


def _pick(comparison: str) -> Callable[..., Any]:
    return _elementwise(lambda b, x, y: b.select(b.fcmp_ordered(comparison, x, y), x, y))


def _row_type(array: Any) -> Any:
    if array.layout != "C":
        raise TypeError("load and store need contiguous arrays")
    return Lanes(array.dtype) if array.ndim == 2 else array.dtype


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, index = signature.args[:2]
    data = context.make_array(array)(context, builder, values[0]).data
    rows = builder.bitcast(data, context.get_value_type(_row_type(array)).as_pointer())
    return builder.gep(rows, [context.cast(builder, values[1], index, types.intp)], inbounds=True)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return array[index]."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, values), align=8)

    return _row_type(array)(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Set array[index] = value."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row = _widen(context, builder, values[2], value, _row_type(array))
        builder.store(row, _row_pointer(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(array, index, value), generate


@intrinsic
def like(_: Any, array: Any, value: Any) -> Any:
    """Return a scalar in the type that `load` gives for this array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _widen(context, builder, values[1], value, signature.return_type)

    return _row_type(array)(array, value), generate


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
    return x(x), _llvm("llvm.sqrt")


@intrinsic
def absolute(_: Any, x: Any) -> Any:
    """Return the absolute value."""
    return x(x), _llvm("llvm.fabs")


@intrinsic
def multiply_add(_: Any, x: Any, y: Any, z: Any) -> Any:
    """Return x * y + z, in one instruction where the processor has it."""
    return _common(x, y, z)(x, y, z), _llvm("llvm.fmuladd")


@intrinsic
def maximum(_: Any, x: Any, y: Any) -> Any:
    """Return the larger value."""
    return _common(x, y)(x, y), _pick(">")


@intrinsic
def minimum(_: Any, x: Any, y: Any) -> Any:
    """Return the smaller value."""
    return _common(x, y)(x, y), _pick("<")
