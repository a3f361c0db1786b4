"""Paths and lists of them, written so that Hydra reads them as they were typed."""

import re
from collections.abc import Callable

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from agents.checkpoints import policy_file

_NOT_ASCII_VALUE = re.compile(r"""(?<=:)(?=[^,}]*[^\x00-\x7f])[^,{}\[\]:'"]+(?=[,}])""")
_PLAIN_RUNS = re.compile(r"(_runs_\s*:\s*\[)([^\[\]{}]+)(?=\])")


def quoted(path: str) -> str:
    """Hydra would read 1.10 as a number, and refuse a letter with an accent."""
    if path == "null" or (path.startswith(("'", '"')) and _parses(path)):
        return path
    # Backslashes are escapes only before a quote, as at the end of a Windows folder's name.
    path = re.sub(r"(\\+)(?='|$)", r"\1\1", path)
    return "'" + path.replace("'", r"\'") + "'"


def readable(value: str) -> str:
    """The value as it is if Hydra can read it, and otherwise as text."""
    return value if _parses(value) else quoted(value)


def split(value: str, exists: Callable[[str], bool]) -> list[str]:
    """Split at commas, but not at those in the name of a file, in quotes or in brackets."""
    pieces, items = value.split(","), []
    while pieces:
        joined = [",".join(pieces[: k + 1]).strip() for k in range(len(pieces))]
        files = (k for k in reversed(range(len(joined))) if exists(joined[k]))
        whole = (k for k, text in enumerate(joined) if _parses(text))
        last = next(files, None)
        last = next(whole, 0) if last is None else last
        items.append(joined[last])
        del pieces[: last + 1]
    return items


def policies(value: str, sweeping: bool) -> str:
    """One policy, or a list with or without its brackets; in a sweep, several of either."""
    if _is_checkpoint(value):
        return quoted(value)
    value = _PLAIN_RUNS.sub(lambda found: found[1] + _each_policy(found[2]), value)
    if "{" in value and not _parses(value):  # Hydra takes a letter such as ε only in quotes
        value = _NOT_ASCII_VALUE.sub(lambda found: quoted(found[0].strip()), value)
    if value.startswith("[") and value.endswith("]"):
        lists = re.split(r"\]\s*,\s*\[", value[1:-1]) if sweeping else [value[1:-1]]
        return ",".join(f"[{_each_policy(inner)}]" for inner in lists)
    if sweeping:  # Hydra cannot put a bare dict in a list's place
        items = split(value, _is_checkpoint)
        lists = [f"[{item}]" if item.startswith("{") else _each_policy(item) for item in items]
        return ",".join(lists)
    return f"[{_each_policy(value)}]" if "," in value or "{" in value else _each_policy(value)


def _each_policy(value: str) -> str:
    items = split(value, _is_checkpoint)
    return ",".join(quoted(item) if _is_checkpoint(item) else readable(item) for item in items)


def _is_checkpoint(text: str) -> bool:
    try:
        return bool(text) and policy_file(text).is_file()
    except (OSError, RuntimeError):  # too long for a name, or an unknown user's home
        return False


def _parses(value: str) -> bool:
    try:
        OverridesParser.create().parse_overrides([f"key={value}"])
    except HydraException:
        return False
    return True
