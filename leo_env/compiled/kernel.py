"""The decorator that every compiled function uses."""

import contextlib
import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. Infinity and NaN keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    """Compile `function` with Numba on first use, and cache the result on disk.

    A kernel allocates nothing and counts no references: its working arrays live in a `Struct`.
    """
    return compile_cached(function, fastmath=_FAST_MATH, _nrt=False)


def compile_cached(function: Function, **options: Any) -> Function:
    dispatcher: Any = numba.njit(error_model="numpy", **options)(function)
    # With nowhere to write, Numba refuses to cache, and the kernel compiles in each process.
    with contextlib.suppress(RuntimeError):
        dispatcher.enable_caching()
        # Numba watches a kernel's own file only, so it would miss a change to one that it calls.
        index = dispatcher._cache._cache_file
        package = function.__module__.partition(".")[0]
        index._source_stamp = (index._source_stamp, _digest("leo_env"), _digest(package))
    return dispatcher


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
