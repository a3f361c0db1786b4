"""Settings in sections, and under dotted keys."""

from collections.abc import Mapping
from typing import Any

from leo_env import InputError


def flatten(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings under dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def nested(settings: Mapping[str, Any], dot: str = ".") -> dict[str, Any]:
    """Dotted keys put into sections."""
    tree: dict[str, Any] = {}
    for key, value in settings.items():
        *sections, leaf = key.split(dot)
        node = tree
        for section in sections:
            if not isinstance(node := node.setdefault(section, {}), dict):
                raise InputError(f"{section} is {node!r}, so it has no key {leaf!r}")
        node[leaf] = value
    return tree
