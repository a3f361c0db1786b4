"""Work that several benchmarks time."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

import leo_env  # noqa: F401  (registers the environments)


def episodes(overrides: dict[str, Any], count: int = 1, stepping: bool = True) -> Callable[[], int]:
    env = gym.make("LeoDownlinkSlot-v0", overrides=overrides)
    action = np.zeros((16, 8), np.float32)

    def run() -> int:
        for seed in range(count):
            env.reset(seed=seed)
            while stepping and not env.step(action)[3]:
                pass
        return count

    return run
