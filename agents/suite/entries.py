"""What a suite is given to score, as a policy for each task."""

import contextlib
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from agents.checkpoints import policy_file
from agents.evaluation.entries import (
    RUNS_KEY,
    Entry,
    Part,
    has_runs,
    joined,
    load_entries,
    refuse_runs,
    single_name,
)
from agents.evaluation.results import RUN, RUN_OF, RUN_POLICY, RUNS, SPLIT, SUITE
from agents.policies import BOUND, is_spec, target_and_arguments
from agents.runs.record import Record
from agents.runs.tensor_file import checksum, read_tensors
from agents.suite.tasks import ATTACHMENT, Task, tasks_of
from leo_env import InputError

_REFERENCE, _TUNED = "reference", "_tuned"
_ENOUGH_RUNS = 3


def _is_mapping(entry: Any) -> bool:
    return isinstance(entry, Mapping) and "_target_" not in entry


def _by_task(entry: Mapping[str, Any]) -> dict[str, Any]:
    return {task: each for task, each in entry.items() if task != "_name_"}


def name_of(entry: Any) -> str:
    if has_runs(entry):
        return str(entry.get("_name_") or f"runs({', '.join(map(name_of, runs_of(entry)))})")
    if not _is_mapping(entry):
        return single_name(entry)
    listed = ", ".join(f"{task}: {single_name(each)}" for task, each in _by_task(entry).items())
    return str(entry.get("_name_") or f"{{{listed}}}")


def runs_of(entry: Any) -> list[Any]:
    """Its training runs, each an entry itself. An ordinary entry is its own only run."""
    if not has_runs(entry):
        return [entry]
    if others := [key for key in entry if key not in (RUNS_KEY, "_name_")]:
        raise InputError(
            f"an entry with {RUNS_KEY} takes only _name_ beside it, not {others[0]!r}: "
            "give that in each run"
        )
    runs = entry[RUNS_KEY]
    if not (isinstance(runs, list | tuple) and runs):
        raise InputError(f"{RUNS_KEY} must be a list of one or more runs, not {runs!r}")
    # Hydra reads the name of a folder such as 1 as a number.
    return [str(run) if isinstance(run, int | float) else run for run in runs]


def warn_of_few_runs(name: str, count: int) -> None:
    if count < _ENOUGH_RUNS:
        needed = f"{_ENOUGH_RUNS} training runs that it takes to judge the spread between them"
        advice = "train more before you report it"
        warnings.warn(f"{name} has {count} of the {needed}: {advice}", stacklevel=1)


def policies_by_task(entry: Any, suite: str, kind: str) -> dict[str, Any]:
    """The entry's policy for each task that it covers. Tuned names become their settings."""
    refuse_runs(entry)
    given = _by_task(entry) if _is_mapping(entry) else None
    if given == {}:
        raise InputError("an entry that maps tasks to policies is empty")
    found = {
        task.name: _resolved(given[task.name] if given else entry, task)
        for task in tasks_of(suite, kind, list(given) if given else None)
    }
    if not (covered := {task: each for task, each in found.items() if each is not None}):
        names = [name for task in tasks_of(suite, kind) for name, own in task.tuned.items() if own]
        tuned = ", ".join(name + _TUNED for name in dict.fromkeys(names))
        raise InputError(f"{name_of(entry)} has no settings in {suite}, which has {tuned}")
    return covered


def _resolved(policy: Any, task: Task) -> Any:
    refuse_runs(policy)
    if not isinstance(policy, str) or policy_file(policy).is_file():
        return policy
    if policy == BOUND:
        raise InputError("bound is no scheduler, so it has no score")
    if policy == _REFERENCE:
        name = task.reference
    elif policy.endswith(_TUNED) and policy.isidentifier():
        name = policy.removesuffix(_TUNED)
    else:
        return policy
    return {"_target_": name, **task.tuned[name]} if name in task.tuned else None


