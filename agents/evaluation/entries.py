"""What an evaluation ranks: a policy or, in a constellation, a policy under an attachment."""

import inspect
import json
import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

from agents.checkpoints import SHIPPED, files_and_modules, policy_file
from agents.evaluation.results import entry_name
from agents.policies import (
    BOUND,
    SCRIPTED,
    is_spec,
    load_agent,
    load_attachment,
    policy_name,
    target_and_arguments,
)
from agents.runs.classes import look_in_current_folder
from agents.runs.record import Record, hash_of_code, simulator_hash, state_of
from agents.runs.sources import (
    BUILT_IN,
    files_read_by,
    hashed,
    hashed_as_loaded,
    short_hash,
    source_files,
)
from leo_env import InputError, Scenario

RUNS_KEY = "_runs_"


class Entry(NamedTuple):
    """A policy and its agent, which is None for the bound. In a constellation, its attachment."""

    policy: str
    agent: Any
    attachment: str | None = None
    rule: Any = None
    record: Record | None = None  # in a suite, its tasks share one
    sources: frozenset[str] = frozenset()  # the files of the user's code, whose reading is watched
    scored_as: str = ""  # in a suite, the name that its score is under
    columns: dict[str, Any] | None = None  # what a suite adds to each of its episodes

    @property
    def name(self) -> str:
        return entry_name(self.policy, self.attachment)


class Part(NamedTuple):
    """The entries that meet one scenario. A suite has a part for each task."""

    scenario: Scenario
    seeds: range
    entries: list[Entry]
    task: str = ""
    link: str | None = None  # the name of the user's, which the scenario carries


def has_runs(entry: Any) -> bool:
    return isinstance(entry, Mapping) and RUNS_KEY in entry


def refuse_runs(policy: Any) -> None:
    """Where one policy is wanted."""
    if has_runs(policy):
        raise InputError(
            f"{RUNS_KEY} gives several training runs one score, so it needs suite=v1 or "
            "agents.score, and cannot stand inside a run or a mapping by task. Elsewhere, give "
            "each run as a policy of its own"
        )


def single_name(policy: Any) -> str:
    refuse_runs(policy)
    return policy_name(policy)


def by_name(policies: Iterable[Any], name_of: Callable[[Any], str] = single_name) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for policy in policies:
        if named.setdefault(name := name_of(policy), policy) != policy:
            raise InputError(
                f"two different policies are named {name!r}: give each a _name_, or in Python "
                "give a dict of them by name"
            )
    return named


class _Loaded(NamedTuple):
    player: Any
    record: Record
    sources: frozenset[str]


def load_entries(policies: Mapping[str, Any], attachments: Mapping[str, Any]) -> list[Entry]:
    """Every policy or, given attachments, every policy under each of them."""
    agents = {name: _load(each, load_agent) for name, each in policies.items()}
    rules = {name: _load(each, load_attachment) for name, each in attachments.items()}
    if not rules:
        return [
            Entry(name, a.player, None, None, a.record, a.sources) for name, a in agents.items()
        ]
    entries = []
    for policy, agent in agents.items():
        if agent.player is None:
            raise InputError("the policy bound is for one satellite, not constellation=true")
        for name, rule in rules.items():
            record = joined({"policy": agent.record, "attachment": rule.record})
            sources = agent.sources | rule.sources
            entries.append(Entry(policy, agent.player, name, rule.player, record, sources))
    return entries


def joined(records: Mapping[str, Record]) -> Record:
    """The record of an entry that has several parts."""
    whole = Record({key: each.definition for key, each in records.items()})
    for each in records.values():
        whole.files |= each.files
        whole.built_in |= each.built_in
        whole.simulator = each.simulator
    whole.state = " ".join(sorted({each.state for each in records.values() if each.state})) or None
    return whole


def _load(policy: Any, load: Callable[[Any], Any]) -> _Loaded:
    """Load a policy, or take an object, and record all that is behind it."""
    refuse_runs(policy)
    look_in_current_folder()
    if is_spec(policy):
        target, arguments = target_and_arguments(policy)
        files, modules = files_and_modules(target)
        methods = []
    else:
        kind = policy if isinstance(policy, type) else type(policy)
        target, arguments, files = f"{kind.__module__}.{kind.__qualname__}", {}, []
        modules = [kind.__module__]
        methods = [each for each in vars(kind).values() if inspect.isfunction(each)]
    own = {k: file for k, file in source_files(modules).items() if not k.startswith(BUILT_IN)}
    # A notebook's classes have no module's file.
    sources = frozenset([*own.values(), *(each.__code__.co_filename for each in methods)])
    named = [value for value in arguments.values() if isinstance(value, str) and _is_file(value)]
    record = Record(simulator=simulator_hash())
    record.files = hashed([*named, *(file for file in files if file.parent != SHIPPED)])
    on_disk = hashed(own.values())
    with files_read_by(sources) as read:
        player = None if policy == BOUND and load is load_agent else load(policy)
    if path := Record(files=on_disk | record.files).note(read | hashed(record.files).items()):
        raise InputError(f"{path} changed while {policy_name(policy)} was being loaded: run again")
    record.files |= dict(read) | hashed_as_loaded(own)

    described = {"_target_": target, **arguments}
    for key, value in described.items():
        path = str(policy_file(value)) if key == "_target_" else value
        if isinstance(path, str) and _is_file(path) and Path(path).parent != SHIPPED:
            described[key] = "sha256:" + hashed([path]).popitem()[1]
    record.definition = json.loads(json.dumps(described, default=_described))
    record.built_in = _built_in(target, [*modules, type(player).__module__], files)
    record.state = None if is_spec(policy) else state_of(player)
    return _Loaded(player, record, sources)


def _built_in(target: str, modules: list[str], files: list[Path]) -> dict[str, str]:
    """The hashes of leo-env's own policies' modules, weights and settings."""
    hashes = {
        name.replace(".", "/") + ".py": hash_of_code(Path(file))
        for name, file in source_files(modules).items()
        if name.startswith(BUILT_IN)
    }
    hashes |= {file.name: hash_of_code(file) for file in files if file.parent == SHIPPED}
    if isinstance(made := SCRIPTED.get(target), partial):
        hashes[f"the settings of {target}"] = short_hash(repr((made.args, made.keywords)).encode())
    return hashes


def _is_file(text: str) -> bool:
    return os.path.isfile(text)  # noqa: PTH113  (any text may be asked)


def _described(argument: Any) -> str:
    """An argument from Python that JSON cannot hold."""
    return state_of(SimpleNamespace(value=argument))
