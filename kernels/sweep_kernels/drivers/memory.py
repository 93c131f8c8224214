"""The caller's memory and functions, as numba sees them.

A `View` indexes like an array of floats. It has no reference count, negative indices or checks,
and so compiles in a fraction of the time, which a user waits for after installing.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

View = Any
_WORD, _FLOAT = ir.IntType(64), ir.DoubleType()


class _ViewType(types.Type):
    """An address, and the strides of a first and a second index."""

    def __init__(self) -> None:
        super().__init__("View")


_VIEW = _ViewType()


@register_model(_ViewType)
class _ViewModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.ArrayType(_WORD, 3))


def _index_type(index: Any) -> Any:
    return types.UniTuple(types.int64, 2) if isinstance(index, types.BaseTuple) else types.int64


@infer_global(operator.getitem)
class _Get(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        return signature(types.float64, _VIEW, _index_type(args[1])) if args[0] == _VIEW else None


@infer_global(operator.setitem)
class _Set(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        if args[0] == _VIEW:
            return signature(types.none, _VIEW, _index_type(args[1]), types.float64)
        return None


def _cell(builder: Any, view: Any, index: Any) -> Any:
    address, *strides = cgutils.unpack_tuple(builder, view)
    indices = [index] if index.type == _WORD else cgutils.unpack_tuple(builder, index)
    pointer = builder.inttoptr(address, _FLOAT.as_pointer())
    for position, stride in zip(indices, strides, strict=False):
        pointer = builder.gep(pointer, [builder.mul(position, stride)])
    return pointer


@lower_builtin(operator.getitem, _ViewType, types.Any)
def _get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_cell(builder, *args))


@lower_builtin(operator.setitem, _ViewType, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.store(args[2], _cell(builder, *args[:2]))
    return context.get_dummy_value()


def _view(context: Any, address: Any, offset: Any, first: Any, second: Any) -> Any:
    """The floats from `offset` after `address` on, with the given strides."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = builder.add(args[0], builder.mul(args[1], _WORD(8)))
        return cgutils.pack_array(builder, [start, *args[2:]])

    return _VIEW(*[types.int64] * 4), generate


def _call(context: Any, function: Any, address: Any, number: Any) -> Any:
    """Call the C function `void function(void *address, int64 number)`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [_WORD, _WORD])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])
        return context.get_dummy_value()

    return types.void(*[types.int64] * 3), generate


view = cast(Callable[[int, int, int, int], View], intrinsic(_view))
call = cast(Callable[[int, int, int], None], intrinsic(_call))
