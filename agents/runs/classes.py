"""Users' classes, named as `module.Class` and imported from the current folder."""

import importlib
import inspect
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from agents.runs.failures import describe_failure
from leo_env import InputError


def look_in_current_folder() -> None:
    if str(Path.cwd()) not in sys.path:
        sys.path.insert(0, str(Path.cwd()))


def find_class(name: str) -> Callable[..., Any]:
    module_name, _, class_name = name.rpartition(".")
    look_in_current_folder()
    try:
        module = importlib.import_module(module_name)
    except (ImportError, SyntaxError) as error:
        raise InputError(f"policy {name!r} cannot be imported from this folder: {error}") from None
    except Exception as error:
        raise InputError(f"policy {name!r} fails on import: {describe_failure(error)}") from error
    factory = getattr(module, class_name, None)
    if not callable(factory) and module_name == "__main__":
        raise InputError(
            f"the class {class_name} was defined in the script or notebook that trained it, which "
            "no other process can import. Move it to a module of its own, and import it from "
            f"there. To play this run, import {class_name} by that name into your present script"
        )
    if not callable(factory):
        raise InputError(f"policy {name!r}: the module {module_name} has no class {class_name}")
    return factory


def takes_slots(name: str) -> bool:
    """Whether a user's network is given `Slots`: its `forward` names or annotates them so."""
    forward = getattr(find_class(name), "forward", None)
    if not callable(forward):
        return False
    return any(
        each.name == "slots" or re.search(r"\bSlots\b", str(each.annotation))
        for each in list(inspect.signature(forward).parameters.values())[1:2]
    )


def make_instance(name: str, factory: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    try:
        inspect.signature(factory).bind(**arguments)
    except TypeError as error:
        how = f"with {', '.join(arguments)}" if arguments else "without arguments"
        raise InputError(f"policy {name!r} cannot be made {how}: {error}") from None
    try:
        return factory(**arguments)
    except Exception as error:
        raise InputError(f"policy {name!r} cannot be made: {describe_failure(error)}") from error
