"""The one place where a user's file is opened, measured and decoded."""

import codecs
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

from leo_env import limits
from leo_env.errors import InputError
from leo_env.inputs.archives import ZIP, unpacked
from leo_env.inputs.formats import refuse_foreign

FilePath = str | os.PathLike[str]

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)["']""")
# Pasting from a page, or joining files, leaves marks that nobody sees.
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a]")
_ODD_SPACE = re.compile("[\u00a0\u2007\u2009\u202f]")

_CODE_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)


def read_text(path: FilePath) -> str:
    """A file's text, with `\\n` line ends, plain spaces and no byte-order mark."""
    return decode(read_bytes(path), path)


def read_bytes(path: FilePath) -> bytes:
    """A file's content, unpacked, if it exists and is within the size limit."""
    limit = limits.MAX_FILE_BYTES
    too_large = InputError(f"{path}: the file is larger than the limit of {limit:,} bytes")
    try:
        file = Path(path).expanduser()
        if file.is_dir():
            raise InputError(f"{path}: this is a folder, not a file")
        if file.stat().st_size > limit:
            raise too_large
        content = bytearray()
        with file.open("rb") as stream:
            # A pipe states no size, so count while reading too.
            while chunk := stream.read(2**20):
                content += chunk
                if len(content) > limit:
                    raise too_large
    except FileNotFoundError:
        raise InputError(f"{path}: no such file (looked for {file.absolute()})") from None
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    return unpacked(bytes(content), path)


def decode(content: bytes, path: FilePath) -> str:
    """The text of `content`, as `read_text` gives it. `path` is for messages."""
    if content.startswith(ZIP):
        raise InputError(f"{path}: the file is a workbook, not text")
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        text = _decode_legacy(content, path, encoding, error.start)
    if "\0" in text:
        raise InputError(f"{path}: the file is binary, not text")
    text = plain(text).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "```" in text:
        text = _CODE_FENCE.sub("", text)
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    refuse_foreign(text, path)
    return text


def numbered_lines(text: str, path: FilePath) -> Iterator[tuple[int, str]]:
    """The lines that are not empty, with their numbers, one at a time."""
    number, position = 1, 0
    for match in re.finditer(r"[^\n]+", text):
        number += text.count("\n", position, match.start())
        position = match.end()
        if position - match.start() > limits.MAX_LINE_CHARACTERS:
            raise InputError(
                f"{path}, line {number}: the line is longer than the limit of "
                f"{limits.MAX_LINE_CHARACTERS:,} characters"
            )
        if not match[0].isspace():
            yield number, match[0]


def plain(text: str) -> str:
    """`text` without invisible marks, and with ordinary spaces."""
    return _ODD_SPACE.sub(" ", _INVISIBLE.sub("", text))


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero half of every ASCII character.
    even, odd = content[0:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > len(content[:400]) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if declared := _DECLARED_ENCODING.match(content):
        try:
            # An editor that saves as UTF-8 leaves a declaration of UTF-16 behind.
            if b"<?xml".decode(declared[1].decode()) == "<?xml":
                return declared[1].decode()
        except (LookupError, UnicodeError):
            pass
    return None


def _decode_legacy(content: bytes, path: FilePath, marked: str | None, offset: int) -> str:
    before = content[:offset].decode(marked or "utf-8", errors="replace")
    line = 1 + max(before.count("\n"), before.count("\r"))
    if marked:
        raise InputError(f"{path}, line {line}: the file is marked as {marked} but is not")
    as_utf8 = content.decode("utf-8", errors="replace")
    damaged = as_utf8.count("\ufffd")
    mostly_utf8 = len(as_utf8) - len(as_utf8.encode("ascii", errors="ignore")) > 3 * damaged
    if b"\0" not in content:
        taken = "damaged bytes are replaced" if mostly_utf8 else "it is read as Windows-1252"
        # Digits and separators are the same in every Windows code page, so only names can differ.
        warnings.warn(
            f"{path}, line {line}: not UTF-8, so {taken}. Numbers are unaffected; "
            "if names look wrong, save the file as UTF-8.",
            stacklevel=2,
        )
    return as_utf8 if mostly_utf8 else content.decode("cp1252", errors="replace")
