"""Writing results so that nothing is lost: whole files or none, and no folder overwritten."""

import contextlib
import csv
import fcntl
import io
import os
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO

from leo_env import InputError


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file to write, which takes the place of `path` only once it is complete and on disk."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_atomically(path: Path, content: bytes | str) -> None:
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    rows, text = list(rows), io.StringIO()
    writer = csv.DictWriter(
        text, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows({key: _as_text(value) for key, value in row.items()} for row in rows)
    write_atomically(path, text.getvalue())


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula."""
    risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if risky else value


def make_folder(output: str | None, kind: str) -> Path:
    """Create `output`, or a dated folder under outputs/."""
    dated = f"outputs/{kind}/{datetime.now():%Y-%m-%d_%H-%M-%S}_{os.getpid()}"
    folder = Path(output or dated).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"output folder {folder} cannot be made: {error.strerror}") from None
    return folder


@contextlib.contextmanager
def holding(folder: Path, must_be_empty: bool) -> Iterator[None]:
    """Keep other runs out of a folder. The lock ends with the process, however that ends."""
    if not os.access(folder, os.R_OK | os.W_OK | os.X_OK):
        raise InputError(f"folder {folder} cannot be written to: permission is denied")
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"folder {folder} is in use by a run that is still going") from None
        except OSError:
            pass  # some network file systems have no locks
        if must_be_empty and any(entry.suffix != ".partial" for entry in folder.iterdir()):
            raise InputError(
                f"output folder {folder} is not empty: "
                f"choose another, or carry on with resume={folder}"
            )
        yield
    finally:
        os.close(descriptor)
