"""Read each user's file once, however many worlds use it."""

import functools
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path
from typing import Any, TypeVar

Content = TypeVar("Content")


def read_once(
    reader: Callable[..., Content], path: str, *arguments: Hashable, **options: Mapping[str, Any]
) -> Content:
    """`reader(path, *arguments, **options)`, remembered until the file changes."""
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return reader(path, *arguments, **options)  # which names the cause
    frozen = tuple((name, tuple(option.items())) for name, option in options.items())
    version = status.st_ino, status.st_mtime_ns, status.st_size
    return _remembered(reader, (path, *arguments), frozen, *version)


@functools.lru_cache(maxsize=16)
def _remembered(reader: Callable[..., Any], arguments: Any, options: Any, *version: int) -> Any:
    return reader(*arguments, **{name: dict(pairs) for name, pairs in options})
