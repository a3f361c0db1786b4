"""Finished episodes: episodes.json keeps everything, and episodes.csv is its table."""

import dataclasses
import itertools
import json
import math
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import leo_env
from agents.evaluation.earlier import upgraded
from agents.runs.files import write_atomically, write_csv
from agents.runs.keys import flatten
from agents.runs.record import Record
from leo_env import InputError, Scenario, load_scenario

FORMAT_VERSION = 5
STORE = "episodes.json"
VERSION = "leo_env_version"
MAP = "terminal_map"  # only in the row of a flight's first seed, because it is large
LINK = "link"  # only in the rows that were played on a user's
SUITE, SPLIT = "suite", "split"  # only in the rows that a suite played
# Only in the rows of an entry of several training runs: its name and how many it has, and this
# run's number and policy.
RUN_OF, RUNS, RUN, RUN_POLICY = RUN_COLUMNS = "run_of", "runs", "run", "run_policy"
Row = dict[str, Any]  # a flight's has the key "attachment"
Place = tuple[str, str]  # a scenario's label and an entry's name


def as_columns(row: Row) -> Row:
    """The row as episodes.csv has it."""
    return {key: value for key, value in row.items() if not isinstance(value, list)}


def flat_settings(scenario: Mapping[str, Any]) -> dict[str, Any]:
    """Under dotted keys, without the load where that is only the sum of the classes'."""
    settings = flatten(scenario)
    if scenario["traffic"]["classes"]:
        del settings["traffic.load_gbps"]
    return settings


def entry_name(policy: str, attachment: str | None = None) -> str:
    """What is ranked: a policy, or in a constellation a policy under an attachment."""
    return f"{policy} / {attachment}" if attachment else policy


def entry_of(row: Row) -> str:
    return entry_name(row["policy"], row.get("attachment"))


class Results:
    """A row for each scenario, entry and seed. `scenarios` maps each label to its settings."""

    def __init__(self) -> None:
        self.scenarios: dict[str, dict[str, Any]] = {}
        self.failed: set[str] = set()  # entries whose last attempt ended in an error
        self.records: dict[Place, Record] = {}  # a scenario's is under the name ""
        self._rows: dict[tuple[str, str, int], Row] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, key: tuple[str, str, int]) -> bool:
        return key in self._rows

    def copy(self) -> "Results":
        copied = Results()
        copied.scenarios, copied._rows = dict(self.scenarios), dict(self._rows)
        copied.failed, copied.records = set(self.failed), dict(self.records)
        return copied

    def update(self, other: "Results") -> None:
        self.scenarios, self._rows = other.scenarios | self.scenarios, self._rows | other._rows

    def add(self, scenario: Scenario, policy: str, seed: int, metrics: Mapping[str, Any]) -> None:
        if scenario.name not in self.scenarios:
            self.scenarios[scenario.name] = scenario.model_dump(mode="json")
        plain = {name: np.asarray(value).tolist() for name, value in metrics.items()}
        if plain.get("bursts") == 0:  # the simulator's zeros would look like the best of scores
            unknown = [name for name in plain if re.search("latency_ms|delay_ms|miss_rate", name)]
            plain |= dict.fromkeys(unknown, math.nan)
        row = {"scenario": scenario.name, "policy": policy, "seed": seed, **plain}
        self.put(row | {VERSION: leo_env.__version__})

    def put(self, row: Row) -> None:
        self._rows[row["scenario"], entry_of(row), row["seed"]] = row

    def sort(self, entries: Sequence[str]) -> None:
        """Put the rows in this order of entries, and then by seed, however they came in."""
        keys = sorted(self._rows, key=lambda key: (entries.index(key[1]), key[2]))
        self._rows = {key: self._rows[key] for key in keys}

    def only(self, seeds: Mapping[tuple[str, str], Collection[int]]) -> "Results":
        """These seeds of each scenario and entry."""
        part = self.copy()
        kept = [key for key in self._rows if key[2] in seeds.get(key[:2], ())]
        part._rows = {key: self._rows[key] for key in kept}
        played = {key[0] for key in part._rows}
        part.scenarios = {label: each for label, each in self.scenarios.items() if label in played}
        return part

    def places_of(self, entry: str) -> list[Place]:
        """Where a suite played it, or its runs. In a flight, its name has its partner's too."""
        return [
            place
            for place, rows in self.groups().items()
            if SUITE in rows[0] and entry in map(rows[0].get, ("policy", "attachment", RUN_OF))
        ]

    def discard(self, places: Collection[Place]) -> None:
        self._rows = {key: row for key, row in self._rows.items() if key[:2] not in places}
        self.records = {place: each for place, each in self.records.items() if place not in places}

    def groups(self) -> dict[tuple[str, str], list[Row]]:
        """The rows of each scenario and entry, in order of seed."""
        groups: dict[tuple[str, str], list[Row]] = {key[:2]: [] for key in self._rows}
        for key in sorted(self._rows):
            groups[key[:2]].append(self._rows[key])
        return groups

    def common_seeds(self, scenario: str) -> set[int]:
        """Those that are ranked: every entry played them, and they counted a burst."""
        groups = (rows for (label, _), rows in self.groups().items() if label == scenario)
        seeds = ({row["seed"] for row in rows if row.get("bursts") != 0} for rows in groups)
        return set.intersection(*seeds)

    def swept(self) -> dict[str, dict[str, Any]]:
        """For each label, its values of the keys that differ among scenarios of one name."""
        every = {label: flat_settings(settings) for label, settings in self.scenarios.items()}
        keys = {
            key: None
            for own, other in itertools.combinations(every.values(), 2)
            for key in own
            if own["name"] == other["name"] and own[key] != other.get(key)
        }
        return {label: {key: own.get(key) for key in keys} for label, own in every.items()}

    def save(self, folder: Path) -> None:
        rows = list(self._rows.values())
        store = {"format_version": FORMAT_VERSION, "scenarios": self.scenarios, "episodes": rows}
        groups = self.groups()
        records = [
            {"scenario": label, "entry": name, **dataclasses.asdict(record)}
            for (label, name), record in self.records.items()
            if (label, name) in groups or (not name and label in self.scenarios)
        ]
        store |= {"failed": sorted(self.failed), "records": records}
        write_atomically(folder / STORE, json.dumps(store))
        swept = self.swept()
        table = [as_columns(row) | swept[row["scenario"]] for row in rows]
        write_csv(folder / "episodes.csv", table)

    @classmethod
    def load(cls, path: Path) -> "Results":
        results = cls()
        try:
            store = json.loads(path.read_bytes())
            if store["format_version"] > FORMAT_VERSION:
                raise InputError(f"format version {store['format_version']} needs a newer leo-env")
            # Keys that were added since the results were stored get their defaults.
            results.scenarios = {
                label: load_scenario(dict(settings)).model_dump(mode="json")
                for label, settings in dict(store["scenarios"]).items()
            }
            store = upgraded(store)
            results.failed = set(store["failed"])
            for row in store["episodes"]:
                results.put(row)
            for each in store["records"]:
                place = each.pop("scenario"), each.pop("entry")
                results.records[place] = Record(**each)
            for place, rows in results.groups().items():
                if record := results.records.get(place):
                    versions = (row.get(VERSION, "0.1.0") for row in rows)
                    record.version = max(
                        versions, key=lambda text: list(map(int, re.findall(r"\d+", text)))
                    )
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path}: the results are damaged or unreadable: {error}") from None
        return results
