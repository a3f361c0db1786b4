"""The results of many runs as one."""

import warnings
from pathlib import Path
from typing import Any

from agents.evaluation.results import FINGERPRINT, STORE, Results, Row, entry_of, is_derived
from agents.runs.inputs import differing_file
from agents.runs.settings import flatten
from agents.runs.tensor_file import STATE_FILE
from leo_env import InputError


def merge(folder: Path) -> Results:
    """All results below a folder. Scenarios of one name are labelled by how they differ."""
    groups = [
        (part.scenarios[label], rows, part.inputs.get(label, {}))
        for part in map(Results.load, _stores(folder))
        for (label, _), rows in part.groups().items()
    ]
    every = [_settings(scenario, rows) for scenario, rows, _ in groups]
    merged = Results()
    latencies_ms: dict[tuple[str, str, int], float] = {}
    for (scenario, rows, inputs), own in zip(groups, every, strict=True):
        namesakes = [other for other in every if other["name"] == own["name"]]
        differing = [
            key
            for key in own
            if any(o.get(key) != own[key] for o in namesakes) and not is_derived(key, own)
        ]
        label = " ".join([own["name"], *(f"{key}={own[key]}" for key in differing)])
        merged.scenarios[label] = scenario
        for owner in ("", entry_of(rows[0])):
            known = merged.inputs.setdefault(label, {}).setdefault(owner, {})
            if name := differing_file(known, inputs.get(owner, {})):
                raise InputError(
                    f"two runs below {folder} read different versions of {name}, for "
                    f"{owner or label}: they cannot be merged under one name"
                )
            known |= inputs.get(owner, {})
        for row in rows:
            key, latency_ms = (label, entry_of(row), row["seed"]), row["mean_latency_ms"]
            if row.get("bursts") != 0 and latencies_ms.setdefault(key, latency_ms) != latency_ms:
                raise InputError(
                    f"two runs below {folder} differ on {label}, {entry_of(row)}, seed "
                    f"{row['seed']}: they cannot be merged under one name"
                )
            merged.put(row | {"scenario": label})
    for (label, policy), rows in merged.groups().items():
        if len({row[FINGERPRINT] for row in rows if FINGERPRINT in row}) > 1:
            raise InputError(
                f"two runs below {folder} played different versions of {policy} on {label}: "
                "they cannot be merged under one name"
            )
    return merged


def _stores(folder: Path) -> list[Path]:
    """The evaluations' results or, if there are none, the training runs' validations."""
    stores = sorted(folder.expanduser().rglob(STORE))
    if not stores:
        raise InputError(f"{folder}: there is no {STORE} below it to merge")
    evaluations = [path for path in stores if not path.with_name(STATE_FILE).exists()]
    if not evaluations:
        warnings.warn(
            "these are training runs' validations, which are optimistic: "
            "the checkpoints were chosen on them",
            stacklevel=1,
        )
    elif len(evaluations) < len(stores):
        warnings.warn("training runs' validations are left out of the merge", stacklevel=1)
    return evaluations or stores


def _settings(scenario: dict[str, Any], rows: list[Row]) -> dict[str, Any]:
    return flatten(scenario) | {"constellation": "outage" in rows[0]}
