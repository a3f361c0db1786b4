"""Read each user's file once, however many worlds use it."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

Content = TypeVar("Content")


def read_once(reader: Callable[..., Content], path: str, **options: Mapping[str, Any]) -> Content:
    """`reader(path, **options)`, remembered until the file changes."""
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return reader(path, **options)  # which names the cause
    frozen = tuple((name, tuple(option.items())) for name, option in options.items())
    return _remembered(reader, path, frozen, status.st_ino, status.st_mtime_ns, status.st_size)


@functools.lru_cache(maxsize=16)
def _remembered(reader: Callable[..., Any], path: str, options: Any, *version: int) -> Any:
    return reader(path, **{name: dict(pairs) for name, pairs in options})
