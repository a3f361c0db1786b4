"""`tune=true`: an evaluation's scripted policies, tuned on its scenario and kept in tuned.csv."""

import csv
import json
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rich.progress import Progress

from agents.evaluation.measures import DELAY, LATENCY, MISSED, Measure
from agents.evaluation.results import Row
from agents.evaluation.tuning import (
    FIRST_TUNING_SEED,
    SLOW,
    default_settings,
    measured_by_seed,
    tune_policy,
)
from agents.policies import target_and_arguments
from agents.runs.console import OpenTask, progress_bar
from agents.runs.failures import describe_failure
from agents.runs.files import write_csv
from leo_env import InputError, Scenario

FILE = "tuned.csv"
POLICY, ATTACHMENT = "policy", "attachment"
TUNING_SEEDS = range(FIRST_TUNING_SEED, FIRST_TUNING_SEED + 48)  # the most that are played
_SEEDS, _SLOW_SEEDS, _FLOWN_SEEDS = 16, 6, 2  # the check plays twice as many others
_COUNTED_SLOTS = 300
_MOST_EFFORT = {"rounds": 160, "generations": 24, "moves": 40}
_TRIALS_A_SETTING = 3  # a guess, for the progress bar


class Tuned(NamedTuple):
    policies: dict[str, Any]  # all of them by name, whether tuned or not
    attachments: dict[str, Any]
    rows: list[Row]  # of tuned.csv, for those among them that have something to tune


def tune_all(
    policies: Mapping[str, Any],
    attachments: Mapping[str, Any],
    scenario: Scenario,
    folder: Path,
    show_progress: bool,
) -> Tuned:
    """In a flight, policies meet the first attachment, and then attachments the first policy."""
    stored, rows, untunable = _read(folder / FILE), [], []
    named = {POLICY: dict(policies), ATTACHMENT: dict(attachments)}
    with progress_bar(show_progress) as bar:
        for role, other in (POLICY, ATTACHMENT), (ATTACHMENT, POLICY):
            partner = next(iter(named[other].values()), None)
            for name, policy in named[role].items():
                if not default_settings(policy, scenario, role == ATTACHMENT):
                    untunable.append(name)
                    continue
                if (role, name) not in stored:
                    stored[role, name] = _tune(role, name, policy, partner, scenario, bar)
                    write_csv(folder / FILE, stored.values())
                rows.append(stored[role, name])
                named[role][name] = _spec_of(stored[role, name], policy, folder)
    if untunable:
        warnings.warn(
            f"there is nothing to tune in {', '.join(untunable)}: tune=true sets only the settings "
            "of built-in scripts that you have not given yourself",
            stacklevel=1,
        )
    return Tuned(named[POLICY], named[ATTACHMENT], rows)


def _tune(
    role: str, name: str, policy: Any, partner: Any, scenario: Scenario, bar: Progress
) -> Row:
    target, arguments = target_and_arguments(policy)
    is_attachment, measure = role == ATTACHMENT, _measure_for(role, scenario)
    defaults = arguments | default_settings(policy, scenario, is_attachment)
    count = _SLOW_SEEDS if target in SLOW else _SEEDS
    if partner is not None:
        count = _FLOWN_SEEDS
    seeds, other_seeds = TUNING_SEEDS[:count], TUNING_SEEDS[count : 3 * count]
    task = OpenTask(bar, f"tuning {name}", _TRIALS_A_SETTING * len(defaults))

    def check(settings: dict[str, Any]) -> np.ndarray:
        spec = {"_target_": target, **settings}
        values = measured_by_seed(spec, scenario, measure.key, other_seeds, partner, is_attachment)
        task.advance()
        return values

    # A short flight has too few handovers to tune an attachment on.
    world = scenario if is_attachment else _shortened(scenario)
    try:
        settings, _ = tune_policy(
            policy,
            world,
            measure.key,
            seeds,
            partner,
            is_attachment,
            on_trial=lambda *_: task.advance(),
            most_effort=_MOST_EFFORT,
        )
        before = check(defaults)
        after = before if settings == defaults else check(settings)
    except Exception as error:  # the link or the partner may be the user's own code
        raise InputError(f"while tuning {name}: {describe_failure(error)}") from error
    task.finish()
    if not wins(after, before):
        settings, after = defaults, before
    spec = {"_target_": target, **settings, "_name_": name}
    return {
        "policy": name,
        "role": role,
        "line": as_line(spec),
        "kept_defaults": settings == defaults,
        "measure": measure.key,
        "untuned": float(np.nanmean(before)),
        "tuned": float(np.nanmean(after)),
        "json": json.dumps(spec),
    }


def _measure_for(role: str, scenario: Scenario) -> Measure:
    if scenario.traffic.classes:
        return MISSED
    return DELAY if role == ATTACHMENT else LATENCY


def _shortened(scenario: Scenario) -> Scenario:
    """A recording may be silent at first, so it is played whole."""
    if scenario.traffic.file or scenario.traffic.function:
        return scenario
    slots = scenario.warm_up_slots + _COUNTED_SLOTS + scenario.cool_down_slots
    return scenario.model_copy(update={"slots": min(slots, scenario.slots)})


def wins(after: np.ndarray, before: np.ndarray) -> bool:
    """Whether the gain on the same seeds is more than its standard error."""
    gains = before - after
    gains = gains[~np.isnan(gains)]
    return len(gains) > 1 and bool(gains.mean() > gains.std(ddof=1) / np.sqrt(len(gains)))


def as_line(spec: Mapping[str, Any]) -> str:
    """As it is typed in `policies=[...]`."""
    return "{" + ",".join(f"{key}:{_as_typed(value)}" for key, value in spec.items()) + "}"


def _as_typed(value: Any) -> str:
    if not isinstance(value, str):
        return json.dumps(value)
    is_word = re.fullmatch(r"[A-Za-z]\w*", value, re.ASCII)
    if is_word and value.lower() not in ("null", "true", "false", "inf", "nan"):
        return value
    # Backslashes are escapes only before a quote.
    return "'" + re.sub(r"(\\+)(?='|$)", r"\1\1", value).replace("'", r"\'") + "'"


def _read(path: Path) -> dict[tuple[str, str], Row]:
    """What an earlier run in this folder tuned, by role and name."""
    if not path.exists():
        return {}
    stored = {}
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            for text in csv.DictReader(file):
                row: Row = {**text, "policy": json.loads(text["json"])["_name_"]}
                row |= {key: float(text[key]) for key in ("untuned", "tuned")}
                row["kept_defaults"] = text["kept_defaults"] == "True"
                stored[text["role"], row["policy"]] = row
    except (OSError, ValueError, KeyError, TypeError, csv.Error) as error:
        raise InputError(
            f"{path} is damaged or unreadable ({error}): delete it to tune again"
        ) from None
    return stored


def _spec_of(row: Row, policy: Any, folder: Path) -> dict[str, Any]:
    spec, (target, arguments) = json.loads(row["json"]), target_and_arguments(policy)
    if spec != spec | {"_target_": target, **arguments}:
        raise InputError(
            f"{row['policy']} was tuned in {folder} as {row['line']}, which is not what is given "
            "now: give it another _name_, or evaluate in a new folder"
        )
    return spec
