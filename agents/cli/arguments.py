"""The command line, adjusted before Hydra reads it."""

import difflib
import importlib
import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path

from hydra.core.config_store import ConfigStore

from agents.cli import values
from leo_env import InputError, load_scenario
from leo_env.fast import set_by_user

SET_IN_FILE = "set_in_file"  # carries a scenario file's own keys through Hydra, to each job
_PATH_KEYS = ("output", "resume", "merge", "reference", "init")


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
                names = values.split(value, os.path.isfile) if sweeping else [value]
                value = ",".join(_as_option(k, each) for k, each in enumerate(names))
            elif key in _PATH_KEYS or key.endswith("file"):
                paths = values.split(value, os.path.exists) if sweeping else [value]
                value = ",".join(map(values.quoted, paths))
            elif key in ("policies", "attachments"):
                value = values.policies(value, sweeping)
            elif key == "tasks" and not sweeping and value[:1] != "[" and "," in value:
                value = f"[{value}]"
            else:
                value = values.readable(value)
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
            known = ", ".join(filter(str.isidentifier, agents))
            raise InputError(f"unknown agent {name!r}: give one of {known}, or module.Class")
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
    """A scenario's name in Hydra's group, to which it is first added with its base resolved."""
    is_file = Path(scenario).is_file()
    if not is_file and re.fullmatch(r"\w+\(.*\)", scenario):  # one of Hydra's sweep functions
        return scenario
    source = scenario if is_file else scenario.strip("'\" ")
    world = load_scenario(source)
    settings = world.model_dump(mode="json")
    if keys := set_by_user(world):
        settings[SET_IN_FILE] = sorted(keys)
    ConfigStore.instance().store(f"file_{index}", settings, group="scenario")
    return f"file_{index}"
