"""numba functions that go into one library, which is turned into machine code once.

`numba.njit` makes machine code for each function, together with all that it calls. Only the whole
is ever run, and that would double the wait after installing.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from numba import types
from numba.core import compiler
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

F = TypeVar("F", bound=Callable[..., Any])

LIBRARY = cpu_target.target_context.codegen().create_library("drivers")


@cache
def add_to_library(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    flags: Any = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
    flags.nrt, flags.error_model = True, "numpy"
    contexts = cpu_target.typing_context, cpu_target.target_context
    return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, LIBRARY)


def compiled(function: F) -> F:
    """Such a function must neither allocate nor raise, as it runs without numba's runtime."""

    class Call(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return add_to_library(function, tuple(map(types.unliteral, arguments))).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        description = add_to_library(function, signature.args).fndesc
        return context.call_internal(builder, description, signature, values)

    infer_global(function, types.Function(Call))
    return function
