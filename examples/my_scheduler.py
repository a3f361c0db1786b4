"""A scheduler in physical units. From this folder, for its score, and its latency against load:

leo-evaluate suite=v1 policies=my_scheduler.ShortestApart
leo-evaluate --multirun scenario=hotspots scenario.traffic.load_gbps=15,25,35,45 episodes=8
    "policies=[my_scheduler.ShortestApart,wmmse,graph_joint]" output=loads
leo-evaluate merge=loads output=figure
"""

import numpy as np

import agents
import leo_env


class ShortestApart:
    """Serves the shortest queues first, but never two terminals that would drown each other."""

    def __init__(self, most_coupling: float = 0.05) -> None:
        self.most_coupling = most_coupling

    def schedule(self, slot: leo_env.Slot) -> tuple[list[int], np.ndarray]:
        rows: list[int] = []
        for row in np.argsort(slot.backlog_bits):
            if len(rows) < slot.beams and (slot.coupling[row, rows] < self.most_coupling).all():
                rows.append(row)
        edge_w = min(slot.cap_w, slot.budget_w / (len(rows) * slot.channels))
        return rows, np.full((len(rows), slot.channels), edge_w)


if __name__ == "__main__":
    for row in agents.evaluate([ShortestApart(), "full_reuse"], "hotspots", episodes=1):
        print(f"{row['policy']}: mean latency {row['mean_latency_ms']:.1f} ms")
