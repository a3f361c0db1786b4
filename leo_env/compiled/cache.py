"""Numba's disk cache, made safe against stale and damaged files.

Numba has no public way to do either, so this module uses two of its private names.
"""

import contextlib
import functools
import hashlib
import logging
import re
import sys
from pathlib import Path
from typing import Any

_COMPILED_CODE = re.compile(rb"@kernel|\(Struct\)|@intrinsic")
_IMPORT = re.compile(rb"^(?:from [\w.]+ )?import (?:\([^)]*|.*)", re.MULTILINE)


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
    """A hash of the package's files that hold compiled code, and of all that those import.

    A kernel freezes the constants that it reads, wherever they are defined.
    """
    folders = getattr(sys.modules.get(package), "__path__", [])
    paths = sorted(path for folder in folders for path in Path(folder).rglob("*.py"))
    sources = {path: path.read_bytes() for path in paths}
    found = {path for path in paths if _COMPILED_CODE.search(sources[path])}
    needed: set[Path] = set()
    while found:
        needed |= found
        imports = b" ".join(line for path in found for line in _IMPORT.findall(sources[path]))
        names = set(re.findall(r"\w+", imports.decode(errors="replace")))
        # Modules are known by their last name alone. Taking a namesake too does no harm.
        found = {path for path in paths if _module_name(path) in names} - needed
    return hashlib.sha256(b"".join(sources[path] for path in sorted(needed))).hexdigest()


def _module_name(path: Path) -> str:
    return path.parent.name if path.stem == "__init__" else path.stem
