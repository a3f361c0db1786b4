"""MaskablePPO behind the interface of `Learner`, so that it shares the run loop."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch

from agents.runs.files import write_atomically
from agents.runs.generators import seed_generators
from agents.sb3 import Sb3Agent, import_sb3
from agents.suite.for_training import FIRST_TRAINING_SEED
from agents.training.config import TrainConfig, shortened
from agents.training.filling import fill_slots, filler_for, play_slot
from agents.training.learner import Learner
from agents.training.points import Point, Tally
from agents.training.ranks import Ranks
from leo_env import InputError, Scenario
from leo_env.fast import DEFAULT_ENV_ID

_STEPS_A_POINT = 256


class FilledFirst(gym.Wrapper):
    """`LeoDownlink-v0`, whose episodes begin for the agent after so many slots."""

    def __init__(self, env: gym.Env, slots: int) -> None:
        super().__init__(env)
        self._slots, self._filler = slots, filler_for(DEFAULT_ENV_ID)

    def reset(self, **options: Any) -> tuple[Any, dict[str, Any]]:
        seen, info = self.env.reset(**options)
        for _ in range(self._slots):
            seen = play_slot(self.env.unwrapped, self._filler, seen)[1]
        return seen, info | {"action_mask": seen["action_mask"].astype(np.int8)}


class PpoLearner(Learner):
    policy_file = "policy.zip"

    def __init__(self, config: TrainConfig, ranks: Ranks) -> None:
        super().__init__(config, ranks)
        if ranks.count > 1:
            raise InputError("agent=ppo trains in one process, not under torchrun")
        sb3, contrib = import_sb3()
        settings, scenario = self.settings, shortened(config.scenario, config.agent.slots)

        def make_world() -> gym.Env:
            env = gym.make("LeoDownlink-v0", scenario=scenario, reward=settings.reward)
            return FilledFirst(env, fill_slots(settings, scenario.slots))

        self._worlds = sb3.common.vec_env.DummyVecEnv([make_world] * settings.worlds)
        policy: Any = "MultiInputPolicy"
        if settings.network == "shared":
            from agents.sb3.shared_policy import SharedBeamPolicy  # needs the extra

            policy = SharedBeamPolicy
        self._model = contrib.MaskablePPO(
            policy,
            self._worlds,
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

    def start_from(self, path: Any) -> None:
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
    ) -> Iterator[Point]:
        """One rollout from fresh worlds, and its updates. It depends on nothing but the weights."""
        model, tally, points = self._model, Tally(), []
        seed_generators(seed := int(rng.integers(FIRST_TRAINING_SEED, 2**31)), self.device)
        self._worlds.seed(seed)

        def collect(scope: dict[str, Any], _: Any) -> bool:
            actions, infos = scope["actions"], scope["infos"]
            counts = "dropped_bursts", "finished_bursts"
            info = {key: [each[key] for each in infos] for key in counts}
            latency_s = [env.unwrapped.step_latency_s for env in self._worlds.envs]
            tally.add_step(scope["new_obs"], actions, info, latency_s)
            tally.add(move_on_chance=np.mean(actions == scenarios[0].beams))
            if (scope["n_steps"] + 1) % _STEPS_A_POINT == 0:
                points.append(tally.take())
            return True

        model.learn(self.settings.steps * self.settings.worlds, callback=collect)
        yield from points
        values = model.logger.name_to_value
        gradients = [p.grad.ravel() for p in model.policy.parameters() if p.grad is not None]
        tally.add(
            loss=values["train/loss"],
            entropy=-values["train/entropy_loss"],
            critic_loss=values["train/value_loss"],
            gradient_norm=float(torch.cat(gradients).norm()),  # once clipped
        )
        yield tally.take()
