"""Numba's disk cache, made safe against stale and damaged files.

Numba has no public way to do either, so this module uses two of its private names.
"""

import contextlib
import functools
import hashlib
import logging
import sys
from pathlib import Path
from typing import Any

_MARKS_OF_COMPILED_CODE = (b"@kernel", b"(Struct)", b"@intrinsic", b"in kernels")


def cache_on_disk(dispatcher: Any) -> Any:
    """Let a Numba dispatcher keep what it compiles, if there is anywhere to write."""
    try:
        dispatcher.enable_caching()
    except RuntimeError:
        return dispatcher
    cache = dispatcher._cache
    # Numba watches a kernel's own file only, so it would miss a change to one that it calls.
    package = dispatcher.py_func.__module__.partition(".")[0]
    index = cache._cache_file
    index._source_stamp = (index._source_stamp, source_digest("leo_env"), source_digest(package))
    load = cache.load_overload

    def load_unless_damaged(signature: Any, context: Any) -> Any:
        try:
            return load(signature, context)
        except Exception as error:  # unpickling can raise anything
            logging.getLogger("leo_env").info("recompiling %s: %r", dispatcher.__name__, error)
            with contextlib.suppress(OSError):
                cache.flush()
            return None

    cache.load_overload = load_unless_damaged
    return dispatcher


@functools.cache
def source_digest(package: str) -> str:
    """A hash of the package's files that hold compiled code."""
    digest = hashlib.sha256()
    for folder in getattr(sys.modules.get(package), "__path__", []):
        for path in sorted(Path(folder).rglob("*.py")):
            source = path.read_bytes()
            if any(mark in source for mark in _MARKS_OF_COMPILED_CODE):
                digest.update(source)
    return digest.hexdigest()
