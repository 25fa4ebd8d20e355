"""Memory and functions by address, so that native code is compiled once for all models."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_WORD = ir.IntType(64)


def _pointer_to(element: Any) -> Any:
    """A native function that turns an address into a pointer to elements of this type."""

    @intrinsic
    def cast(typing: Any, address: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

        return types.CPointer(element)(types.int64), lower

    return cast


ints_at, floats_at = _pointer_to(types.int64), _pointer_to(types.float64)


@intrinsic
def span_of(typing: Any, array: Any) -> Any:
    """The pointer and the shape of a contiguous array. The caller keeps that alive.

    Each call counts a reference to each array that it is passed, within tuples too, and in a small model that
    costs as much as the arithmetic. A span is passed for nothing.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = context.make_array(array)(context, builder, args[0])
        return context.make_tuple(builder, signature.return_type, [parts.data, parts.shape])

    return types.Tuple([types.CPointer(array.dtype), types.UniTuple(types.intp, array.ndim)])(array), lower


@intrinsic
def array_of(typing: Any, span: Any) -> Any:
    """An array in the memory of a span, which it does not own."""
    kind = types.Array(span[0].dtype, len(span[1]), "C")

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, shape = cgutils.unpack_tuple(builder, args[0])
        strides = [context.get_constant(types.intp, kind.dtype.bitwidth // 8)]
        for length in cgutils.unpack_tuple(builder, shape)[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        array = context.make_array(kind)(context, builder)
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
        )
        return array._getvalue()

    return kind(span), lower


@intrinsic
def call_kernel(
    typing: Any, function: Any, entry: Any, nodes: Any, slopes: Any, first: Any, last: Any
) -> Any:
    """Call the generated loop at the address `function`. It is a C function of these five integers."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        prototype = ir.FunctionType(ir.VoidType(), [_WORD] * 5)
        builder.call(builder.inttoptr(args[0], prototype.as_pointer()), args[1:])
        return context.get_dummy_value()

    return types.void(*[types.int64] * 6), lower


@intrinsic
def call_python(typing: Any, address: Any) -> Any:
    """Call the Python object whose id is given. What it raises, Ctrl-C included, leaves the native code."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        python = context.get_python_api(builder)
        result = python.call_function_objargs(builder.inttoptr(args[0], python.pyobj), ())
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)
        python.decref(result)
        return context.get_dummy_value()

    return types.void(types.int64), lower
