"""Two kinds of call that a kernel can make without knowing the callee when it is compiled."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic  # type: ignore[untyped-decorator]
def to_machine_code(_: Any, address: Any, arguments: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention, kinds = context.call_conv, tuple(arguments)
        pointer = convention.get_function_type(numba.float64, kinds).as_pointer()
        target = builder.inttoptr(values[0], pointer)
        given = cgutils.unpack_tuple(builder, values[1])
        status, result = convention.call_function(builder, target, numba.float64, kinds, given)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return numba.float64(numba.int64, arguments), build


@intrinsic  # type: ignore[untyped-decorator]
def to_python(_: Any, address: Any, arguments: Any) -> Any:
    """Kernels never release the interpreter's lock, so they may use Python's C interface."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        python = context.get_python_api(builder)
        given = zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True)
        objects = [python.from_native_value(kind, value) for kind, value in given]
        result = python.call_function_objargs(builder.inttoptr(values[0], python.pyobj), objects)
        for made in objects:
            python.decref(made)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)  # the exception goes on, with its traceback
        number = cgutils.alloca_once_value(builder, context.get_constant(numba.float64, 0.0))
        with builder.if_then(builder.icmp_unsigned("!=", result, python.borrow_none())):
            builder.store(python.float_as_double(result), number)
        python.decref(result)
        return builder.load(number)

    return numba.float64(numba.int64, arguments), build


def overload_of(invoke: Any) -> Callable[..., Any]:
    """Numba's `overload` takes a function that gives the code, and has the code's signature."""
    return lambda address, *arguments: lambda address, *arguments: invoke(address, arguments)
