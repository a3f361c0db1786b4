"""An evaluation: every policy meets the same seeds, and each finished episode is kept."""

import re
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rich.progress import Progress

from agents.evaluation.config import EvaluateConfig
from agents.evaluation.fingerprint import fingerprint
from agents.evaluation.fly import fly
from agents.evaluation.play import Played, play
from agents.evaluation.results import FINGERPRINT, STORE, Results, entry_name
from agents.policies import BOUND, Policy, load_agent, load_attachment, policy_name
from agents.runs.console import progress_bar
from agents.runs.failures import causes, describe_failure, lack_of_room
from agents.runs.files import replacing
from leo_env import InputError, Scenario, latency_bound

_SAVE_EVERY_S = 1.0


class Entry(NamedTuple):
    """A policy and its agent, which is None for the bound. In a constellation, its attachment."""

    policy: str
    agent: Any
    attachment: str | None = None
    rule: Any = None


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
    agents = {
        name: None if each == BOUND else load_agent(each)
        for name, each in _by_name(config.policies).items()
    }
    rules = {name: load_attachment(each) for name, each in _by_name(config.attachments).items()}
    return entries_of(agents, rules if config.constellation else None)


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
                for played in _until_failure(episodes, name, failures):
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
