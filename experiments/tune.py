"""Tune every scripted policy for each task of a suite: `python -m experiments.tune [SUITE]`.

It fills in what the suite's tuned.yaml lacks, so it changes nothing of a suite that is complete.
A task whose world an earlier suite has takes the settings found there. The reference's effort is
then doubled until that gains under 1%, or it is 320: a reference must be quick to replay.
"""

import math
import sys
import warnings
from typing import Any

import yaml

from agents.evaluation.tuning import FIRST_TUNING_SEED, MOST_EFFORT, Settings, measured, tune_policy
from agents.runs.files import write_csv
from agents.suite.tasks import ATTACHMENT, KINDS, SUITES, Task, folder_of, tasks_of
from experiments.publish import publish, read_csv, table_file

_SEEDS = {"handhelds": 6, "deadlines": 4, "faded": 24, "weak_links": 12}
_USUAL_SEEDS, _SETTLED_GAIN, _MOST_REFERENCE_EFFORT = 8, 0.01, 320
_SCHEDULERS = (
    "local_search wmmse shortest_first max_weight m_lwdf proportional_fair greedy longest_queue "
    "genetic"
)
_FOR_DEADLINES = "earliest_deadline exp_pf"
_ATTACHMENTS = "balanced clustered hysteresis least_loaded highest longest"
_MOST_EFFORT = {**MOST_EFFORT, "rounds": 160, "generations": 24}


def _seeds(count: int, skipped: int = 0) -> range:
    return range(FIRST_TUNING_SEED + skipped, FIRST_TUNING_SEED + skipped + count)


def _measured(task: Task, policy: str, settings: Settings, seeds: range) -> float:
    spec = {"_target_": policy, **settings}
    return measured(spec, task.scenario, task.measure, seeds, task.partner, task.kind == ATTACHMENT)


def tune(task: Task) -> dict[str, Settings]:
    """Each policy's settings, with the best policy first."""
    scenario, seeds = task.scenario, _seeds(_SEEDS.get(task.name, _USUAL_SEEDS))
    policies = _ATTACHMENTS if task.kind == ATTACHMENT else _SCHEDULERS
    if scenario.traffic.classes and task.kind != ATTACHMENT:
        policies += f" {_FOR_DEADLINES}"
    tuned, ranks = dict[str, Settings](), dict[str, float]()
    for policy in policies.split():
        own = seeds[:1] if policy == "genetic" else seeds  # it is slow
        flown = task.partner, task.kind == ATTACHMENT
        tuned[policy], ranks[policy] = tune_policy(
            policy, scenario, task.measure, own, *flown, most_effort=_MOST_EFFORT, passes=1
        )
        if own != seeds:
            ranks[policy] = _measured(task, policy, tuned[policy], seeds)
        print(f"{task.name}, {policy}: {ranks[policy]:.4g} with {tuned[policy]}", flush=True)
    best_first = sorted(tuned, key=ranks.__getitem__)
    if ranks[best_first[1]] < 1.05 * ranks[best_first[0]]:  # a close call is settled on fresh seeds
        fresh = _seeds(2 * len(seeds), len(seeds))
        best_first[:2] = sorted(
            best_first[:2], key=lambda name: _measured(task, name, tuned[name], fresh)
        )
    return {policy: tuned[policy] for policy in best_first}


def double_effort(task: Task, policy: str, settings: Settings) -> dict[str, Any]:
    """Change the reference's settings in place. Returns its row of the table of efforts."""
    seeds, gain = _seeds(_SEEDS.get(task.name, _USUAL_SEEDS)), math.nan
    key = next((key for key in settings if key in MOST_EFFORT), "")
    if not key:
        return {"task": task.name, "reference": policy, "effort": "–", "gain": gain}
    value = _measured(task, policy, settings, seeds)
    while True:
        doubled = _measured(task, policy, settings | {key: 2 * settings[key]}, seeds)
        gain = 1 - doubled / value
        print(f"{task.name}: {key}={2 * settings[key]} gains {gain:.2%}", flush=True)
        if gain < _SETTLED_GAIN or settings[key] >= _MOST_REFERENCE_EFFORT:
            effort = f"{key}={settings[key]}"
            return {
                "task": task.name,
                "reference": policy,
                "effort": effort,
                "gain": round(gain, 5),
            }
        settings[key], value = 2 * settings[key], doubled


def _settings_of_earlier(task: Task) -> dict[str, Settings] | None:
    for suite in SUITES[: SUITES.index(task.suite)]:
        for earlier in tasks_of(suite, task.kind):
            if earlier.name == task.name:
                return {policy: dict(settings) for policy, settings in earlier.tuned.items()}
    return None


def main(suite: str) -> None:
    warnings.filterwarnings("ignore", "balanced spreads")
    path, table = folder_of(suite) / "tuned.yaml", table_file(suite, "effort")
    known: dict[str, Any] = {"format_version": 1}
    if path.exists():
        known = yaml.safe_load(path.read_bytes())
    efforts = read_csv(table)
    for task in (task for kind in KINDS for task in tasks_of(suite, kind)):
        if task.home != suite or task.name in known.setdefault(task.kind, {}):
            continue
        tuned = known[task.kind][task.name] = _settings_of_earlier(task) or tune(task)
        efforts.append(double_effort(task, *next(iter(tuned.items()))))
        write_csv(table, efforts)
        text = yaml.safe_dump(known, sort_keys=False, default_flow_style=None, width=200)
        note = "# Written by `python -m experiments.tune`. Each task's reference comes first.\n"
        path.write_text(note + text, encoding="utf-8", newline="\n")
    cells = [
        [
            f"`{row['task']}`",
            f"`{row['reference']}`",
            row["effort"],
            "–" if row["effort"] == "–" else f"{100 * float(row['gain']):.1f}",
        ]
        for row in efforts
    ]
    publish(
        f"{suite} effort", [["task", "reference", "its effort", "gain from twice that, %"], *cells]
    )


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else SUITES[-1])
