"""How one satellite's time and memory grow with terminals and slots."""

import json

import gymnasium as gym
import numpy as np

from benchmarks.timing import HEADINGS, dearer, in_new_process, larger, peak_mb, seconds_each
from benchmarks.workloads import episodes
from experiments.publish import publish


def long_run() -> None:
    """Print the peak memory after 300,000 steps and after 3 million, in one unbroken episode."""
    env, peaks_mb = gym.make("LeoDownlink-v0", overrides={"slots": 10**7}), []
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(17, size=300_000).tolist()
    for _ in range(10):
        for action in actions:
            env.step(action)
        peaks_mb.append(peak_mb())
    print(json.dumps([peaks_mb[0], peaks_mb[-1]]))


def scaling() -> None:
    s = seconds_each(
        base=episodes({}, 8),
        terminals=episodes({"terminals.count": 1000}, 8),
        slots=episodes({"slots": 5000}, 8),
    )
    early_mb, late_mb = in_new_process("from benchmarks.scaling import long_run; long_run()")
    rows = [
        dearer("an episode with 1,000 terminals", s["terminals"], "with 100", s["base"]),
        dearer("an episode of 5,000 slots", s["slots"], "of 500", s["base"]),
        larger("after 3 million steps", late_mb, "after 300,000", early_mb),
    ]
    publish("scaling", [HEADINGS, *rows])
