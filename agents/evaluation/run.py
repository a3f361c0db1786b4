"""An evaluation: every policy meets the same seeds, and each finished episode is kept."""

import contextlib
import re
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from agents.evaluation.config import EvaluateConfig
from agents.evaluation.entries import Entry, by_name
from agents.evaluation.fingerprint import fingerprint
from agents.evaluation.results import FINGERPRINT, STORE, Results, entry_name
from agents.evaluation.workers import Episodes
from agents.runs.console import progress_bar
from agents.runs.files import replacing
from agents.runs.inputs import changed_file, hashed, scenario_inputs
from leo_env import InputError, Scenario

_SAVE_EVERY_S = 1.0


def evaluate(
    config: EvaluateConfig, entries: dict[str, Entry], folder: Path, workers: int | None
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
    seeds = {
        name: [s for s in wanted if (scenario.name, name, s) not in results] for name in entries
    }
    order, saved_s = [*(name for _, name in results.groups()), *entries], -np.inf
    failures: dict[str, tuple[tuple[int, ...], str]] = {}
    results.failed -= entries.keys()

    def save() -> None:
        results.sort(order)
        if len(results):
            results.save(folder)

    try:
        with progress_bar() as bar:
            tasks = {
                name: bar.add_task(
                    name, total=len(wanted), completed=len(wanted) - len(seeds[name])
                )
                for name in entries
            }
            episodes = iter(Episodes(entries, scenario, seeds, workers, config.trace, bar))
            with contextlib.closing(episodes):  # type: ignore[type-var]
                for (name, batch), finished, read, error, failure in episodes:
                    inputs[name] |= hashed(read - inputs[name].keys())
                    for played in finished:
                        if played.trace:
                            path = folder / "traces" / f"{stems[name]}_{played.seed}.npz"
                            _save_trace(path, played.trace)
                        metrics = columns[name] | played.metrics
                        results.add(scenario, entries[name].policy, played.seed, metrics)
                        bar.advance(tasks[name])
                    if error:  # the earliest, whichever worker met it first
                        failures[name] = min((batch, failure), failures.get(name, (batch, failure)))
                        results.failed.add(name)
                    if time.monotonic() > saved_s + _SAVE_EVERY_S:
                        save()
                        saved_s = time.monotonic()
    finally:
        save()
    messages = [
        f"while playing {name}: {failures[name][1]}" for name in entries if name in failures
    ]
    return results.only(entries.keys() - failures.keys(), wanted), messages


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


def _own_columns(
    entry: Entry, config: EvaluateConfig, results: Results, folder: Path
) -> dict[str, str]:
    """Its attachment, and its fingerprint, which must be that of its earlier episodes."""
    policy = entry_name(entry.policy, entry.attachment)
    sources = [by_name(config.policies)[entry.policy]]
    sources += [by_name(config.attachments)[entry.attachment]] if entry.attachment else []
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
