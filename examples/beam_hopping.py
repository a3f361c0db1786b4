"""Stable-Baselines3's PPO learns which cells to light, from random weights, in about a minute."""

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import agents

STEPS = 500_000


def make_model(scenario: str = "cells_19", seed: int = 0) -> PPO:
    options: dict = {"scenario": scenario, "first_seed": 2_000_000}  # lower seeds are for judging
    envs = make_vec_env(lambda: gym.make("leo_env:LeoHopping-v1", **options), 16)
    settings: dict = {"n_steps": 128, "batch_size": 512, "n_epochs": 4, "gae_lambda": 0.3}
    model = PPO("MlpPolicy", envs, lambda left: 3e-3 * left, gamma=0.8, seed=seed, **settings)
    model.env_options = {}  # type: ignore[attr-defined]  # its file says: the default rules
    return model


if __name__ == "__main__":
    make_model().learn(STEPS).save("hopping.zip")
    print(f"score {agents.score('hopping.zip', tasks=['cells_19'])[0]['score']:.1f}")
