"""Compile plain Python that loops over a table, by running it once on symbols.

Kernels call a `traced` function like any other. It runs while they compile: its loops and tests on
a `Constant` happen then, and only what it does with the classes of symbols.py becomes code. So a
method that is written for any table of events runs as if it had been written for the one at hand.
"""

import functools
import hashlib
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import NativeValue, lower_builtin, models, register_model, typeof_impl, unbox

from pyhhsir.engines.machinery.lanes import Lanes, align_stack, row_type
from pyhhsir.engines.machinery.symbols import Rows, Value

FLOATS, MASK, FLAG = Lanes(types.float64), Lanes(types.boolean), types.boolean


class Constant:
    """An immutable object. A kernel that takes one is compiled, and cached, for each value."""


class _ConstantType(types.Dummy):
    def __init__(self, value: Constant) -> None:
        self.value = value
        super().__init__(f"Constant({hashlib.sha256(repr(value).encode()).hexdigest()[:16]})")


_type_of = functools.cache(_ConstantType)
typeof_impl.register(Constant)(lambda value, _: _type_of(value))
register_model(_ConstantType)(models.OpaqueModel)
unbox(_ConstantType)(lambda kind, value, unboxer: NativeValue(value))


def _symbol(context: Any, builder: Any, kind: Any, code: Any) -> Any:
    if isinstance(kind, _ConstantType):
        return kind.value
    if isinstance(kind, types.BaseNamedTuple):
        named: Any = kind
        parts = zip(named.fields, named, cgutils.unpack_tuple(builder, code), strict=True)
        return SimpleNamespace(**{name: _symbol(context, builder, *part) for name, *part in parts})
    if not isinstance(kind, types.Array):
        return Value(builder, code)
    array = context.make_array(kind)(context, builder, code)
    of_records = isinstance(kind.dtype, types.Record)
    row = context.get_value_type(types.float64 if of_records else row_type(kind))
    rows = Rows(builder, builder.bitcast(array.data, row.as_pointer()))
    rows.shape = [Value(builder, size) for size in cgutils.unpack_tuple(builder, array.shape)]
    rows.fields = kind.dtype.dtype.names if of_records else ()
    builder.arrays[rows] = kind, code
    return rows


def traced(returns: Any = types.none) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Let kernels call a function, which returns nothing or a `Value` of the type given."""

    def register(function: Callable[..., Any]) -> Callable[..., Any]:
        def generic(_: Any, kinds: Any, __: Any) -> Any:
            return returns(*map(types.unliteral, kinds))

        def generate(context: Any, builder: Any, signature: Any, codes: Any) -> Any:
            align_stack(builder)
            # Every symbol holds the builder, through which `call` finds these.
            builder.context, builder.arrays = context, {}
            symbols = map(functools.partial(_symbol, context, builder), signature.args, codes)
            result = function(*symbols)
            return context.get_dummy_value() if result is None else result.code

        template = type("Template", (AbstractTemplate,), {"key": function, "generic": generic})
        infer_global(function, types.Function(template))
        lower_builtin(function, types.VarArg(types.Any))(generate)
        return function

    return register


def call(function: Any, *arguments: Rows | Value) -> Value:
    """Call a compiled function from traced code, with whole arrays, indices and lanes of floats."""
    builder = arguments[0].builder
    pairs = [
        builder.arrays[x]
        if isinstance(x, Rows)
        else (FLOATS if isinstance(x.code.type, ir.VectorType) else types.int64, x.code)
        for x in arguments
    ]
    kinds, codes = zip(*pairs, strict=True)
    callee = types.Dispatcher(function)
    signature = callee.get_call_type(builder.context.typing_context, kinds, {})
    return Value(builder, builder.context.get_function(callee, signature)(builder, codes))
