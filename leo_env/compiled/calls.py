"""Calls that a kernel makes by address: to an agent, to a task, and to the system."""

import time
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from leo_env.compiled.struct import Struct

_WORD = ir.IntType(64)
_POINTER = ir.IntType(8).as_pointer()


def address_of(function: Any, *arguments: Struct) -> int:
    """The C entry point of a kernel, compiled for these structs."""
    signature = tuple(argument._numba_type_ for argument in arguments)
    function.compile(signature)
    result = function.overloads[signature]
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name))


def _call(builder: Any, address: Any, arguments: list[Any]) -> Any:
    prototype = ir.FunctionType(_WORD, [_POINTER] * len(arguments))
    return builder.call(builder.inttoptr(address, prototype.as_pointer()), arguments)


@intrinsic
def call_policy(typing: Any, address: Any, observation: Any, memory_address: Any) -> Any:
    """Call an agent's kernel, `(observation, memory) -> action`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, args[0], [args[1], builder.inttoptr(args[2], _POINTER)])

    return types.int64(address, observation, memory_address), generate


@intrinsic
def call_task(typing: Any, address: Any, struct_address: Any) -> Any:
    """Call a kernel `(struct) -> int`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, args[0], [builder.inttoptr(args[1], _POINTER)])

    return types.int64(address, struct_address), generate


@intrinsic
def clock_ns(typing: Any) -> Any:
    """The monotonic clock, from inside a kernel."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        int32, timespec = ir.IntType(32), ir.ArrayType(_WORD, 2)
        prototype = ir.FunctionType(int32, [int32, timespec.as_pointer()])
        read = cgutils.get_or_insert_function(builder.module, prototype, "clock_gettime")
        now = cgutils.alloca_once(builder, timespec)
        builder.call(read, [int32(time.CLOCK_MONOTONIC), now])
        seconds, nanoseconds = cgutils.unpack_tuple(builder, builder.load(now), 2)
        return builder.add(builder.mul(seconds, _WORD(10**9)), nanoseconds)

    return types.int64(), generate


@intrinsic
def yield_core(typing: Any) -> Any:
    """Let any other thread that is ready have this core."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        prototype = ir.FunctionType(ir.IntType(32), [])
        function = cgutils.get_or_insert_function(builder.module, prototype, "sched_yield")
        return builder.call(function, [])

    return types.int32(), generate
