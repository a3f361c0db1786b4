"""An evaluation: every policy meets the same seeds, and each finished episode is kept."""

import re
import time
import warnings
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rich.progress import Progress

from agents.evaluation.config import EvaluateConfig
from agents.evaluation.fingerprint import files_of, fingerprint, sources_of
from agents.evaluation.fly import fly
from agents.evaluation.play import Played, play
from agents.evaluation.results import FINGERPRINT, STORE, Results, entry_name
from agents.policies import BOUND, Policy, load_agent, load_attachment, policy_name
from agents.runs.console import progress_bar
from agents.runs.failures import causes, describe_failure, lack_of_room
from agents.runs.files import replacing
from agents.runs.inputs import Inputs, changed_file, files_read_by, hashed, scenario_inputs
from leo_env import InputError, Scenario, latency_bound

_SAVE_EVERY_S = 1.0


class Entry(NamedTuple):
    """A policy and its agent, which is None for the bound. In a constellation, its attachment."""

    policy: str
    agent: Any
    attachment: str | None = None
    rule: Any = None
    sources: Collection[str] = ()  # the user's modules behind them
    files: Collection[str] = ()  # what loading them read


def entries_of(agents: dict[str, Any], rules: dict[str, Any] | None) -> dict[str, Entry]:
    """Every policy or, given the rules of a constellation, every policy under each of them."""
    if rules is None:
        return {name: Entry(name, agent) for name, agent in agents.items()}
    if None in agents.values():
        raise InputError("the policy bound is for one satellite, not constellation=true")
    return {
        entry_name(policy, attachment): Entry(policy, agent, attachment, rule)
        for policy, agent in agents.items()
        for attachment, rule in rules.items()
    }


def _by_name(policies: Sequence[Policy]) -> dict[str, Policy]:
    named = {policy_name(policy): policy for policy in policies}
    for policy in (each for each in policies if named[policy_name(each)] != each):
        raise InputError(f"two different policies are named {policy_name(policy)!r}")
    return named


def load_entries(config: EvaluateConfig) -> dict[str, Entry]:
    policies, attachments = _by_name(config.policies), _by_name(config.attachments)
    origins: dict[tuple[Any, str], tuple[set[str], set[str]]] = {}

    def watched(load: Any, name: str, policy: Policy) -> Any:
        with files_read_by(sources := sources_of(policy)) as read:
            loaded = None if policy == BOUND and load is load_agent else load(policy)
        origins[load, name] = sources, {*read, *map(str, files_of(policy))}
        return loaded

    agents = {name: watched(load_agent, name, each) for name, each in policies.items()}
    rules = {name: watched(load_attachment, name, each) for name, each in attachments.items()}
    entries = entries_of(agents, rules if config.constellation else None)
    for name, entry in entries.items():
        sources, files = origins[load_agent, entry.policy]
        more = origins.get((load_attachment, entry.attachment or ""), (set(), set()))
        entries[name] = entry._replace(sources=sources | more[0], files=files | more[1])
    return entries


def episodes_of_entry(
    entry: Entry,
    scenario: Scenario,
    seeds: list[int],
    trace: bool = False,
    bar: Progress | None = None,
) -> Iterator[Played]:
    if entry.attachment is None:
        return episodes_of(entry.agent, scenario, seeds, trace)
    return (
        fly(entry.agent, scenario, seed, bar, attachment=entry.rule, trace=trace) for seed in seeds
    )


def episodes_of(
    agent: Any, scenario: Scenario, seeds: list[int], trace: bool = False
) -> Iterator[Played]:
    if agent is None:
        return (Played(seed, latency_bound(scenario, seed), None) for seed in seeds)
    return play(agent, scenario, seeds, trace)


