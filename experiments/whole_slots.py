"""`graph_slot` beyond its shipped weights: `python -m experiments.whole_slots [SECTION ...]`.

`short_runs` trains the runs that the leaderboard scores as one entry, so it must come first.
"""

import sys
from statistics import fmean, geometric_mean
from typing import Any

import agents
from agents.policies import policy_name
from agents.reporting.table import with_interval
from agents.suite.tasks import SCHEDULING, tasks_of
from experiments.measure import RUNS, metric, ratio, trained
from experiments.publish import publish, run_sections
from leo_env import Scenario, load_scenario

SHORT_RUNS = tuple(str(RUNS / f"graph_slot_seed_{seed}") for seed in (1, 2, 3))
_SHORT = "mix=suite agent.estimator=gradient agent.worlds=16 iterations=1"
_SHORT += " validation.episodes=1 validation.slots=50"
_FIRST_TUNING_SEED, _TUNING_EPISODES = 1_500_000, 8
_UNTRAINED_EPISODES = 2
# No task has any of these sizes, or any of these grounds.
_UNSEEN = {
    "24 beams and 12 channels, over 150 terminals in five towns": (
        "hotspots",
        {
            "beams": 24,
            "channels": 12,
            "max_channels_per_beam": 12,
            "terminals.count": 150,
            "terminals.clusters": 5,
            "traffic.load_gbps": 70,
        },
    ),
    "10 beams and 6 channels of OneWeb, over Europe": (
        "oneweb",
        {"beams": 10, "channels": 6, "traffic.load_gbps": 10},
    ),
    "8 beams that may each hold 2 of 5 channels, over one town": (
        "metro",
        {
            "beams": 8,
            "channels": 5,
            "max_channels_per_beam": 2,
            "terminals.clusters": 1,
            "traffic.load_gbps": 7,
        },
    ),
}


def short_runs() -> None:
    for seed in (1, 2, 3):
        trained(f"graph_slot_seed_{seed}", "agent=graph_slot", f"seed={seed}", *_SHORT.split())


def one_task() -> None:
    sys.path.append(str(RUNS.parents[1] / "examples"))
    policies = {"untrained": "graph_slot_untrained"}
    for name in ("graph_slot", "my_slot_network.MyNetwork"):
        policies[f"`{name}`"] = str(trained(f"{name}_cells", "scenario=cells_19", f"agent={name}"))
    rows = []
    for label, policy in policies.items():
        (row,) = agents.score(policy, tasks=["cells_19"])
        rows.append([label, with_interval(row["score"], row["score_low"], row["score_high"], 1)])
    publish("one task", [["network", "score on `cells_19` [95%]"], *rows])


def untrained() -> None:
    """On few seeds, because slots in which every terminal waits are slow to decide."""
    scores = {}
    for task in tasks_of("v1", SCHEDULING):
        flown: dict[str, Any] = {"constellation": True, "attachments": task.partner}
        rows = agents.evaluate(
            "graph_slot_untrained",
            task.scenario,
            _UNTRAINED_EPISODES,
            task.seeds[0],
            **(flown if task.partner else {}),
        )
        reference = fmean(task.reference_values[:_UNTRAINED_EPISODES])
        scores[task.name] = 100 * reference / fmean(row[task.measure] for row in rows)
    scores["overall"] = geometric_mean(scores.values())
    headings = [name.replace("_", " ") for name in scores]
    publish("untrained", [headings, [f"{score:.1f}" for score in scores.values()]])


def _best_shortest_first(scenario: Scenario) -> dict[str, object]:
    """Of its settings for the suite's tasks, those that do best here on the tuning seeds."""
    settings = [task.tuned.get("shortest_first", {}) for task in tasks_of("v1", SCHEDULING)]
    policies = [{"_target_": "shortest_first", **each} for each in ({}, *settings)]

    def latency_ms(policy: dict[str, object]) -> float:
        rows = agents.evaluate(policy, scenario, _TUNING_EPISODES, _FIRST_TUNING_SEED)
        return fmean(row["mean_latency_ms"] for row in rows)

    return min({policy_name(each): each for each in policies}.values(), key=latency_ms)


def unseen() -> None:
    rows = []
    for label, (base, overrides) in _UNSEEN.items():
        scenario = load_scenario(base, overrides)
        latency_ms = metric("graph_slot", scenario).mean()
        against = ratio("graph_slot", _best_shortest_first(scenario), scenario)
        rows.append([label, f"{latency_ms:.2f}", against])
    publish("unseen", [["scenario", "mean latency, ms", "÷ `shortest_first` [95%]"], *rows])


if __name__ == "__main__":
    run_sections([short_runs, one_task, untrained, unseen], sys.argv[1:])
