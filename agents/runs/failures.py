"""Why something failed, in one line: a full disk, an interruption, or the user's own code."""

import errno
import functools
import os
import site
import sysconfig
import traceback
from collections.abc import Iterator
from pathlib import Path

import leo_env

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_PACKAGES = (Path(__file__).parents[1], Path(leo_env.__file__).parent)


def causes(error: BaseException | None) -> Iterator[BaseException]:
    """An error, and those that led to it. Libraries wrap even Ctrl-C in errors of their own."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__


def lack_of_room(error: BaseException) -> str | None:
    """The system's words for it, if the error comes of a full disk or a quota."""
    full = (each for each in causes(error) if isinstance(each, OSError) and each.errno in _NO_ROOM)
    return next((os.strerror(each.errno or 0) for each in full), None)


def describe_failure(error: BaseException) -> str:
    """The error with its notes, and the last line of the user's code that it came through."""
    if os.environ.get("HYDRA_FULL_ERROR") == "1":
        traceback.print_exception(error)
    cause = str(error)
    if not isinstance(error, leo_env.InputError):
        cause = f"{type(error).__name__}: {cause}".removesuffix(": ")
    parts = [cause, *getattr(error, "__notes__", ())]
    stack = traceback.extract_tb(error.__traceback__)
    frames = [frame for frame in stack if not _is_in(frame.filename, *_PACKAGES)]
    own = [frame for frame in frames if frame.line and not is_library(frame.filename)]
    if not own and not isinstance(error, leo_env.InputError):  # an installed agent, perhaps
        own = frames
    if own:
        parts.append(f"at {own[-1].filename}, line {own[-1].lineno}: {own[-1].line}")
    return ", ".join(parts)


@functools.lru_cache(maxsize=16_384)
def is_library(file: str) -> bool:
    """Whether a file is leo-env's, Python's or an installed package's, and so not the user's."""
    if "site-packages" in Path(file).parts:  # even another environment's, as through PYTHONPATH
        return True
    installed = sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()
    resolved = [Path(each).resolve() for each in installed]
    return _is_in(file, *_PACKAGES, *map(Path, installed), *resolved)


def _is_in(file: str, *folders: Path) -> bool:
    return str(Path(file)).startswith(tuple(f"{folder}{os.sep}" for folder in folders))
