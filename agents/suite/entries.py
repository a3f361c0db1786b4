"""What a suite is given to score, as a policy for each task."""

from collections.abc import Mapping, Sequence
from typing import Any

from agents.checkpoints import policy_file
from agents.evaluation.entries import Entry, Part, joined, load_entries
from agents.policies import BOUND, policy_name
from agents.suite.tasks import ATTACHMENT, Task, tasks_of
from leo_env import InputError

_REFERENCE, _TUNED = "reference", "_tuned"


def _is_mapping(entry: Any) -> bool:
    return isinstance(entry, Mapping) and "_target_" not in entry


def name_of(entry: Any) -> str:
    if not _is_mapping(entry):
        return policy_name(entry)
    listed = ", ".join(
        f"{task}: {policy_name(each)}" for task, each in entry.items() if task != "_name_"
    )
    return str(entry.get("_name_") or f"{{{listed}}}")


def policies_by_task(entry: Any, suite: str, kind: str) -> dict[str, Any]:
    """The entry's policy for each task that it covers. Tuned names become their settings."""
    given = (
        {task: each for task, each in entry.items() if task != "_name_"}
        if _is_mapping(entry)
        else None
    )
    if given == {}:
        raise InputError("an entry that maps tasks to policies is empty")
    found = {
        task.name: _resolved(given[task.name] if given else entry, task)
        for task in tasks_of(suite, kind, list(given) if given else None)
    }
    if not (covered := {task: each for task, each in found.items() if each is not None}):
        tuned = dict.fromkeys(
            name + _TUNED
            for task in tasks_of(suite, kind)
            for name, own in task.tuned.items()
            if own
        )
        raise InputError(
            f"{name_of(entry)} has no settings in {suite}, which has {', '.join(tuned)}"
        )
    return covered


def _resolved(policy: Any, task: Task) -> Any:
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
    suite, kind = tasks[0].suite, tasks[0].kind
    parts = {task.name: Part(task.scenario, task.seeds, [], task.name) for task in tasks}
    for name, entry in entries.items():
        policies = policies_by_task(entry, suite, kind)
        if not policies.keys() & parts.keys():
            raise InputError(f"{name} has a policy for none of these tasks: {', '.join(parts)}")
        loaded: dict[str, Entry] = {}
        for task in tasks_of(suite, kind, list(policies)):
            try:
                (loaded[task.name],) = load_entries(*as_played(task, {name: policies[task.name]}))
            except Exception as error:  # the user's code can raise anything
                if errors is None:
                    raise
                if task.name in parts:
                    errors[task.name] = error
        record = joined({task: each.record for task, each in loaded.items() if each.record})
        for played in loaded.keys() & parts.keys():
            own = loaded[played]._replace(record=record, suite=suite, scored_as=name)
            parts[played].entries.append(own)
    return [part for part in parts.values() if part.entries]
