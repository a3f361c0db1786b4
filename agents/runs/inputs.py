"""The files that a scenario or a policy reads, so that results of different inputs never mix."""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import inspect
import os
import sys
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from agents.runs.failures import is_library
from agents.runs.settings import flatten
from leo_env import Scenario

Inputs = dict[str, str]  # a hash for each absolute path
_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/")
_watches: list[tuple[Collection[str], set[str], set[str]]] = []


def hashed(paths: Iterable[Any]) -> Inputs:
    inputs = {}
    for path in sorted({Path(each).resolve() for each in paths}):
        with contextlib.suppress(OSError), path.open("rb") as file:
            inputs[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()[:16]
    return inputs


def scenario_inputs(scenario: Scenario) -> Inputs:
    """Its files, and the modules of its functions."""
    settings = {k: v for k, v in flatten(scenario.model_dump(mode="json")).items() if v}
    modules = [v.rpartition(".")[0] for key, v in settings.items() if key.endswith("function")]
    files = [value for key, value in settings.items() if key.endswith("file")]
    return hashed([*files, *source_files(modules)])


def source_files(modules: Iterable[str]) -> set[str]:
    """These modules' files, and those of the user's own modules that they import, at any depth."""
    pending, met, files = list(modules), set(), set()
    packages = {name.partition(".")[0] for name in pending} - {"agents", "leo_env"}
    while pending:
        name = pending.pop()
        # The package comes first, since finding a module below it would import it.
        top = _file_of(package := name.partition(".")[0])
        if name in met or (package not in packages and top and is_library(top)):
            continue
        met.add(name)
        if file := _file_of(name):
            files.add(file)
            pending += _imported_by(name, file)
    return files


def _file_of(module: str) -> str | None:
    with contextlib.suppress(ImportError, ValueError, AttributeError):
        spec = importlib.util.find_spec(module)
        return spec.origin if spec and spec.has_location else None
    return None


def _imported_by(module: str, file: str) -> Iterator[str]:
    package = module if Path(file).stem == "__init__" else module.rpartition(".")[0]
    yield from filter(None, [module.rpartition(".")[0]])
    with contextlib.suppress(OSError, SyntaxError, ValueError, ImportError):
        for node in ast.walk(ast.parse(Path(file).read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


@contextlib.contextmanager
def files_read_by(sources: Collection[str]) -> Iterator[set[str]]:
    """The files that code in these source files reads through Python, and does not also write."""
    read: set[str] = set()
    if sources:
        _listen()
    _watches.append((sources, read, set()))
    try:
        yield read
    finally:
        _watches.pop()


@functools.cache
def _listen() -> None:
    sys.addaudithook(_note_opening)  # Python cannot take a hook away again


def _note_opening(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _watches or isinstance(arguments[0], int):
        return
    (sources, read, written), path = _watches[-1], os.path.abspath(os.fsdecode(arguments[0]))  # noqa: PTH100
    frame = inspect.currentframe()
    while frame and frame.f_code.co_filename not in sources:
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            return  # what a library reads as it is imported is that library's affair
        frame = frame.f_back
    if frame and not (
        path.startswith(_SYSTEM_FOLDERS) or is_library(path) or path.endswith((".nbi", ".nbc"))
    ):
        (written if arguments[2] & (os.O_WRONLY | os.O_RDWR) else read).add(path)
        read -= written


def changed_file(before: Inputs, now: Inputs) -> str | None:
    """A file of `before` that has changed. One that moved is known in `now` by its name."""
    for path, digest in before.items():
        namesakes = [each for other, each in now.items() if Path(other).name == Path(path).name]
        if digest not in ([now[path]] if path in now else namesakes or hashed([path]).values()):
            return path
    return None


def differing_file(first: Inputs, second: Inputs) -> str | None:
    """A name under which two runs, perhaps on two machines, read different files."""
    names = [{Path(path).name for path in inputs} for inputs in (first, second)]
    for name in sorted(names[0] & names[1]):
        own, other = (
            {h for p, h in each.items() if Path(p).name == name} for each in (first, second)
        )
        if own != other:
            return name
    return None
