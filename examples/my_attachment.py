"""Your own rule for which satellite serves a terminal. From this folder:

leo-evaluate scenario=regional_peak constellation=true policies=shortest_first
    "attachments=[my_attachment.FewRivals,balanced,longest]"
"""

import numpy as np

import leo_env


class FewRivals:
    """The satellite with the best rate, discounted by how busy it is near this terminal."""

    def choose(self, offer: leo_env.Offer) -> int:
        crowding = 0.3 * offer.busy_share + offer.rival_share
        return int(np.argmax(offer.rate_bps / (1 + 4 * crowding)))


if __name__ == "__main__":
    env = leo_env.parallel_env("regional_peak", {"slots": 50}, attachment=FewRivals())
    infos = env.reset(seed=0)[1]
    while env.agents:
        infos = env.step({agent: np.ones((16, 8)) for agent in env.agents})[4]
    print(f"mean latency {infos[env.possible_agents[0]]['mean_latency_ms']:.2f} ms")
