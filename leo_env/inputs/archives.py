"""Files that were downloaded compressed: gzip, or a zip with one file in it."""

import gzip
import io
import lzma
import os
import re
import zipfile
import zlib

from leo_env import limits
from leo_env.errors import InputError
from leo_env.inputs.formats import SHAPEFILE, refuse_foreign

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
# What archivers and publishers pack beside the data, such as the icons of a KMZ.
_EXTRA = re.compile(
    r"/$|(?:^|/)(?:__MACOSX/|\.[^./]|(?:readme|licen[cs]e)(?:\.\w+)?$)|\.(?:png|jpe?g)$", re.I
)
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_MOST_LAYERS = 3  # a server may compress an archive again


def unpacked(content: bytes, path: str | os.PathLike[str]) -> bytes:
    """The file inside `content`, or `content` itself if it is a workbook or is not packed."""
    for _ in range(_MOST_LAYERS + 1):
        refuse_foreign(content, path)
        if not content.startswith((GZIP, ZIP)):
            return content
        try:
            inner = _gunzip(content, path) if content.startswith(GZIP) else _unzip(content, path)
        except InputError:
            raise
        except (*_DAMAGE, RuntimeError) as error:  # the last is a password or a rare method
            kind = "gzip file" if content.startswith(GZIP) else "zip archive or workbook"
            raise InputError(f"{path}: the {kind} cannot be read: {error}") from None
        if inner is None:
            return content
        content = inner
    raise InputError(f"{path}: the file is packed more than {_MOST_LAYERS} times; unpack it first")


def _gunzip(content: bytes, path: str | os.PathLike[str]) -> bytes:
    with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
        inner = stream.read(limits.MAX_FILE_BYTES + 1)  # gzip's stated size cannot be trusted
    _check_size(len(inner), path)
    return inner


def _unzip(content: bytes, path: str | os.PathLike[str]) -> bytes | None:
    """The archive's one file, or None for a workbook."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never gives more than a member's stated size.
        _check_size(sum(member.file_size for member in archive.infolist()), path)
        names = [name for name in archive.namelist() if not _EXTRA.search(name)]
        for pattern, kind in (
            (r"\.shp$", SHAPEFILE),
            (r"^content\.xml$", "an OpenDocument file (.ods); export it as CSV"),
            (r"^xl/workbook\.bin$", "a binary workbook (.xlsb); save it as .xlsx or CSV"),
            (r"^word/document", "a Word document; save its table as CSV"),
            (r"\.iwa$", "an Apple Numbers file; export it as CSV"),
        ):
            if any(re.search(pattern, name, re.IGNORECASE) for name in names):
                raise InputError(f"{path}: the file is {kind}")
        if "[Content_Types].xml" in names:
            return None
        if len(names) != 1:
            raise InputError(
                f"{path}: a zip archive must hold one file, but this has {len(names):,} "
                f"({', '.join(map(repr, names[:5]))}); unpack the one to read"
            )
        with archive.open(names[0]) as stream:
            return stream.read(limits.MAX_FILE_BYTES)


def _check_size(count: int, path: str | os.PathLike[str]) -> None:
    if count > (limit := limits.MAX_FILE_BYTES):
        raise InputError(
            f"{path}: the file has more than the limit of {limit:,} bytes once unpacked"
        )
