"""Numba's disk cache, made safe against stale and damaged files.

Numba has no public way to do either, so this module uses some of its private names.
"""

import contextlib
import functools
import hashlib
import inspect
import logging
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = {"numba", "numpy", "llvmlite", *sys.stdlib_module_names}


def cache_on_disk(dispatcher: Any) -> Any:
    """Let a Numba dispatcher keep what it compiles, if there is anywhere to write."""
    try:
        dispatcher.enable_caching()
    except RuntimeError:
        return dispatcher
    cache = dispatcher._cache
    load = cache.load_overload

    def load_if_sound(signature: Any, context: Any) -> Any:
        # Numba watches a kernel's own file only, so it would miss a change to one that it calls.
        cache._cache_file._source_stamp = digest_of(dispatcher.py_func)
        try:
            return load(signature, context)
        except Exception as error:  # unpickling can raise anything
            logging.getLogger("leo_env").info("recompiling %s: %r", dispatcher.__name__, error)
            with contextlib.suppress(OSError):
                cache.flush()
            return None

    cache.load_overload = load_if_sound
    return dispatcher


def digest_of(function: FunctionType) -> str:
    """A hash of all that is compiled into it: its code, what it calls and the constants they read.

    So an edit recompiles only the kernels that it reaches. A struct's layout is not in the hash,
    because it is part of a kernel's signature.
    """
    digest = hashlib.sha256(_compiler_source())
    for part in _described(function, (), set()):
        digest.update(part.encode())
    return digest.hexdigest()


@functools.cache
def _compiler_source() -> bytes:
    return b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))


def _described(value: Any, names: tuple[str, ...], met: set[Any]) -> Iterator[str]:
    """`names` are the attributes that the code which reads this value may take from it."""
    if isinstance(value, ModuleType):
        if _is_library(value.__name__) or (value, names) in met:
            return
        met.add((value, names))
        yield from _described_names(vars(value), names, met)
    elif callable(value):
        function = inspect.unwrap(value)
        yield getattr(function, "__qualname__", type(function).__name__)
        yield repr(getattr(function, "_fields", ()))  # of a named tuple
        if isinstance(function, FunctionType) and not _is_library(function.__module__):
            yield from _described_function(function, met)
    elif isinstance(value, CodeType):
        yield repr((value.co_code, value.co_names))
        yield from _described(value.co_consts, names, met)
    elif isinstance(value, tuple):
        yield f"{len(value)} items"
        for item in value:
            yield from _described(item, names, met)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, int | float | complex | str | bytes | np.generic | frozenset):
        yield repr(value)
    else:  # a kernel cannot read it
        yield type(value).__name__


def _described_function(function: FunctionType, met: set[Any]) -> Iterator[str]:
    if function in met:
        return
    met.add(function)
    names = tuple(_names_in(function.__code__))
    enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield from _described((function.__code__, function.__defaults__, enclosed), names, met)
    yield from _described_names(function.__globals__, names, met)


def _described_names(scope: dict[str, Any], names: tuple[str, ...], met: set[Any]) -> Iterator[str]:
    for name in names:
        if name in scope:
            yield name
            yield from _described(scope[name], names, met)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES
