"""Read each user's file once, however many worlds use it."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

Content = TypeVar("Content")


def read_once(reader: Callable[[str], Content], path: str) -> Content:
    """`reader(path)`, remembered until the file changes."""
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return reader(path)  # which names the cause
    return _remembered(reader, path, status.st_ino, status.st_mtime_ns, status.st_size)


@functools.lru_cache(maxsize=16)
def _remembered(reader: Callable[[str], Any], path: str, *version: int) -> Any:
    return reader(path)
