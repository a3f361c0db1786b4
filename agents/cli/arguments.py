"""The command line, adjusted before Hydra reads it."""

import difflib
import importlib
import re
from collections.abc import Collection, Mapping

from hydra.core.config_store import ConfigStore

from leo_env import InputError, load_scenario

_FOLDER_KEYS = ("output", "resume", "merge")


def prepare(
    arguments: list[str], keys: list[str], agents: Mapping[str, Collection[str]]
) -> list[str]:
    """Check the dotted keys, keep paths as typed, and admit scenario files and bare lists."""
    sweeping = bool({"-m", "--multirun"} & set(arguments))
    keys = keys + _agent_keys(arguments, agents)
    prepared = []
    for argument in arguments:
        key, is_setting, value = argument.partition("=")
        if key == "hydra/launcher":
            _check_launcher(value)
        elif is_setting and key[:1].isalpha() and not key.startswith("hydra"):
            _check_key(key, keys)
            if key == "scenario":
                value = ",".join(_as_option(k, each) for k, each in enumerate(value.split(",")))
            elif key in _FOLDER_KEYS or key.endswith(".file"):
                value = ",".join(map(_quoted, value.split(",") if sweeping else [value]))
            elif key == "policies" and "," in value and not (sweeping or value[0] in "['\""):
                value = f"[{value}]"
        prepared.append(key + is_setting + value)
    return prepared


def _agent_keys(arguments: list[str], agents: Mapping[str, Collection[str]]) -> list[str]:
    """The keys of the agents named. A resumed run's agent is not known yet, so it may be any."""
    if not agents:
        return []
    given = {key: value for key, _, value in (each.partition("=") for each in arguments)}
    named = given.get("agent", ",".join(agents) if "resume" in given else next(iter(agents)))
    names = list(agents) if "(" in named else [name.strip("'\" ") for name in named.split(",")]
    for name in names:
        if name not in agents:
            raise InputError(f"unknown agent {name!r}: give one of {', '.join(agents)}")
    return [f"agent.{key}" for name in names for key in agents[name]]


def _check_launcher(name: str) -> None:
    plugin = name.partition("_")[0]
    if plugin in ("joblib", "submitit"):
        try:
            importlib.import_module(f"hydra_plugins.hydra_{plugin}_launcher")
        except ImportError:
            raise InputError(
                f'{name} needs an extra: pip install ".[launchers]" in a clone'
            ) from None


def _check_key(key: str, keys: list[str]) -> None:
    if not any(f"{known}.".startswith(f"{key}.") or key.startswith(f"{known}.") for known in keys):
        near = sorted((known for known in keys if known.endswith(f".{key}")), key=len)
        near = near or difflib.get_close_matches(key, keys, 1, 0.7)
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
    # Backslashes are escapes only before a quote, as at the end of a Windows folder's name.
    path = re.sub(r"(\\+)(?='|$)", r"\1\1", path)
    return "'" + path.replace("'", r"\'") + "'"
