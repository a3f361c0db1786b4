"""MaskablePPO behind the interface of `Learner`, so that it shares the run loop."""

import io
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch

from agents.runs.files import write_atomically
from agents.sb3 import Sb3Agent, import_sb3
from agents.training.config import FIRST_TRAINING_SEED, TrainConfig, shortened
from agents.training.learner import Learner
from agents.training.ranks import Ranks
from leo_env import InputError, Scenario
from leo_env.fast import columns


class PpoLearner(Learner):
    policy_file = "policy.zip"

    def __init__(self, config: TrainConfig, ranks: Ranks) -> None:
        super().__init__(config, ranks)
        if ranks.count > 1:
            raise InputError("agent=ppo trains in one process, not under torchrun")
        sb3, contrib = import_sb3()
        settings, scenario = self.settings, shortened(config.scenario, config.agent.slots)
        worlds = [
            lambda: gym.make("LeoDownlink-v0", scenario=scenario, reward=settings.reward)
        ] * settings.worlds
        policy: Any = "MultiInputPolicy"
        if settings.network == "shared":
            from agents.sb3.shared_policy import SharedBeamPolicy  # needs the extra

            policy = SharedBeamPolicy
        self._model = contrib.MaskablePPO(
            policy,
            sb3.common.vec_env.DummyVecEnv(worlds),
            learning_rate=settings.learning_rate,
            n_steps=settings.steps,
            batch_size=min(512, settings.steps * settings.worlds),
            n_epochs=4,
            gamma=settings.gamma,
            gae_lambda=0.99,
            device=self.device,
        )
        self._model.env_options = {}  # saved with it, so that no options need be assumed
        self._model.set_logger(sb3.common.logger.Logger(None, []))
        self.modules = {"policy": self._model.policy}
        self.optimisers = {"policy": self._model.policy.optimizer}

    def agent(self) -> Sb3Agent:
        return Sb3Agent(self._model)

    def start_from(self, path: Path) -> None:
        try:
            self._model.set_parameters(str(path), device=self._model.device)
        except (RuntimeError, ValueError) as error:
            cause = " ".join(str(error).split())[:300]
            raise InputError(f"init: {path} does not fit this scenario's policy: {cause}") from None

    def save_policy(self, path: Path, provenance: dict[str, Any]) -> None:
        file = io.BytesIO()  # PyTorch would hide why a write to disk failed
        self._model.save(file)
        write_atomically(path, file.getvalue())

    def iterate(
        self, scenarios: list[Scenario], rng: np.random.Generator, progress: float
    ) -> dict[str, float]:
        """One rollout from fresh worlds, and its updates. It depends on nothing but the weights."""
        self._model.set_random_seed(int(rng.integers(FIRST_TRAINING_SEED, 2**31)))
        episodes: list[dict[str, Any]] = []
        slots = 0

        def collect(scope: dict[str, Any], _: Any) -> bool:
            nonlocal slots
            slots += int(scope["new_obs"]["status"][:, columns.NEW_SLOT].sum())
            episodes.extend(info for info in scope["infos"] if "mean_latency_ms" in info)
            return True

        self._model.learn(self.settings.steps * self.settings.worlds, callback=collect)
        values = self._model.logger.name_to_value
        gradients = [p.grad for p in self._model.policy.parameters() if p.grad is not None]
        log = {
            "loss": float(values["train/loss"]),
            "entropy": -float(values["train/entropy_loss"]),
            "critic_loss": float(values["train/value_loss"]),
            "gradient_norm": float(
                torch.cat([g.ravel() for g in gradients]).norm()
            ),  # once clipped
            "slots": slots,
        }
        for name in ("mean_latency_ms", "throughput_gbps", "drop_rate") if episodes else ():
            log[name] = float(np.mean([episode[name] for episode in episodes]))
        return log
