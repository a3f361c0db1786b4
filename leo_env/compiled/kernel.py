"""The decorator that every compiled function uses."""

import functools
import logging
import types
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from leo_env.compiled.cache import cache_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

if numba.config.DISABLE_JIT:
    raise ImportError(
        "leo-env cannot run with NUMBA_DISABLE_JIT=1, because its kernels call each other by "
        "address. Unset it. To hunt an index error, set NUMBA_BOUNDSCHECK=1 and a fresh "
        "NUMBA_CACHE_DIR."
    )

_OPTIONS = {
    "error_model": "numpy",
    # Sums may be reordered, so that they vectorise. Infinity and NaN keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile `function` with Numba on first use, and cache the result on disk.

    A kernel allocates nothing and counts no references: its working arrays live in a `Struct`.
    """
    compiled = _Kernel(cache_on_disk(numba.njit(**_OPTIONS)(function)))
    return cast(Function, functools.update_wrapper(compiled, function))


class _Kernel(functools.partial):
    """Python calls `func`. Other kernels call a copy that lacks the glue for Python's arguments.

    Most kernels are never called from Python, and that glue took a third of the time to compile.
    """

    @functools.cached_property
    def _numba_type_(self) -> Any:
        source = cast(Any, self.func).py_func
        copy = types.FunctionType(
            source.__code__, source.__globals__, None, source.__defaults__, source.__closure__
        )
        copy.__qualname__ = f"{source.__qualname__}_inner"  # which names its cache files
        self._inner = cache_on_disk(numba.njit(no_cpython_wrapper=True, **_OPTIONS)(copy))
        return numba.typeof(self._inner)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.func, name)  # `py_func`, `signatures` and the rest of a dispatcher

    def __reduce__(self) -> Any:
        return self.__qualname__  # by name, as a function is


class _Elementwise(_Kernel):
    on_arrays: Callable[[np.ndarray], np.ndarray]

    def __call__(self, value: Any) -> Any:
        is_number = isinstance(value, float | int | np.number)
        return self.func(value) if is_number else self.on_arrays(np.asarray(value, float))


def with_array_form(
    on_arrays: Callable[[np.ndarray], np.ndarray],
) -> Callable[[Function], Function]:
    """Let Python call a kernel of one number with an array, which a kernel could not return."""

    def decorate(scalar: Any) -> Any:
        both = _Elementwise(scalar.func)
        both.on_arrays = on_arrays
        return functools.update_wrapper(both, scalar.py_func)

    return decorate


class _CompilationNotice(event.Listener):
    """Says once why nothing seems to happen. Loading from the cache is not compiling."""

    said = False

    def on_start(self, started: Any) -> None:
        package = str(started.data["dispatcher"].py_func.__module__).partition(".")[0]
        if not self.said and package in ("leo_env", "agents"):
            self.said = True
            logging.getLogger("leo_env").warning(
                "leo-env is compiling its kernels, for up to a minute. Later runs skip this."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
