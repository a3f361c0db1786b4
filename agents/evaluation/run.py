"""An evaluation: every policy meets the same seeds, and each finished episode is kept."""

import contextlib
import time
import warnings
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from agents.evaluation.entries import Entry
from agents.evaluation.results import FINGERPRINT, MAP, STORE, SUITE, Results
from agents.evaluation.workers import Episodes, Outcome
from agents.runs.console import progress_bar
from agents.runs.files import file_stems, replacing
from agents.runs.inputs import changed_file, hashed, scenario_inputs
from leo_env import InputError, Scenario

_SAVE_EVERY_S = 1.0


class Part(NamedTuple):
    """The entries that meet one scenario. A suite has a part for each task."""

    scenario: Scenario
    seeds: range
    entries: dict[str, Entry]
    task: str = ""


def evaluate(
    parts: Sequence[Part], folder: Path, workers: int | None, trace: bool = False
) -> tuple[Results, list[str]]:
    """Play what the folder does not hold yet.

    Returns the episodes asked for, of the entries that played all of a part's, and what stopped
    each of the others.
    """
    results = Results.load(folder / STORE) if (folder / STORE).exists() else Results()
    entries = [(name, entry) for part in parts for name, entry in part.entries.items()]
    for part in parts:
        _record_inputs(results, part.scenario, part.entries, folder)
    for name, entry in entries:
        _check_fingerprint(results, name, entry, folder)
    order = list(dict.fromkeys([*(name for _, name in results.groups()), *dict(entries)]))
    results.failed -= dict(entries).keys()
    saved_s, messages, complete = -np.inf, list[str](), dict[tuple[str, str], range]()

    def save() -> None:
        results.sort(order)
        if len(results):
            results.save(folder)

    try:
        for part in parts:
            failures: dict[str, tuple[tuple[int, ...], str]] = {}
            with contextlib.closing(
                _play(part, results, workers, folder / "traces" if trace else None)
            ) as outcomes:
                for (name, batch), _, _, error, failure in outcomes:
                    if error:  # the earliest, whichever worker met it first
                        failures[name] = min((batch, failure), failures.get(name, (batch, failure)))
                        # A suite's entry has another name on the tasks that are flown.
                        own = part.entries[name].fingerprint
                        results.failed |= {
                            name,
                            *(
                                other
                                for other, each in entries
                                if each.suite and each.fingerprint == own
                            ),
                        }
                    if time.monotonic() > saved_s + _SAVE_EVERY_S:
                        save()
                        saved_s = time.monotonic()
            where = f" on {part.task}" * bool(part.task)
            messages += [
                f"while playing {name}{where}: {failures[name][1]}"
                for name in part.entries
                if name in failures
            ]
            complete |= {
                (part.scenario.name, name): part.seeds
                for name in part.entries.keys() - failures.keys()
            }
    finally:
        save()
    return results.only(complete), messages


def _play(
    part: Part, results: Results, workers: int | None, traces: Path | None
) -> Generator[Outcome, None, None]:
    """Add what the results lack of a part, and yield after each batch of episodes."""
    (scenario, wanted, entries, task), stems = part, file_stems(part.entries)
    seeds = {
        name: [s for s in wanted if (scenario.name, name, s) not in results] for name in entries
    }
    with progress_bar() as bar:
        bars = {
            name: bar.add_task(
                f"{task}: " * bool(task) + name,
                total=len(wanted),
                completed=len(wanted) - len(seeds[name]),
            )
            for name in entries
        }
        episodes = iter(Episodes(entries, scenario, seeds, workers, bool(traces), bar))
        with contextlib.closing(episodes):  # type: ignore[type-var]
            for outcome in episodes:
                name = outcome.job.name
                entry, inputs = entries[name], results.inputs[scenario.name].setdefault(name, {})
                inputs |= hashed(outcome.read - inputs.keys())
                own = {
                    "attachment": entry.attachment,
                    FINGERPRINT: entry.fingerprint,
                    SUITE: entry.suite,
                }
                own = {key: value for key, value in own.items() if value}
                for played in outcome.played:
                    if traces and played.trace:
                        _save_trace(traces / f"{stems[name]}_{played.seed}.npz", played.trace)
                    if (
                        places := played.metrics.pop(MAP, None)
                    ) is not None and played.seed == wanted[0]:
                        played.metrics[MAP] = places.round(3)
                    results.add(scenario, entry.policy, played.seed, own | played.metrics)
                    bar.advance(bars[name])
                yield outcome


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
            for inputs_of_label in results.inputs.values():
                inputs_of_label.pop(name, None)
        before[name] = before.get(name, {}) | inputs


def _check_fingerprint(results: Results, name: str, entry: Entry, folder: Path) -> None:
    """It must be that of the entry's earlier episodes."""
    now = entry.fingerprint
    if all(
        rows[0].get(FINGERPRINT, now) == now
        for (_, own), rows in results.groups().items()
        if own == name
    ):
        return
    if name not in results.failed:
        raise InputError(
            f"{name} has changed since it played the episodes in {folder}: "
            "evaluate it in a new folder, or leave it out of policies"
        )
    results.discard(name)  # it has been mended, so it starts again


def _save_trace(path: Path, trace: dict[str, Any]) -> None:
    path.parent.mkdir(exist_ok=True)
    with replacing(path) as file:
        np.savez_compressed(file, **trace)
