"""An evaluation: every policy meets the same seeds, and each finished episode is kept."""

import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from agents.evaluation.config import EvaluateConfig
from agents.evaluation.results import FINGERPRINT, STORE, Results
from agents.policies import BOUND, fingerprint, load_agent
from agents.rollout.fly import fly
from agents.rollout.play import Played, play
from agents.runs.console import progress_bar
from agents.runs.failures import causes, describe_failure, lack_of_room
from agents.runs.files import replacing
from leo_env import InputError, Scenario, latency_bound

_SAVE_EVERY_S = 1.0


def load_agents(config: EvaluateConfig) -> dict[str, Any]:
    """Each policy's agent; None for the bound."""
    if config.constellation and (BOUND in config.policies or config.trace):
        raise InputError(
            "the policy bound and trace=true are for one satellite, not constellation=true"
        )
    return {name: None if name == BOUND else load_agent(name) for name in config.policies}


def episodes_of(
    agent: Any, scenario: Scenario, seeds: list[int], trace: bool = False
) -> Iterator[Played]:
    if agent is None:
        return (Played(seed, latency_bound(scenario, seed), None) for seed in seeds)
    return play(agent, scenario, seeds, trace)


def evaluate(
    config: EvaluateConfig, agents: dict[str, Any], folder: Path
) -> tuple[Results, list[str]]:
    """Play what the folder does not hold yet.

    Returns the episodes that `config` asks for, of the policies that played them all, and what
    stopped each of the others.
    """
    scenario, stems = config.scenario, _file_stems(config.policies)
    results = Results.load(folder / STORE) if (folder / STORE).exists() else Results()
    wanted = range(config.seed, config.seed + config.episodes)
    fingerprints = {name: _fingerprint_column(name, results, folder) for name in agents}
    failures: dict[str, str] = {}
    try:
        with progress_bar() as bar:
            for name, agent in agents.items():
                seeds = [seed for seed in wanted if (scenario.name, name, seed) not in results]
                task = bar.add_task(
                    name, total=config.episodes, completed=config.episodes - len(seeds)
                )
                episodes = episodes_of(agent, scenario, seeds, config.trace)
                if config.constellation:
                    episodes = (fly(agent, scenario, seed, bar) for seed in seeds)
                saved_s = -np.inf
                results.failed.discard(name)
                for played in _until_failure(episodes, name, failures):
                    if played.trace:
                        _save_trace(
                            folder / "traces" / f"{stems[name]}_{played.seed}.npz", played.trace
                        )
                    results.add(scenario, name, played.seed, played.metrics | fingerprints[name])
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
    return results.only(set(config.policies) - failures.keys(), wanted), list(failures.values())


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


def _fingerprint_column(policy: str, results: Results, folder: Path) -> dict[str, str]:
    """The policy's fingerprint for its rows, which must be that of its earlier episodes."""
    now = fingerprint(policy)
    for (_, name), rows in results.groups().items():
        if name == policy and rows[0].get(FINGERPRINT, now) != now:
            if policy in results.failed:  # it has been mended, so it starts again
                results.discard(policy)
                continue
            raise InputError(
                f"{policy} has changed since it played the episodes in {folder}: "
                "evaluate it in a new folder, or leave it out of policies"
            )
    return {FINGERPRINT: now} if now else {}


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
