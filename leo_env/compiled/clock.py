"""The time from inside a kernel, by the C standard's `timespec_get`."""

import ctypes
import os
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_SYMBOL, _TIME_UTC = "leo_env_timespec_get", 1
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)

# Windows exports the same function under the name of its 64-bit form.
_function = ctypes.CDLL("ucrtbase")._timespec64_get if os.name == "nt" else None
_function = _function or ctypes.CDLL(None).timespec_get
binding.add_symbol(_SYMBOL, ctypes.cast(_function, ctypes.c_void_p).value)


@intrinsic
def clock_ns(typing: Any) -> Any:
    """Nanoseconds since 1970. It only times decisions, and no result depends on it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        timespec = ir.ArrayType(_INT64, 2)
        prototype = ir.FunctionType(_INT32, [timespec.as_pointer(), _INT32])
        read = cgutils.get_or_insert_function(builder.module, prototype, _SYMBOL)
        now = cgutils.alloca_once(builder, timespec, zfill=True)  # a C long may fill half a word
        builder.call(read, [now, _INT32(_TIME_UTC)])
        seconds, nanoseconds = cgutils.unpack_tuple(builder, builder.load(now), 2)
        return builder.add(builder.mul(seconds, _INT64(10**9)), nanoseconds)

    return types.int64(), generate
