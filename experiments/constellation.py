"""Results for whole constellations: `python -m experiments.constellation [SECTION]`."""

import sys

import numpy as np

from agents.evaluation.fly import fly
from agents.evaluation.results import Results
from agents.evaluation.statistics import summarise
from agents.evaluation.table import table_cells
from agents.policies import load_agent
from experiments.measure import metric
from experiments.publish import publish, run_sections
from leo_env import load_scenario

_POLICIES = ("graph_joint", "graph", "local_search", "shortest_first", "greedy", "full_reuse")
_LOAD = {"terminals.count": 1000, "traffic.load_gbps": 60, "slots": 500}


def policies() -> None:
    for name in ("starlink", "oneweb"):
        scenario, results = load_scenario(name, _LOAD), Results()
        for policy in _POLICIES:
            for seed in range(8):
                results.add(scenario, policy, seed, fly(load_agent(policy), scenario, seed).metrics)
        publish(f"{name} constellation", table_cells(summarise(results, "local_search")))


def interference() -> None:
    """O / σ² at the served terminals: the single-satellite mean, against actual beams."""
    rows, agent = [], load_agent("full_reuse_even")
    for name, terminals in {"paper": 20_000, "starlink": 2000, "oneweb": 2000}.items():
        predicted = metric(
            "full_reuse_even", load_scenario(name, {"slots": 50}), "neighbour_inr", 256
        )
        row = [
            f"`{name}`, {terminals:,} terminals",
            f"{predicted.mean():.2g}",
            f"{np.median(predicted):.2g}",
        ]
        for gbps_a_terminal in (0.03, 1.0):
            load = {
                "terminals.count": terminals,
                "traffic.load_gbps": gbps_a_terminal * terminals,
                "slots": 50,
            }
            flights = [fly(agent, load_scenario(name, load), seed).metrics for seed in range(8)]
            row.append(f"{np.mean([flight['neighbour_inr'] for flight in flights]):.2g}")
        rows.append(row)
    headings = [
        "interference ÷ noise",
        "predicted, mean",
        "predicted, median episode",
        "actual, light load",
        "actual, full buffers",
    ]
    publish("interference", [headings, *rows])


if __name__ == "__main__":
    run_sections([policies, interference], sys.argv[1:])
