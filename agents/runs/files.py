"""Writing results so that nothing is lost: whole files or none, and no folder overwritten."""

import contextlib
import csv
import io
import os
import re
import shlex
import subprocess
import time
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO

import filelock

from leo_env import InputError

_LOCK_FILE = ".lock"
_REPLACE_TRIES, _REPLACE_PAUSE_S = 20, 0.05


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file to write, which takes the place of `path` only once it is complete and on disk."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def _replace(source: Path, path: Path) -> None:
    """Windows refuses while another program has either file open, as virus scanners briefly do."""
    for _ in range(_REPLACE_TRIES):
        try:
            source.replace(path)
            return
        except PermissionError:
            time.sleep(_REPLACE_PAUSE_S)
    raise InputError(f"{path} cannot be replaced: it is read-only, or open in another program")


def write_atomically(path: Path, content: bytes | str) -> None:
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    rows, text = list(rows), io.StringIO()
    columns = list(dict.fromkeys(key for row in rows for key in row))
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _as_text(value) for key, value in row.items()} for row in rows)
    write_atomically(path, text.getvalue())


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula."""
    risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if risky else value


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """For each name, one for its files that is safe, and distinct even where case is not."""
    stems: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^\w.-]+", "_", name)[-150:].strip("._") or "policy"
        while stem.lower() in map(str.lower, stems.values()):
            stem += "_"
        stems[name] = stem
    return stems


def make_folder(output: str | None, kind: str) -> Path:
    """Create `output`, or a dated folder under outputs/."""
    dated = f"outputs/{kind}/{datetime.now():%Y-%m-%d_%H-%M-%S}_{os.getpid()}"
    folder = Path(output or dated).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"output folder {folder} cannot be made: {error.strerror}") from None
    return folder


def as_typed(*words: str) -> str:
    """A command line that this system's shell reads as these words."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def resume_setting(folder: Path) -> str:
    """What to type to carry a run on."""
    return as_typed(f"resume={folder}")


def contents(folder: Path) -> list[Path]:
    """What a folder holds, apart from the lock and half-written files that a killed run leaves."""
    return [e for e in folder.iterdir() if e.name != _LOCK_FILE and e.suffix != ".partial"]


@contextlib.contextmanager
def holding(folder: Path, must_be_empty: bool) -> Iterator[None]:
    """Keep other runs out of a folder. The lock ends with the process, however that ends."""
    denied = InputError(f"folder {folder} cannot be written to: permission is denied")
    if not os.access(folder, os.R_OK | os.W_OK | os.X_OK):
        raise denied
    path = folder.absolute() / _LOCK_FILE
    # A soft lock is only a file's existence, so it could outlive a killed run.
    lock = filelock.FileLock(path, fallback_to_soft=False)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"folder {folder} is in use by a run that is still going") from None
    except PermissionError:  # on Windows, os.access passes any folder
        raise denied from None
    except OSError:
        pass  # some network file systems have no locks
    try:
        if must_be_empty and contents(folder):
            raise InputError(
                f"output folder {folder} is not empty: "
                f"choose another, or carry on with {resume_setting(folder)}"
            )
        yield
    finally:
        # Removed while still held, or it might be the next run's lock that goes. Windows refuses
        # that, but there filelock removes the file on release.
        with contextlib.suppress(OSError):
            path.unlink()
        lock.release()
