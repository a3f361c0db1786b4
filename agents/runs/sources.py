"""The code behind a policy, and the files that this code reads, each with its hash."""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import inspect
import os
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from agents.runs.failures import is_library

Hashes = dict[str, str]  # for each absolute path
Reads = set[tuple[str, str]]  # paths, with each hash that they had when they were read
BUILT_IN = ("agents.", "leo_env.constellation.attachment.")  # the modules of built-in policies
_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/")
_watches: list[tuple[Collection[str], Reads, set[str]]] = []
# A module is imported once, for all the entries that use it.
_read_on_import: dict[str, Hashes] = {}
_as_imported: dict[str, tuple[Any, str]] = {}  # a source file's module spec, and its hash then


def short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def hashed(paths: Iterable[Any]) -> Hashes:
    """Of those that are files."""
    hashes = {}
    for path in sorted({os.path.realpath(each) for each in paths}):
        with contextlib.suppress(OSError):
            if Path(path).is_file():
                status = Path(path).stat()
                hashes[path] = _hash_of(path, status.st_mtime_ns, status.st_size)
    return hashes


@functools.lru_cache(maxsize=4096)
def _hash_of(path: str, *_stamp: int) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def source_files(modules: Iterable[str]) -> dict[str, str]:
    """By name, the files of these modules and of those that they import, at any depth.

    It follows the user's own modules and the built-in policies', and imports none of them.
    """
    pending = list(filter(None, modules))
    packages = {name.partition(".")[0] for name in pending} - {"agents", "leo_env"}
    files, met = dict[str, str](), {"__main__"}
    while pending:
        if (name := pending.pop()) in met:
            continue
        met.add(name)
        file, is_wanted = _file_of(name), name.partition(".")[0] in packages
        if file and (is_wanted or name.startswith(BUILT_IN) or not is_library(file)):
            files[name] = file
            pending += _imported_by(name, file)
    return files


def _file_of(module: str) -> str | None:
    first, *rest = module.split(".")
    with contextlib.suppress(ImportError, ValueError, AttributeError, KeyError):
        spec = importlib.util.find_spec(first)
        for name in rest:
            spec = spec and PathFinder.find_spec(name, list(spec.submodule_search_locations or ()))
        return spec.origin if spec and spec.has_location else None
    return None


def _imported_by(module: str, file: str) -> Iterator[str]:
    package = module if Path(file).stem == "__init__" else module.rpartition(".")[0]
    yield from filter(None, [module.rpartition(".")[0]])
    with contextlib.suppress(OSError, SyntaxError, ValueError, ImportError):
        for node in _imports_in(Path(file).read_bytes()):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            else:
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


@functools.lru_cache(maxsize=512)
def _imports_in(source: bytes) -> list[ast.Import | ast.ImportFrom]:
    return [n for n in ast.walk(ast.parse(source)) if isinstance(n, ast.Import | ast.ImportFrom)]


def hashed_as_loaded(files: dict[str, str]) -> Hashes:
    """Modules' files, and what they read on import. One edited since then matches no file."""
    hashes: Hashes = {}
    for name, file in files.items():
        for path, digest in hashed([file]).items():
            hashes |= {path: digest, **_read_on_import.get(file, {})}
            if not (module := sys.modules.get(name)):
                continue
            if path not in _as_imported or _as_imported[path][0] is not module.__spec__:
                _as_imported[path] = module.__spec__, "" if _is_outdated(module) else digest
            if (then := _as_imported[path][1]) != digest:
                hashes[path] = short_hash((then + digest).encode())
                advice = "so its earlier code plays: reload the module"
                warnings.warn(f"{file} has changed since it was imported, {advice}", stacklevel=1)
    return hashes


def _is_outdated(module: ModuleType) -> bool:
    """Whether its source is newer than the bytecode that its import left."""
    with contextlib.suppress(OSError, TypeError, AttributeError):
        header = Path(module.__cached__).read_bytes()[:12]
        has_time = not any(header[4:8]) and not sys.dont_write_bytecode
        written_s = int(Path(str(module.__file__)).stat().st_mtime)
        return has_time and int.from_bytes(header[8:], "little") != written_s
    return False


def own_modules() -> dict[str, ModuleType]:
    """The user's modules that this process has imported."""
    return {
        name: module
        for name, module in list(sys.modules.items())
        if name not in ("__main__", "__mp_main__") and _is_own(module)
    }


def _is_own(module: Any) -> bool:
    """A library's package may hold modules that it has written elsewhere, as torch-geometric's."""
    if not isinstance(module, ModuleType):
        return False
    package = sys.modules.get(vars(module).get("__name__", "").partition(".")[0], module)
    file, top = vars(module).get("__file__"), vars(package).get("__file__")
    return isinstance(file, str) and Path(file).is_absolute() and not is_library(top or file)


@contextlib.contextmanager
def files_read_by(sources: Collection[str]) -> Iterator[Reads]:
    """What code in these source files imports, or reads through Python and does not also write."""
    read: Reads = set()
    if sources:
        _listen()
    before = set(sys.modules)
    _watches.append((sources, read, set()))
    try:
        yield read
    finally:
        _watches.pop()
        imported = (sys.modules[name] for name in sys.modules.keys() - before)
        read.update(hashed(module.__file__ for module in imported if _is_own(module)).items())


@functools.cache
def _listen() -> None:
    sys.addaudithook(_note_opening)  # Python cannot take a hook away again


def _note_opening(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _watches or isinstance(arguments[0], int):
        return
    (sources, read, written), path = _watches[-1], os.path.realpath(os.fsdecode(arguments[0]))
    if path.startswith(_SYSTEM_FOLDERS) or is_library(path) or path.endswith((".nbi", ".nbc")):
        return
    callers, frame = [], inspect.currentframe()
    while frame := frame and frame.f_back:
        file = frame.f_code.co_filename
        if file in sources:
            callers.append(frame.f_code)
        elif not callers and (file == __file__ or file.startswith("<frozen importlib")):
            return  # it is being hashed, or a library reads it as it is imported
    if callers and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        written.add(path)
        read -= {each for each in read if each[0] == path}
    elif callers and path not in written:
        hashes = hashed([path])
        read.update(hashes.items())
        for code in (code for code in callers if code.co_name == "<module>"):
            _read_on_import.setdefault(code.co_filename, {}).update(hashes)
