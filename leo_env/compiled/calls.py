"""Calling a kernel by its address, so that one compiled loop serves any agent or task."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.callconv import RETCODE_USEREXC, Status
from numba.extending import intrinsic

from leo_env.compiled.struct import Struct

_POINTER = ir.IntType(8).as_pointer()


def compile_for(function: Any, *arguments: Struct) -> tuple[int, Any]:
    """The address of a kernel compiled for these structs, and the Numba type that it returns."""
    signature = tuple(argument._numba_type_ for argument in arguments)
    function.compile(signature)
    result = function.overloads[signature]
    address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    return int(address), result.signature.return_type


def _call(context: Any, builder: Any, address: Any, structs: list[Any]) -> tuple[Any, Any]:
    """Numba's own convention: the status says whether it raised, and then comes the result."""
    kinds = [types.voidptr] * len(structs)
    prototype = context.call_conv.get_function_type(types.int64, kinds)
    callee = builder.inttoptr(address, prototype.as_pointer())
    return context.call_conv.call_function(builder, callee, types.int64, kinds, structs)


@intrinsic
def call_policy(typing: Any, address: Any, observation: Any, memory_address: Any) -> Any:
    """Call an agent's kernel, `(observation, memory) -> action`. What it raises, this raises."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        structs = [args[1], builder.inttoptr(args[2], _POINTER)]
        status, action = _call(context, builder, args[0], structs)
        with builder.if_then(status.is_error, likely=False):
            context.call_conv.return_status_propagate(builder, status)
        return action

    return types.int64(address, observation, memory_address), generate


@intrinsic
def call_task(typing: Any, address: Any, struct_address: Any) -> Any:
    """Call a kernel `(struct) -> int`, whose result must not be negative.

    A thread cannot raise, so an exception comes back as a negative number for `raise_again`.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        status, result = _call(context, builder, args[0], [builder.inttoptr(args[1], _POINTER)])
        exception = builder.not_(builder.ptrtoint(status.excinfoptr, result.type))
        return builder.select(status.is_error, exception, result)

    return types.int64(address, struct_address), generate


@intrinsic
def raise_again(typing: Any, failure: Any) -> Any:
    """Raise the exception for which `call_task` returned this number."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        convention = context.call_conv
        prototype = convention.get_function_type(types.int64, [])
        exception = builder.inttoptr(builder.not_(args[0]), prototype.args[1].pointee)
        with builder.if_then(builder.icmp_signed("<", args[0], args[0].type(0))):
            status = Status(RETCODE_USEREXC, *[None] * 6, exception)
            convention.return_status_propagate(builder, status)

    return types.none(failure), generate
