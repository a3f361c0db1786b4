"""Calling kernels by address: one parallel loop serves them all, and agents plug into the world."""

import multiprocessing
import os
import threading
import time
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from leo_env.compiled.kernel import compile_cached, kernel
from leo_env.compiled.struct import Struct

_WORD = ir.IntType(64)
_POINTER = ir.IntType(8).as_pointer()
_IMPORTING_PROCESS = os.getpid()
_RANKS_HERE = int(os.environ.get("LOCAL_WORLD_SIZE", "1"))  # set by torchrun
_POOL = threading.Lock()  # Numba's fork-safe thread pool takes one caller at a time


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
def _call_task(typing: Any, address: Any, struct_address: Any) -> Any:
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


@kernel
def _run_serial(task: int, structs: np.ndarray, results: np.ndarray) -> None:
    for index in range(len(structs)):
        results[index] = _call_task(task, structs[index])


def _parallel_loop(task: int, structs: np.ndarray, results: np.ndarray) -> None:
    for index in numba.prange(len(structs)):
        results[index] = _call_task(task, structs[index])


_run_parallel = compile_cached(_parallel_loop, parallel=True)


def _is_worker() -> bool:
    """Whether this process is one of several that already share the cores."""
    return (
        os.getpid() != _IMPORTING_PROCESS
        or multiprocessing.parent_process() is not None
        or _RANKS_HERE > 1
    )


class Group:
    """Structs of one class, over which a kernel `(struct) -> int` runs in one parallel call."""

    def __init__(self, structs: Sequence[Struct]) -> None:
        self._structs = list(structs)
        self._addresses = np.array([struct.address for struct in structs], np.int64)
        self._tasks: dict[Any, int] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Group, (self._structs,)

    def run(self, task: Any, in_turn: bool = False) -> np.ndarray:
        """Run `task` on every struct, and return what each call returned."""
        results = np.empty(len(self._structs), np.int64)
        if not self._structs:
            return results
        if task not in self._tasks:
            self._tasks[task] = address_of(task, self._structs[0])
        if in_turn or min(len(results), numba.config.NUMBA_NUM_THREADS) == 1 or _is_worker():
            _run_serial(self._tasks[task], self._addresses, results)
            return results
        with _POOL:
            if numba.config.THREADING_LAYER == "default":
                numba.config.THREADING_LAYER = "forksafe"
            _run_parallel(self._tasks[task], self._addresses, results)
        return results
