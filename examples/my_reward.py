"""Other aims. A search over one setting finds what each reward prefers."""

from collections.abc import Callable

import gymnasium as gym
import numpy as np

from leo_env import SlotOutcome


def latency_and_energy(slot: SlotOutcome) -> float:
    """A joule is as bad as ten seconds of waiting."""
    return -slot.latency_s - 10 * slot.energy_j


def fairness(slot: SlotOutcome) -> float:
    """The rise in Σ ln(bits) over the terminals, which proportional fairness maximises."""
    before_bits = slot.episode_bits - slot.delivered_bits
    return float(np.log((1e6 + slot.episode_bits) / (1e6 + before_bits)).sum())


def play(
    reward: Callable[[SlotOutcome], float], association: str, share: float
) -> tuple[float, str]:
    env = gym.make(
        "LeoDownlinkSlot-v1", scenario="hotspots", association=association, reward=reward
    )
    action = np.full_like(env.action_space.sample(), share - 1)
    env.reset(seed=0)
    total, truncated = 0.0, False
    while not truncated:
        _, earned, _, truncated, info = env.step(action)
        total += float(earned)
    return total, (
        f"{association}, {share:.0%} of the budget: latency {info['mean_latency_ms']:.1f} ms, "
        f"{info['power_w']:.2f} W, Jain's index {info['fairness']:.3f}"
    )


if __name__ == "__main__":
    for aim in (latency_and_energy, fairness):
        _, best = max(
            play(aim, association, share)
            for association in ("shortest_first", "proportional_fair", "max_weight")
            for share in (0.06, 0.25, 1)
        )
        print(f"{aim.__name__} prefers {best}")
