"""Stock MaskablePPO behind the interface of `reinforce.Learner`, so that it shares the run loop."""

import io
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch

from agents.runs.files import write_atomically
from agents.sb3 import Sb3Agent, import_sb3
from agents.training.config import Ppo
from leo_env import Scenario


class PpoLearner:
    policy_file = "policy.zip"

    def __init__(self, settings: Ppo, scenario: Scenario, device: torch.device) -> None:
        sb3, contrib = import_sb3()
        self._settings = settings
        worlds = [lambda: gym.make("LeoDownlink-v0", scenario=scenario)] * settings.worlds
        self._model = contrib.MaskablePPO(
            "MultiInputPolicy",
            sb3.common.vec_env.DummyVecEnv(worlds),
            learning_rate=settings.learning_rate,
            n_steps=settings.steps,
            batch_size=min(512, settings.steps * settings.worlds),
            n_epochs=4,
            gamma=settings.discount,
            gae_lambda=0.99,
            device=device,
        )
        self._model.env_options = {}  # saved with it, so that no options need be assumed
        self._model.set_logger(sb3.common.logger.Logger(None, []))
        self.modules = {"policy": self._model.policy}
        self.optimisers = {"policy": self._model.policy.optimizer}

    def agent(self) -> Sb3Agent:
        return Sb3Agent(self._model)

    def save_policy(self, path: Path, provenance: dict[str, Any]) -> None:
        file = io.BytesIO()  # PyTorch would hide why a write to disk failed
        self._model.save(file)
        write_atomically(path, file.getvalue())

    def iterate(
        self, scenarios: list[Scenario], rng: np.random.Generator, progress: float
    ) -> dict[str, float]:
        """One rollout from fresh worlds, and its updates. It depends on nothing but the weights."""
        self._model.set_random_seed(int(rng.integers(2_000_000, 2**31)))
        episodes: list[dict[str, Any]] = []

        def collect(scope: dict[str, Any], _: Any) -> bool:
            episodes.extend(info for info in scope["infos"] if "mean_latency_ms" in info)
            return True

        self._model.learn(self._settings.steps * self._settings.worlds, callback=collect)
        values = self._model.logger.name_to_value
        gradients = [p.grad for p in self._model.policy.parameters() if p.grad is not None]
        log = {
            "loss": float(values["train/loss"]),
            "entropy": -float(values["train/entropy_loss"]),
            "critic_loss": float(values["train/value_loss"]),
            "gradient_norm": float(
                torch.cat([g.ravel() for g in gradients]).norm()
            ),  # once clipped
            "slots": float(np.count_nonzero(self._model.rollout_buffer.rewards)),
        }
        for name in ("mean_latency_ms", "throughput_gbps", "drop_rate") if episodes else ():
            log[name] = float(np.mean([episode[name] for episode in episodes]))
        return log
