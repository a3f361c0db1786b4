"""Finished episodes: episodes.json keeps everything, and episodes.csv is its table."""

import itertools
import json
import math
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from agents.runs.files import write_atomically, write_csv
from agents.runs.inputs import Inputs
from agents.runs.settings import flatten
from leo_env import InputError, Scenario, __version__, load_scenario

FORMAT_VERSION = 2
STORE = "episodes.json"
FINGERPRINT = "policy_file_hash"  # only in the rows of a user's checkpoint or class
VERSION = "leo_env_version"
MAP = "terminal_map"  # only in the row of a flight's first seed, because it is large
SUITE = "suite"  # only in the rows that a suite played
Row = dict[str, Any]


def as_columns(row: Row) -> Row:
    """The row as episodes.csv has it."""
    return {
        key: value
        for key, value in row.items()
        if key != FINGERPRINT and not isinstance(value, list)
    }


def is_derived(key: str, settings: Mapping[str, Any]) -> bool:
    """Whether a flattened scenario's key only follows from others, as its classes' load does."""
    return key == "traffic.load_gbps" and "traffic.classes" not in settings


def entry_name(policy: str, attachment: str | None = None) -> str:
    """What is ranked: a policy, or in a constellation a policy under an attachment."""
    return f"{policy} / {attachment}" if attachment else policy


def entry_of(row: Row) -> str:
    return entry_name(row["policy"], row.get("attachment"))


def _from_version_1(row: Row) -> Row:
    """Constellations had one rule of attachment, and no column for it."""
    if "outage" not in row:
        return row
    return row | {
        "attachment": "longest",
        "delay_ms": row["mean_latency_ms"] + row["propagation_ms"],
    }


class Results:
    """A row for each scenario, entry and seed. `scenarios` maps each label to its settings."""

    def __init__(self) -> None:
        self.scenarios: dict[str, dict[str, Any]] = {}
        self.failed: set[str] = set()  # policies whose last attempt ended in an error
        # The files that were read: for each label, under "" the scenario's, and then each entry's.
        self.inputs: dict[str, dict[str, Inputs]] = {}
        self._rows: dict[tuple[str, str, int], Row] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, key: tuple[str, str, int]) -> bool:
        return key in self._rows

    def copy(self) -> "Results":
        copied = Results()
        copied.scenarios, copied._rows = dict(self.scenarios), dict(self._rows)
        copied.failed, copied.inputs = set(self.failed), dict(self.inputs)
        return copied

    def add(self, scenario: Scenario, policy: str, seed: int, metrics: Mapping[str, Any]) -> None:
        if scenario.name not in self.scenarios:
            self.scenarios[scenario.name] = scenario.model_dump(mode="json")
        plain = {name: np.asarray(value).tolist() for name, value in metrics.items()}
        if plain.get("bursts") == 0:  # the simulator's zeros would look like the best of scores
            plain |= {
                name: math.nan for name in plain if re.search("latency_ms|delay_ms|miss_rate", name)
            }
        self.put(
            {
                "scenario": scenario.name,
                "policy": policy,
                "seed": seed,
                **plain,
                VERSION: __version__,
            }
        )

    def put(self, row: Row) -> None:
        self._rows[row["scenario"], entry_of(row), row["seed"]] = row

    def sort(self, entries: Sequence[str]) -> None:
        """Put the rows in this order of entries, and then by seed, however they came in."""
        keys = sorted(self._rows, key=lambda key: (entries.index(key[1]), key[2]))
        self._rows = {key: self._rows[key] for key in keys}

    def only(self, seeds: Mapping[tuple[str, str], Collection[int]]) -> "Results":
        """These seeds of each scenario and entry."""
        part = self.copy()
        part._rows = {
            key: row for key, row in self._rows.items() if key[2] in seeds.get(key[:2], ())
        }
        played = {key[0] for key in part._rows}
        part.scenarios = {label: each for label, each in self.scenarios.items() if label in played}
        return part

    def discard(self, policy: str) -> None:
        self._rows = {key: row for key, row in self._rows.items() if key[1] != policy}

    def groups(self) -> dict[tuple[str, str], list[Row]]:
        """The rows of each scenario and entry, in order of seed."""
        groups: dict[tuple[str, str], list[Row]] = {key[:2]: [] for key in self._rows}
        for key in sorted(self._rows):
            groups[key[:2]].append(self._rows[key])
        return groups

    def common_seeds(self, scenario: str) -> set[int]:
        """Those that are ranked: every entry played them, and they counted a burst."""
        groups = (rows for (label, _), rows in self.groups().items() if label == scenario)
        return set.intersection(
            *({row["seed"] for row in rows if row.get("bursts") != 0} for rows in groups)
        )

    def swept(self) -> dict[str, dict[str, Any]]:
        """For each label, its values of the keys that differ among scenarios of one name."""
        every = {label: flatten(settings) for label, settings in self.scenarios.items()}
        keys = {
            key: None
            for own, other in itertools.combinations(every.values(), 2)
            for key in own
            if own["name"] == other["name"]
            and own[key] != other.get(key)
            and not is_derived(key, own)
        }
        return {label: {key: own.get(key) for key in keys} for label, own in every.items()}

    def save(self, folder: Path) -> None:
        rows = list(self._rows.values())
        store = {"format_version": FORMAT_VERSION, "scenarios": self.scenarios, "episodes": rows}
        write_atomically(
            folder / STORE,
            json.dumps(store | {"failed": sorted(self.failed), "inputs": self.inputs}),
        )
        swept = self.swept()
        write_csv(
            folder / "episodes.csv", [as_columns(row) | swept[row["scenario"]] for row in rows]
        )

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
            results.failed = set(store.get("failed", ()))
            results.inputs = dict(store.get("inputs", {}))
            for row in store["episodes"]:
                results.put(_from_version_1(row) if store["format_version"] == 1 else row)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path}: the results are damaged or unreadable: {error}") from None
        return results