def evaluate(
    config: EvaluateConfig, entries: dict[str, Entry], folder: Path
) -> tuple[Results, list[str]]:
    """Play what the folder does not hold yet.

    Returns the episodes that `config` asks for, of the policies that played them all, and what
    stopped each of the others.
    """
    scenario, stems = config.scenario, _file_stems(tuple(entries))
    results = Results.load(folder / STORE) if (folder / STORE).exists() else Results()
    wanted = range(config.seed, config.seed + config.episodes)
    _record_inputs(results, scenario, entries, folder)
    inputs = results.inputs[scenario.name]
    columns = {
        name: _own_columns(entry, config, results, folder) for name, entry in entries.items()
    }
    failures: dict[str, str] = {}
    try:
        with progress_bar() as bar:
            for name, entry in entries.items():
                seeds = [seed for seed in wanted if (scenario.name, name, seed) not in results]
                task = bar.add_task(
                    name, total=config.episodes, completed=config.episodes - len(seeds)
                )
                episodes = episodes_of_entry(entry, scenario, seeds, config.trace, bar)
                saved_s = -np.inf
                results.failed.discard(name)
                for played in _until_failure(
                    _noting_reads(episodes, entry, inputs[name]), name, failures
                ):
                    if played.trace:
                        _save_trace(
                            folder / "traces" / f"{stems[name]}_{played.seed}.npz", played.trace
                        )
                    results.add(scenario, entry.policy, played.seed, columns[name] | played.metrics)
                    bar.advance(task)
                    if time.monotonic() > saved_s + _SAVE_EVERY_S:
                        results.save(folder)
                        saved_s = time.monotonic()
                results.failed |= failures.keys()
                if len(results):
                    results.save(folder)
    finally:
        if len(results):
            results.save(folder)
    return results.only(entries.keys() - failures.keys(), wanted), list(failures.values())


def _record_inputs(
    results: Results, scenario: Scenario, entries: dict[str, Entry], folder: Path
) -> None:
    """Note the files that are read now, which must be those of the earlier episodes."""
    now = {name: hashed([*entry.sources, *entry.files]) for name, entry in entries.items()}
    now[""] = scenario_inputs(scenario)
    if len(results) and not results.inputs and any(now.values()):
        unknown = "do not record the files that they read, so a change in one would go unnoticed"
        warnings.warn(f"the episodes in {folder} {unknown}", stacklevel=1)
    before = results.inputs.setdefault(scenario.name, {})
    for name, inputs in now.items():
        if path := changed_file(before.get(name, {}), inputs):
            if name not in results.failed:
                remedy = "evaluate in a new folder" + f", or leave {name} out" * bool(name)
                raise InputError(
                    f"{path} has changed since it played the episodes in {folder}: {remedy}"
                )
            results.discard(name)  # it has been mended, so it starts again
            del before[name]
        before[name] = before.get(name, {}) | inputs


def _noting_reads(episodes: Iterator[Played], entry: Entry, inputs: Inputs) -> Iterator[Played]:
    """Add to `inputs` the files that the user's code reads as it plays."""
    with files_read_by(entry.sources) as read:
        for played in episodes:
            inputs |= hashed(read - inputs.keys())
            yield played


def _until_failure(
    episodes: Iterator[Played], name: str, failures: dict[str, str]
) -> Iterator[Played]:
    """One policy's error goes into `failures`, so that the others can still be played."""
    try:
        yield from episodes
    except (Exception, SystemExit) as error:
        for stop in (each for each in causes(error) if isinstance(each, KeyboardInterrupt)):
            raise stop from None
        if lack_of_room(error):
            raise
        failures[name] = f"while playing {name}: {describe_failure(error)}"


def _own_columns(
    entry: Entry, config: EvaluateConfig, results: Results, folder: Path
) -> dict[str, str]:
    """Its attachment, and its fingerprint, which must be that of its earlier episodes."""
    policy = entry_name(entry.policy, entry.attachment)
    sources = [_by_name(config.policies)[entry.policy]]
    sources += [_by_name(config.attachments)[entry.attachment]] if entry.attachment else []
    now = " ".join(filter(None, map(fingerprint, sources))) or None
    for (_, name), rows in results.groups().items():
        if name == policy and rows[0].get(FINGERPRINT, now) != now:
            if policy in results.failed:  # it has been mended, so it starts again
                results.discard(policy)
                continue
            raise InputError(
                f"{policy} has changed since it played the episodes in {folder}: "
                "evaluate it in a new folder, or leave it out of policies"
            )
    return {
        key: value
        for key, value in {"attachment": entry.attachment, FINGERPRINT: now}.items()
        if value
    }


def _file_stems(policies: tuple[str, ...]) -> dict[str, str]:
    """A name for each policy's traces that is safe, and distinct even where case is not."""
    stems: dict[str, str] = {}
    for policy in policies:
        stem = re.sub(r"[^\w.-]+", "_", policy)[-150:].strip("._") or "policy"
        while stem.lower() in map(str.lower, stems.values()):
            stem += "_"
        stems[policy] = stem
    return stems


def _save_trace(path: Path, trace: dict[str, Any]) -> None:
    path.parent.mkdir(exist_ok=True)
    with replacing(path) as file:
        np.savez_compressed(file, **trace)
