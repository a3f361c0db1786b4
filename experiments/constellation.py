"""The check of a single satellite's mean interference: `python -m experiments.constellation`."""

import numpy as np

from agents.evaluation.fly import fly
from agents.policies import load_agent
from experiments.measure import metric, with_many_skies
from experiments.publish import publish
from leo_env import load_scenario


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
            flights = [fly(agent, with_many_skies(name, load), seed).metrics for seed in range(8)]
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
    interference()