def as_played(task: Task, own: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The schedulers and the attachments, by name, with which these policies play the task."""
    partner = {task.partner["_target_"]: task.partner} if task.partner else {}
    return (partner, own) if task.kind == ATTACHMENT else (own, partner)


def parts_of(
    entries: Mapping[str, Any], tasks: Sequence[Task], errors: dict[str, Exception] | None = None
) -> list[Part]:
    """Load the entries, each with one record for all its tasks, played now or not.

    Given `errors`, a task whose policy cannot be loaded is noted there, and left out.
    """
    parts = {task.name: Part(task.scenario, task.seeds, [], task.name) for task in tasks}
    for name, entry in entries.items():
        for task, runs in _loaded(name, entry, tasks, errors).items():
            taken = {each.name for each in parts[task].entries}
            if both := taken & {each.name for each in runs}:
                raise InputError(f"an entry and a run are both named {min(both)!r}: rename one")
            parts[task].entries.extend(runs)
    return [part for part in parts.values() if part.entries]


def _loaded(
    name: str, entry: Any, tasks: Sequence[Task], errors: dict[str, Exception] | None
) -> dict[str, list[Entry]]:
    """For each of these tasks that it can play, its runs."""
    suite, kind, wanted = tasks[0].suite, tasks[0].kind, [task.name for task in tasks]
    runs = [policies_by_task(run, suite, kind) for run in runs_of(entry)]
    if uneven := {task for run in runs for task in run if not all(task in each for each in runs)}:
        raise InputError(
            f"the runs of {name} must cover the same tasks, but only some have {min(uneven)}"
        )
    if not runs[0].keys() & wanted:
        raise InputError(f"{name} has a policy for none of these tasks: {', '.join(wanted)}")
    loaded: dict[str, list[Entry]] = {}
    for task in tasks_of(suite, kind, list(runs[0]), tasks[0].split):
        try:
            loaded[task.name] = _on_task(task, name, [run[task.name] for run in runs], entry)
        except Exception as error:  # the user's code can raise anything
            if errors is None:
                raise
            if task.name in wanted:
                errors[task.name] = error
    records = [
        joined({task: record for task, own in loaded.items() if (record := own[index].record)})
        for index in range(len(runs))
    ]
    record = records[0]
    if has_runs(entry):  # one for them all, so that no resume or merge mixes two sets of runs
        record = joined({f"run {number}": each for number, each in enumerate(records, 1)})
        warn_of_few_runs(name, len(runs))
        if loaded:
            _warn_of_equal_runs(name, runs, records)
    return {
        task: [each._replace(record=record) for each in own]
        for task, own in loaded.items()
        if task in wanted
    }


def _on_task(task: Task, name: str, policies: list[Any], entry: Any) -> list[Entry]:
    """Each run plays under a name of its own, and its episodes say whose run it is."""
    loaded = []
    for number, policy in enumerate(policies, 1):
        played_as, columns = name, dict[str, Any]({SUITE: task.suite, SPLIT: task.split})
        if has_runs(entry):
            played_as = f"{name} (run {number})"
            target = target_and_arguments(policy)[0] if is_spec(policy) else single_name(policy)
            columns |= {RUN_OF: name, RUNS: len(policies), RUN: number, RUN_POLICY: target}
        (own,) = load_entries(*as_played(task, {played_as: policy}))
        loaded.append(own._replace(scored_as=name, columns=columns))
    return loaded


def _warn_of_equal_runs(name: str, runs: list[dict[str, Any]], records: list[Record]) -> None:
    """Checkpoints are known by their weights, since their files also hold the command."""
    distinct = set()
    for run, record in zip(runs, records, strict=True):
        weights = tuple(map(_weights_hash, run.values()))
        distinct.add(weights if all(weights) else record.fingerprint)
    if len(distinct) < len(runs):
        doubt = f"some runs of {name} are the same, so its interval is too narrow"
        warnings.warn(f"{doubt}: train each with a seed of its own", stacklevel=1)


def _weights_hash(policy: Any) -> str | None:
    with contextlib.suppress(InputError):  # it is no checkpoint
        if is_spec(policy):
            return checksum(read_tensors(policy_file(target_and_arguments(policy)[0]), "policy")[0])
    return None
