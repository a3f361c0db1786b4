"""REINFORCE learns a link of your own, for which there is no gradient: here, NOMA.

python learn_my_link.py
"""

import tempfile

import numpy as np
from my_link import Noma

import agents

TOWN = {"beams": 8, "channels": 2, "terminals.clusters": 1, "traffic.load_gbps": 9, "slots": 200}


def main(iterations: int = 3, episodes: int = 16) -> None:
    with tempfile.TemporaryDirectory() as folder:
        run = agents.train(
            init="graph_slot",
            scenario="metro",
            overrides=TOWN,
            link=Noma,
            iterations=iterations,
            agent={"worlds": 16, "learning_rate": 0.002},
            validation={"episodes": 4, "every": iterations},
            output=folder,
        )
        for name, policy in ("the shipped weights", "graph_slot"), ("trained on NOMA", run):
            rows = agents.evaluate(policy, "metro", episodes, overrides=TOWN, link=Noma)
            print(
                f"{name}: mean latency {np.mean([row['mean_latency_ms'] for row in rows]):.2f} ms"
            )


if __name__ == "__main__":
    main()
