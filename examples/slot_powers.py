"""Stable-Baselines3's PPO learns a small satellite's powers, in under a minute."""

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import agents

STEPS = 250_000


def make_model(scenario: str = "small_metro", seed: int = 0) -> PPO:
    options: dict = {"scenario": scenario, "first_seed": 2_000_000}  # lower seeds are for judging
    envs = make_vec_env(lambda: gym.make("leo_env:LeoDownlinkSlot-v1", **options), 16)
    settings: dict = {"n_steps": 128, "batch_size": 512, "n_epochs": 4, "gae_lambda": 0.3}
    model = PPO("MlpPolicy", envs, lambda left: 3e-3 * left, gamma=0.8, seed=seed, **settings)
    model.env_options = {}  # type: ignore[attr-defined]  # its file says: the default rules
    return model


if __name__ == "__main__":
    make_model().learn(STEPS).save("powers.zip")
    rows = agents.evaluate("powers.zip", "small_metro")
    print(f"mean latency {sum(row['mean_latency_ms'] for row in rows) / len(rows):.1f} ms")
