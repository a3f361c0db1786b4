"""Results for one satellite: `python -m experiments.results [SECTION ...]`."""

import sys

import numpy as np

from agents.evaluation.statistics import ratio_interval, summarise
from agents.evaluation.table import table_cells, with_interval
from agents.policies import BOUND, SCRIPTED
from experiments.measure import SCENARIOS, VARIANTS, metric, ratio, results_of
from experiments.publish import publish, run_sections
from leo_env import Scenario, load_scenario

LEARNED = ["graph_joint", "graph"]
_BY_LATENCY = [name for name in SCRIPTED if name not in ("earliest_deadline", "exp_pf")]
_NOT_HOPPING = [name for name in _BY_LATENCY if not name.endswith("_hopping")]
_HEADINGS = [f"`{scenario.name}`" for scenario in SCENARIOS]
_REALISTIC = [
    *LEARNED,
    "local_search",
    "shortest_first",
    "greedy",
    "all_edges",
    "full_reuse_even",
    "full_reuse",
]
_STEADY = (BOUND, *LEARNED, "shortest_first", "greedy", "all_edges", "full_reuse")
_STEADY_EPISODES = _CELL_EPISODES = 32
# Beams, channels, channels a beam, terminals. The training mix has none of these shapes.
_UNSEEN = ((8, 4, 4, 50), (8, 16, 4, 100), (24, 4, 2, 200), (32, 8, 4, 400), (32, 16, 8, 400))


def _best_scripted(scenario: Scenario) -> str:
    return min(_NOT_HOPPING, key=lambda policy: metric(policy, scenario).mean())


def ranking() -> None:
    for scenario in SCENARIOS:
        publish(
            scenario.name,
            table_cells(
                summarise(results_of([*LEARNED, "graph_paper", *_NOT_HOPPING, BOUND], scenario))
            ),
        )
    shown = [
        BOUND,
        "graph_joint",
        "local_search",
        "shortest_first",
        "graph",
        "graph_paper",
        "greedy",
        "wmmse",
        "all_edges",
        "full_reuse",
        "single_channel",
    ]
    rows = [
        [f"`{policy}`", *(f"{metric(policy, s).mean():.2f}" for s in SCENARIOS)]
        for policy in sorted(shown, key=lambda name: metric(name, SCENARIOS[1]).mean())
    ]
    publish("headline", [["mean latency, ms", *_HEADINGS], *rows])


def steady() -> None:
    """The same seeds over 500 slots from empty queues, and over 1,000 after a warm-up of 500."""
    rows = []
    for policy in _STEADY:
        rows.append([f"`{policy}`"])
        for scenario in SCENARIOS:
            warm = load_scenario(scenario, {"slots": 1500, "warm_up_slots": 500})
            (late,) = summarise(results_of([policy], warm, _STEADY_EPISODES))
            cold_ms = metric(policy, scenario)[:_STEADY_EPISODES].mean()
            growing = " ↑" * bool(late.get("queues_growing"))
            rows[-1].append(f"{cold_ms:.2f} → {late['mean_latency_ms']:.2f}{growing}")
    publish("steady", [["mean latency, ms: from empty → steady", *_HEADINGS], *rows])


def cells() -> None:
    for scenario in map(load_scenario, ("cells_19", "cells_37")):
        policies = ["graph_cells", *LEARNED, "graph_paper", *_BY_LATENCY, BOUND]
        results = results_of(policies, scenario, _CELL_EPISODES)
        publish(scenario.name, table_cells(summarise(results, "longest_queue")))


def ratios() -> None:
    rows = [
        [f"`graph_paper` ÷ `{against}`", *(ratio("graph_paper", against, s) for s in SCENARIOS)]
        for against in ("full_reuse", "single_channel", "all_edges", "greedy")
    ]
    rows += [
        ["`graph` ÷ `greedy`", *(ratio("graph", "greedy", s) for s in SCENARIOS)],
        ["best scripted", *(f"`{_best_scripted(s)}`" for s in SCENARIOS)],
        [
            "best scripted ÷ `full_reuse`",
            *(ratio(_best_scripted(s), "full_reuse", s) for s in SCENARIOS),
        ],
        [
            "`graph_joint` ÷ best scripted",
            *(ratio("graph_joint", _best_scripted(s), s) for s in SCENARIOS),
        ],
        ["`graph_joint` ÷ `bound`", *(ratio("graph_joint", BOUND, s) for s in SCENARIOS)],
    ]
    publish("ratios", [["ratio of mean latency [95%]", *_HEADINGS], *rows])


def ablation() -> None:
    steps = {
        "power: `all_edges` ÷ `full_reuse`": ("all_edges", "full_reuse"),
        "edges: `greedy` ÷ `all_edges`": ("greedy", "all_edges"),
        "association and weights: `shortest_first` ÷ `greedy`": ("shortest_first", "greedy"),
        **{
            f"`shortest_first` {variant} ÷ with": (variant, "shortest_first")
            for variant in VARIANTS
        },
        **{
            f"training: `{kind}` ÷ `{kind}_untrained`": (kind, f"{kind}_untrained")
            for kind in reversed(LEARNED)
        },
    }
    rows = []
    for label, pair in steps.items():
        # Over all three, a seed's latencies are summed, so the pairing is kept.
        totals = (np.sum([metric(policy, s) for s in SCENARIOS], axis=0) for policy in pair)
        rows.append(
            [label, *(ratio(*pair, s) for s in SCENARIOS), with_interval(*ratio_interval(*totals))]
        )
    publish("ablation", [["ratio of mean latency [95%]", *_HEADINGS, "all three"], *rows])


def sizes() -> None:
    rows = []
    for beams, channels, held, terminals in _UNSEEN:
        row = [f"{beams}, {channels}, {held}, {terminals}"]
        # The load keeps in step with what a satellite of this size can carry.
        capacity = channels / 8 * (beams / 16 * held / channels) ** 0.6
        for name, load_gbps in {
            "paper": 60 * capacity,
            "hotspots": min(50 * capacity, 4 * channels),
        }.items():
            size = {"beams": beams, "channels": channels, "max_channels_per_beam": held}
            load = {"terminals.count": terminals, "traffic.load_gbps": load_gbps, "slots": 150}
            row.append(ratio("graph_joint", "local_search", load_scenario(name, size | load)))
        rows.append(row)
    publish("sizes", [["B, M, N, terminals", "even ground", "three clusters"], *rows])


def realistic() -> None:
    for scenario in map(load_scenario, ("starlink", "oneweb")):
        publish(
            scenario.name, table_cells(summarise(results_of(_REALISTIC, scenario), "local_search"))
        )


if __name__ == "__main__":
    run_sections([ranking, steady, ratios, ablation, sizes, realistic, cells], sys.argv[1:])
