"""Reading the episodes.json of earlier releases."""

import math
from pathlib import PurePath
from typing import Any

from agents.methods import METHODS


def upgraded(store: dict[str, Any]) -> dict[str, Any]:
    """As version 5 has it. That only added a user's link, and keys of the scenario."""
    if store["format_version"] < 3:
        store = _with_records(store)
    if store["format_version"] < 4:
        for row in store["episodes"]:
            if "suite" in row:
                row["split"] = "test"  # there was no other
    return store


def _with_records(store: dict[str, Any]) -> dict[str, Any]:
    inputs, records = store.get("inputs", {}), {}
    for row in store["episodes"]:
        if "outage" in row and "attachment" not in row:  # version 1 had one rule, and no column
            row["attachment"] = "longest"
            row["delay_ms"] = row["mean_latency_ms"] + row["propagation_ms"]
        _without_unjudged(row)
        label = row["scenario"]
        entry = " / ".join(filter(None, [row["policy"], row.get("attachment")]))
        for name, fingerprint in ("", None), (entry, row.pop("policy_file_hash", None)):
            files = inputs.get(label, {}).get(name, {})
            own = {path: each for path, each in files.items() if not _is_shipped(path, name)}
            records[label, name] = {
                "scenario": label,
                "entry": name,
                "files": own,
                "folder": None,
                "old_fingerprint": fingerprint,
            }
    return {"failed": [], **store, "records": list(records.values())}


def _without_unjudged(row: dict[str, Any]) -> None:
    """A class with no burst judged had zeros."""
    prefix = "judged_bursts_"
    judged = {key.removeprefix(prefix): row[key] for key in row if key.startswith(prefix)}
    for name in (name for name, bursts in judged.items() if not bursts):
        row[f"miss_rate_{name}"] = row[f"mean_latency_ms_{name}"] = math.nan
    if judged and not any(judged.values()):
        row["weighted_miss_rate"] = math.nan


def _is_shipped(path: str, entry: str) -> bool:
    """A shipped checkpoint was listed among the user's files. A release may retrain it."""
    folder, name = PurePath(path.replace("\\", "/")).parts[-2:]
    return folder == "checkpoints" and PurePath(name).stem in METHODS and name not in entry
