"""Your own rule for which terminals get the beams, beside the paper's K-means."""

import gymnasium as gym
import numpy as np

import leo_env


def quickest_first(waiting: leo_env.WaitingTerminals) -> np.ndarray:
    return np.argsort(waiting.backlog_bits / waiting.rate_bps)[: waiting.beams]


for name, rule in {"kmeans": "kmeans", "quickest_first": quickest_first}.items():
    env, truncated = gym.make("LeoDownlinkSlot-v1", scenario="hotspots", association=rule), False
    env.reset(seed=0)
    while not truncated:
        _, _, _, truncated, info = env.step(np.zeros(16 * 8))  # an even share of the budget
    print(f"{name}: mean latency {info['mean_latency_ms']:.2f} ms")
