"""The decorator that every compiled function uses."""

import contextlib
import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. Infinity and NaN keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    """Compile `function` with Numba on first use, and cache the result on disk.

    A kernel allocates nothing and counts no references: its working arrays live in a `Struct`.
    """
    return _compile(function, nogil=False)


def threaded_kernel(function: Function) -> Function:
    """A kernel that lets other threads run Python meanwhile."""
    return _compile(function, nogil=True)


def _compile(function: Function, nogil: bool) -> Function:
    options = {"error_model": "numpy", "fastmath": _FAST_MATH, "_nrt": False, "nogil": nogil}
    dispatcher: Any = numba.njit(**options)(function)
    # With nowhere to write, Numba refuses to cache, and the kernel compiles in each process.
    with contextlib.suppress(RuntimeError):
        dispatcher.enable_caching()
        # Numba watches a kernel's own file only, so it would miss a change to one that it calls.
        index = dispatcher._cache._cache_file
        package = function.__module__.partition(".")[0]
        index._source_stamp = (index._source_stamp, _digest("leo_env"), _digest(package))
        if package == "leo_env":
            dispatcher._cache.load_overload = functools.partial(_load, dispatcher._cache)
    return dispatcher


def _load(cache: Any, signature: Any, context: Any) -> Any:
    """Load a kernel without first starting Numba's compiler, which takes half a second.

    Ours need none of the symbols that the compiler registers, but those of other packages may.
    """
    rtsys.initialize(context)
    return cache._load_overload(signature, context)


@functools.cache
def _digest(package: str) -> str:
    """A hash of the package's files that hold compiled code."""
    digest = hashlib.sha256()
    for folder in getattr(sys.modules.get(package), "__path__", []):
        for path in sorted(Path(folder).rglob("*.py")):
            source = path.read_bytes()
            if any(mark in source for mark in (b"@kernel", b"(Struct)", b"@intrinsic")):
                digest.update(source)
    return digest.hexdigest()
