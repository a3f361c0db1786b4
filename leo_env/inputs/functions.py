"""Users' own functions, which a scenario names as `module.function`."""

import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from leo_env.errors import InputError


def import_function(function: str | Callable[..., Any], key: str) -> Callable[..., Any]:
    """The function itself, or the one of that name, imported from the current folder."""
    if callable(function):
        return function
    module, _, name = function.rpartition(".")
    if str(Path.cwd()) not in sys.path:
        sys.path.insert(0, str(Path.cwd()))
    try:
        found = getattr(importlib.import_module(module), name)
    except (ImportError, SyntaxError, AttributeError, ValueError) as error:
        raise InputError(
            f"{key}: {function!r} cannot be imported from this folder: {error}"
        ) from None
    if not callable(found):
        raise InputError(f"{key}: {function!r} is not a function")
    return found
