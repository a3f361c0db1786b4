"""The command line, adjusted before Hydra reads it."""

import difflib
from collections.abc import Collection

from hydra.core.config_store import ConfigStore

from leo_env import InputError, load_scenario

_FOLDER_KEYS = ("output", "resume", "merge")


def prepare(arguments: list[str], keys: Collection[str]) -> list[str]:
    """Check the keys against the dotted `keys`, keep paths as typed, and admit scenario files."""
    sweeping = bool({"-m", "--multirun"} & set(arguments))
    prepared = []
    for argument in arguments:
        key, is_setting, value = argument.partition("=")
        if is_setting and key[:1].isalpha() and not key.startswith("hydra"):
            _check_key(key, keys)
            if key == "scenario":
                value = ",".join(_as_option(k, each) for k, each in enumerate(value.split(",")))
            elif key in _FOLDER_KEYS or key.endswith(".file"):
                value = ",".join(map(_quoted, value.split(",") if sweeping else [value]))
        prepared.append(key + is_setting + value)
    return prepared


def _check_key(key: str, keys: Collection[str]) -> None:
    if not any(f"{known}.".startswith(f"{key}.") or key.startswith(f"{known}.") for known in keys):
        near = difflib.get_close_matches(key, keys, 1, 0.8)
        raise InputError(f"unknown key {key!r}" + (f"; did you mean {near[0]!r}?" if near else ""))


def _as_option(index: int, scenario: str) -> str:
    """A scenario's name in Hydra's group, to which a file is first added."""
    if "(" in scenario:  # one of Hydra's sweep functions
        return scenario
    settings = load_scenario(scenario.strip("'\" ")).model_dump(mode="json")
    if settings["name"] == scenario:
        return scenario
    ConfigStore.instance().store(f"file_{index}", settings, group="scenario")
    return f"file_{index}"


def _quoted(path: str) -> str:
    """Hydra would read 1.10 as a number, and refuse a letter with an accent."""
    if path == "null" or path.startswith(("'", '"')):
        return path
    return "'" + path.replace("'", r"\'") + "'"
