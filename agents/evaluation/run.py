"""The one runner: entries meet the same seeds, and with a folder each finished episode is kept."""

import contextlib
import math
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from agents.evaluation.entries import Entry, Part
from agents.evaluation.job import Job, Outcome, jobs_of
from agents.evaluation.results import LINK, STORE, Results
from agents.evaluation.workers import Workers
from agents.runs.console import progress_bar
from agents.runs.files import file_stems, replacing
from agents.runs.record import scenario_files, scenario_record
from agents.runs.sources import hashed
from leo_env import InputError

_SAVE_EVERY_S = 1.0


class Run(NamedTuple):
    results: Results  # with all that the folder held
    finished: dict[tuple[str, str], range]  # the seeds of each scenario and entry that did not fail
    failures: list[Outcome]  # the earliest of each that did


def run(
    parts: Sequence[Part],
    folder: Path | None = None,
    workers: int | None = 1,
    trace: bool = False,
    keep_going: bool = True,
    show_progress: bool = False,
) -> Run:
    """Play what the folder does not hold yet. Without `keep_going`, an entry's error is raised."""
    results = Results.load(folder / STORE) if folder and (folder / STORE).exists() else Results()
    for part in parts:
        _take_records(results, part, folder)
    places = {(p.scenario.name, entry.name): p.seeds for p in parts for entry in p.entries}
    order = list(dict.fromkeys(name for _, name in [*results.groups(), *places]))
    results.failed -= {name for p in parts for e in p.entries for name in (e.name, e.scored_as)}
    jobs: list[Job] = []
    for part in parts:
        for entry in part.entries:
            jobs += jobs_of(part, entry, results, workers, trace, with_map=folder is not None)
    failures: dict[tuple[str, str], Outcome] = {}

    def save() -> None:
        results.sort(order)
        if folder and len(results):
            results.save(folder)

    with contextlib.ExitStack() as stack:
        stack.callback(save)
        bar, saved_s = stack.enter_context(progress_bar(show_progress)), -math.inf
        bars = _bars(bar, parts, results)
        pool = Workers(jobs, workers, bar)
        for outcome in stack.enter_context(contextlib.closing(pool.play())):
            job, outcome = outcome.job, _checked(outcome, results)
            _keep(outcome, results, folder)
            bar.advance(bars[job.place], len(outcome.played))
            if outcome.error and not keep_going:
                raise outcome.error
            if outcome.error:
                pool.give_up(job.place)
                # The earliest, whichever worker met it first.
                both = outcome, failures.get(job.place, outcome)
                failures[job.place] = min(both, key=lambda each: each.job.seeds)
                results.failed.add(job.entry.scored_as or job.entry.name)
            if folder and time.monotonic() > saved_s + _SAVE_EVERY_S:
                save()
                saved_s = time.monotonic()
    finished = {place: seeds for place, seeds in places.items() if place not in failures}
    return Run(results, finished, [failures[place] for place in places if place in failures])


def _bars(bar: Any, parts: Sequence[Part], results: Results) -> dict[tuple[str, str], Any]:
    bars = {}
    for part in parts:
        for entry in part.entries:
            place = part.scenario.name, entry.name
            done = sum((*place, seed) in results for seed in part.seeds)
            title = f"{part.task}: {entry.name}" if part.task else entry.name
            bars[place] = bar.add_task(title, total=len(part.seeds), completed=done)
    return bars


def _take_records(results: Results, part: Part, folder: Path | None) -> None:
    """The scenario and the entries must be those of the folder's earlier episodes."""
    label, record = part.scenario.name, scenario_record(part.scenario)
    if earlier := results.records.get((label, "")):
        if path := record.changed_since(earlier):
            raise InputError(
                f"{path} has changed since it played the episodes in {folder}: "
                "evaluate in a new folder"
            )
        record.add(earlier, "")
    results.records[label, ""] = record
    for entry in part.entries:
        if entry.record:
            _continue_record(results, label, entry, folder)


def _continue_record(results: Results, label: str, entry: Entry, folder: Path | None) -> None:
    assert entry.record is not None
    places = results.places_of(entry.scored_as) if entry.scored_as else [(label, entry.name)]
    earlier = [results.records[place] for place in places if place in results.records]
    earlier = [each for each in earlier if each is not entry.record]
    if changed := next(filter(None, map(entry.record.changed_since, earlier)), None):
        name = entry.scored_as or entry.name
        if name not in results.failed:
            raise InputError(
                f"{name}: {changed} has changed since it played the episodes in {folder}: "
                f"evaluate in a new folder, or leave {name} out"
            )
        results.discard(places)  # it has been mended, so it starts again
    else:
        for each in earlier:
            entry.record.add(each, entry.scored_as or entry.name)
    results.records[label, entry.name] = entry.record


def _checked(outcome: Outcome, results: Results) -> Outcome:
    """Episodes count only if every file that they read is as it was when first read."""
    scenario, record = outcome.job.part.scenario, outcome.job.entry.record
    now = set(hashed(scenario_files(scenario)).items())
    if path := results.records[scenario.name, ""].note(now):
        raise InputError(f"{path} has changed while it was being played: put it back, or run again")
    if record and (path := record.note(outcome.read)):
        error = InputError(f"{path} has changed since this entry first read it")
        return outcome._replace(played=[], error=error, failure=str(error))
    return outcome


def _keep(outcome: Outcome, results: Results, folder: Path | None) -> None:
    part, entry = outcome.job.part, outcome.job.entry
    own = {"attachment": entry.attachment} if entry.attachment else {}
    own |= entry.columns or {}
    if part.link:
        own[LINK] = part.link
    for played in outcome.played:
        if folder and played.trace:
            arrays: dict[str, Any] = played.trace
            stem = file_stems(each.name for each in part.entries)[entry.name]
            (folder / "traces").mkdir(exist_ok=True)
            with replacing(folder / "traces" / f"{stem}_{played.seed}.npz") as file:
                np.savez_compressed(file, **arrays)
        results.add(part.scenario, entry.policy, played.seed, own | played.metrics)
