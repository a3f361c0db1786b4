"""Finished episodes: episodes.json keeps everything, and episodes.csv is its table."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from agents.files import write_atomically, write_csv
from agents.settings import flatten
from leo_env import InputError, Scenario

FORMAT_VERSION = 1
STORE = "episodes.json"
Row = dict[str, Any]


class Results:
    """A row for each scenario, policy and seed. `scenarios` maps each label to its settings."""

    def __init__(self) -> None:
        self.scenarios: dict[str, dict[str, Any]] = {}
        self._rows: dict[tuple[str, str, int], Row] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, key: tuple[str, str, int]) -> bool:
        return key in self._rows

    def copy(self) -> "Results":
        twin = Results()
        twin.scenarios, twin._rows = dict(self.scenarios), dict(self._rows)
        return twin

    def add(self, scenario: Scenario, policy: str, seed: int, metrics: Mapping[str, Any]) -> None:
        if scenario.name not in self.scenarios:
            self.scenarios[scenario.name] = scenario.model_dump(mode="json")
        plain = {name: np.asarray(value).tolist() for name, value in metrics.items()}
        self._put({"scenario": scenario.name, "policy": policy, "seed": seed, **plain})

    def _put(self, row: Row) -> None:
        self._rows[row["scenario"], row["policy"], row["seed"]] = row

    def groups(self) -> dict[tuple[str, str], list[Row]]:
        """The rows of each scenario and policy, in order of seed."""
        groups: dict[tuple[str, str], list[Row]] = {key[:2]: [] for key in self._rows}
        for key in sorted(self._rows):
            groups[key[:2]].append(self._rows[key])
        return groups

    def save(self, folder: Path) -> None:
        rows = list(self._rows.values())
        store = {"format_version": FORMAT_VERSION, "scenarios": self.scenarios, "episodes": rows}
        write_atomically(folder / STORE, json.dumps(store))
        scalars = [{k: v for k, v in row.items() if not isinstance(v, list)} for row in rows]
        write_csv(folder / "episodes.csv", scalars)

    @classmethod
    def load(cls, path: Path) -> "Results":
        results = cls()
        try:
            store = json.loads(path.read_bytes())
            if store["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path}: format version {store['format_version']} needs a newer leo-env"
                )
            results.scenarios = dict(store["scenarios"])
            for row in store["episodes"]:
                results._put(row)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path}: the results are damaged or unreadable: {error}") from None
        return results

    @classmethod
    def merge(cls, folder: Path) -> "Results":
        """All results below a folder. Scenarios of one name are labelled by how they differ."""
        parts = [cls.load(path) for path in sorted(folder.rglob(STORE))]
        if not parts:
            raise InputError(f"{folder}: there is no {STORE} below it to merge")
        every = [_settings(part, label) for part in parts for label in part.scenarios]
        merged = cls()
        for part in parts:
            for old, scenario in part.scenarios.items():
                own = _settings(part, old)
                namesakes = [other for other in every if other["name"] == own["name"]]
                differing = [key for key in own if any(o.get(key) != own[key] for o in namesakes)]
                label = " ".join([own["name"], *(f"{key}={own[key]}" for key in differing)])
                merged.scenarios[label] = scenario
                for row in part._rows.values():
                    if row["scenario"] == old:
                        merged._put_once(row | {"scenario": label})
        return merged

    def _put_once(self, row: Row) -> None:
        twin = self._rows.get((row["scenario"], row["policy"], row["seed"]), row)
        if twin["mean_latency_ms"] != row["mean_latency_ms"]:
            raise InputError(
                f"two runs differ on {row['scenario']}, {row['policy']}, seed {row['seed']}: "
                "they cannot be merged under one name"
            )
        self._put(row)


def _settings(results: Results, label: str) -> dict[str, Any]:
    flown = any("outage" in row for row in results._rows.values() if row["scenario"] == label)
    return flatten(results.scenarios[label]) | {"constellation": flown}
