"""Your own scenario and files. The same file serves as: leo-evaluate scenario=alps/alps.yaml"""

from pathlib import Path

import gymnasium as gym
import numpy as np

import leo_env

folder = Path(__file__).parent / "alps"
print(len(leo_env.read_sites(folder / "towns.csv")), "towns")

env, truncated = gym.make("LeoDownlinkSlot-v1", scenario=folder / "alps.yaml"), False
env.reset(seed=0)
while not truncated:
    _, _, _, truncated, info = env.step(np.zeros(4 * 8))  # an even share of the budget
print(f"mean latency {info['mean_latency_ms']:.2f} ms, EPFD margin {info['epfd_margin_db']:.1f} dB")
