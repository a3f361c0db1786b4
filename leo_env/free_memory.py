"""The memory that is free, so that what cannot fit is refused at once."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from leo_env.errors import InputError

_ALWAYS_FITS_BYTES = 2**28


class _Names(NamedTuple):
    """What one version of control groups calls things."""

    mount: str
    limit: str
    usage: str
    cache: tuple[str, ...]  # in memory.stat. Not `file` or `cache`, which count shared memory too.


_V1 = _Names(
    "sys/fs/cgroup/memory",
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    ("total_active_file", "total_inactive_file"),
)
_V2 = _Names("sys/fs/cgroup", "memory.max", "memory.current", ("active_file", "inactive_file"))


def require_memory(needed_bytes: float, what: str, remedy: str) -> None:
    if needed_bytes > _ALWAYS_FITS_BYTES and needed_bytes > (left_bytes := free_bytes()):
        raise InputError(
            f"{what} would take about {needed_bytes / 1e9:,.1f} GB of memory, and "
            f"{left_bytes / 1e9:,.1f} GB is free: {remedy}"
        )


def free_bytes() -> int:
    """The least of what the machine, the process's limit and its control groups leave."""
    import psutil  # only large worlds need it

    process = psutil.Process()
    used, free = process.memory_info(), [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free.append(limit - used.vms)
    free += cgroup_free_bytes(used.rss)
    return max(min(free), 0)


def cgroup_free_bytes(own_bytes: int, root: Path = Path("/")) -> Iterator[int]:
    """What is left in this process's control groups, v1 or v2, and in every group above them.

    `own_bytes`, the process's own use, stands in for a group's if that cannot be read.
    """
    try:
        lines = (root / "proc/self/cgroup").read_text(encoding="utf-8").splitlines()
    except OSError:  # only Linux has them
        lines = []
    for line in ["0::/", *lines]:
        _, controllers, group = line.split(":", 2)
        if not controllers:
            names = _V2
        elif "memory" in controllers.split(","):
            names = _V1
        else:
            continue
        # A container sees its own group as the top one, so the lower folders may not exist.
        own = Path(group.lstrip("/"))
        for level in (own, *own.parents):
            folder = root / names.mount / level
            with contextlib.suppress(OSError, ValueError):  # "max" is no limit
                limit_bytes = int((folder / names.limit).read_bytes())
                yield limit_bytes - _used_bytes(folder, names, own_bytes)


def _used_bytes(folder: Path, names: _Names, own_bytes: int) -> int:
    """A group's use, without the file cache, which the kernel gives up on demand."""
    try:
        usage_bytes = int((folder / names.usage).read_bytes())
    except (OSError, ValueError):
        return own_bytes
    try:
        lines = (folder / "memory.stat").read_text(encoding="utf-8").splitlines()
        cache_bytes = sum(int(size) for key, size in map(str.split, lines) if key in names.cache)
    except (OSError, ValueError):
        cache_bytes = 0
    return max(usage_bytes - cache_bytes, 0)
