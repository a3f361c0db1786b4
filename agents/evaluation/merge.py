"""The results of many runs as one."""

import copy
import warnings
from pathlib import Path
from typing import Any

from agents.evaluation.results import LINK, STORE, SUITE, Results, Row, entry_of, flat_settings
from agents.runs.record import Record
from agents.runs.tensor_file import STATE_FILE
from leo_env import InputError


def merge(folder: Path) -> Results:
    """All results below a folder. Scenarios of one name are labelled by how they differ."""
    parts = map(Results.load, _stores(folder))
    groups = [(part, label, rows) for part in parts for (label, _), rows in part.groups().items()]
    suites = sorted({row[SUITE] for _, _, rows in groups for row in rows if SUITE in row})
    if len(suites) > 1:
        raise InputError(
            f"the results below {folder} are of the suites {' and '.join(suites)}, whose scores "
            "cannot be compared: merge each by itself"
        )
    every = [_settings(part.scenarios[label], rows) for part, label, rows in groups]
    merged = Results()
    latencies_ms: dict[tuple[str, str, int], float] = {}
    for (part, old_label, rows), own in zip(groups, every, strict=True):
        namesakes = [other for other in every if other["name"] == own["name"]]
        differing = [key for key in own if any(each.get(key) != own[key] for each in namesakes)]
        label = " ".join([own["name"], *(f"{key}={own[key]}" for key in differing)])
        merged.scenarios[label] = part.scenarios[old_label]
        for name in ("", entry_of(rows[0])):
            if record := part.records.get((old_label, name)):
                add_record(merged.records, (label, name), record, name or label)
        for row in rows:
            key, latency_ms = (label, entry_of(row), row["seed"]), row["mean_latency_ms"]
            if row.get("bursts") != 0 and latencies_ms.setdefault(key, latency_ms) != latency_ms:
                raise InputError(
                    f"two runs below {folder} differ on {label}, {entry_of(row)}, seed "
                    f"{row['seed']}: they cannot be merged under one name"
                )
            merged.put(row | {"scenario": label})
    _warn_of_namesakes(merged)
    return merged


def add_record(records: dict[Any, Record], key: Any, record: Record, name: str) -> None:
    """Join it to the record that is known under this key, unless they are of different things."""
    known = records.setdefault(key, copy.deepcopy(record))
    if changed := known.difference(record):
        raise InputError(
            f"different versions of {name} played these episodes, so they cannot go under one "
            f"name: the runs have different versions of {Path(changed).name}"
        )
    known.add(record, name if record.definition or record.old_fingerprint else "")


def _warn_of_namesakes(merged: Results) -> None:
    """Outside a suite, one name may stand for a policy for each scenario. It may be a slip too."""
    first: dict[str, Record] = {}
    for (label, name), rows in merged.groups().items():
        record = merged.records.get((label, name))
        if not record or SUITE in rows[0]:
            continue
        if changed := first.setdefault(name, record).difference(record):
            differs = f"differs from one scenario to another, in {Path(changed).name}"
            warnings.warn(f"{name} {differs}", stacklevel=1)


def _stores(folder: Path) -> list[Path]:
    """The evaluations' results or, if there are none, the training runs' validations."""
    stores = sorted(folder.expanduser().rglob(STORE))
    if not stores:
        raise InputError(f"{folder}: there is no {STORE} below it to merge")
    evaluations = [path for path in stores if not path.with_name(STATE_FILE).exists()]
    if not evaluations:
        doubt = "these are training runs' validations, which are optimistic"
        warnings.warn(f"{doubt}: the checkpoints were chosen on them", stacklevel=1)
    elif len(evaluations) < len(stores):
        warnings.warn("training runs' validations are left out of the merge", stacklevel=1)
    return evaluations or stores


def _settings(scenario: dict[str, Any], rows: list[Row]) -> dict[str, Any]:
    played = {"constellation": "attachment" in rows[0], LINK: rows[0].get(LINK)}
    return flat_settings(scenario) | played
