"""A suite's tasks, read from the files that ship with the package."""

import csv
import functools
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from leo_env import InputError, Scenario, load_scenario
from leo_env.fast import mark_as_set

SUITES = "v1", "v2"
SCHEDULING, ATTACHMENT = KINDS = "scheduling", "attachment"
TEST, VALIDATION = SPLITS = "test", "validation"
# Added to a task's test seeds. Those are under 1,000,000, and tuning starts at 1,500,000.
_VALIDATION_OFFSET = 1_100_000


@dataclass(frozen=True)
class Task:
    suite: str
    kind: str
    name: str
    measure: str  # the metric that is scored; less is better
    seeds: range
    # Of a flown task: the fixed attachment, or the fixed scheduler.
    partner: dict[str, Any] | None = field(hash=False)
    split: str = TEST

    @property
    def home(self) -> str:
        """The suite that holds its files: an earlier one, if it is the same task as there."""
        return _read(self.suite, "tasks.yaml")[self.kind][self.name].get("same_as", self.suite)

    @functools.cached_property
    def scenario(self) -> Scenario:
        path = folder_of(self.home) / self.kind / f"{self.name}.yaml"
        return mark_as_set(load_scenario(path), ())  # its keys are not the user's to be warned of

    @property
    def tuned(self) -> dict[str, dict[str, Any]]:
        """The settings of each scripted policy that was tuned for this task, the best first."""
        return _read(self.home, "tuned.yaml")[self.kind][self.name]

    @property
    def reference(self) -> str:
        return next(iter(self.tuned))

    @property
    def reference_values(self) -> list[float]:
        """The reference's measure on each seed."""
        if self.split == VALIDATION:
            stored = shipped(self.home, VALIDATION)[self.kind][self.name]
            return [stored["values"][seed - stored["first_seed"]] for seed in self.seeds]
        with (folder_of(self.home) / "references.csv").open(encoding="utf-8") as file:
            rows = csv.DictReader(file)
            own = (row for row in rows if (row["kind"], row["task"]) == (self.kind, self.name))
            by_seed = {int(row["seed"]): float(row["value"]) for row in own}
        return [by_seed[seed] for seed in self.seeds]


def folder_of(suite: str) -> Path:
    if suite not in SUITES:
        raise InputError(f"unknown suite {suite!r}: this leo-env has {', '.join(SUITES)}")
    return Path(__file__).parent / suite


@functools.cache
def _read(suite: str, file: str) -> Any:
    return yaml.safe_load((folder_of(suite) / file).read_bytes())


def shipped_file(suite: str, content: str) -> Path:
    """Beside the suite's folder, because nothing in that may change."""
    return folder_of(suite).with_name(f"{suite}_{content}.json")


def shipped(suite: str, content: str) -> Any:
    return json.loads(shipped_file(suite, content).read_bytes())


def tasks_of(
    suite: str, kind: str, names: Sequence[str] | None = None, split: str = TEST
) -> list[Task]:
    """The tasks of one kind, or those of them that are named, in the suite's order."""
    if kind not in KINDS:
        raise InputError(f"kind is {kind!r}, but must be {' or '.join(KINDS)}")
    if split not in SPLITS:
        raise InputError(f"split is {split!r}, but must be {' or '.join(SPLITS)}")
    listed = {
        name: _read(each.get("same_as", suite), "tasks.yaml")[kind][name]
        for name, each in _read(suite, "tasks.yaml")[kind].items()
    }
    if unknown := [name for name in names or () if name not in listed]:
        raise InputError(
            f"unknown {kind} task {unknown[0]!r}: suite {suite} has {', '.join(listed)}"
        )
    if names is not None and not names:
        raise InputError("tasks is empty: leave it out to play them all")
    return [
        Task(suite, kind, name, each["measure"], _seeds(each, split), each.get("partner"), split)
        for name, each in listed.items()
        if names is None or name in names
    ]


def _seeds(task: dict[str, Any], split: str) -> range:
    first, count = task["first_seed"], task["episodes"]
    if split == VALIDATION:
        first, count = first + _VALIDATION_OFFSET, count // 2
    return range(first, first + count)
