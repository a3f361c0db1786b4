"""PPO and MaskablePPO behind the interface of `Learner`, so that they share the run loop."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch

from agents.methods.ppo.settings import ROLLOUT_STEPS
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


class FlatFilledFirst(gym.Wrapper):
    """The same for a `-v1` environment, which the action 0 plays until then."""

    def __init__(self, env: gym.Env, slots: int) -> None:
        super().__init__(env)
        self._slots, self._action = slots, np.zeros(env.action_space.shape or ())

    def reset(self, **options: Any) -> tuple[Any, dict[str, Any]]:
        seen, info = self.env.reset(**options)
        for _ in range(self._slots):
            seen = self.env.step(self._action)[0]
        return seen, info


class PpoLearner(Learner):
    policy_file = "policy.zip"

    def __init__(self, config: TrainConfig, ranks: Ranks) -> None:
        super().__init__(config, ranks)
        if ranks.count > 1:
            raise InputError("agent=ppo trains in one process, not under torchrun")
        sb3, _ = import_sb3()
        scenario = shortened(config.scenario, config.agent.slots)
        makers = [lambda: self._make_world(scenario)] * self.settings.worlds
        self._worlds = sb3.common.vec_env.DummyVecEnv(makers)
        self._model = self._make_model()
        self._model.env_options = {}  # saved with it, so that no options need be assumed
        self._model.set_logger(sb3.common.logger.Logger(None, []))
        self.modules = {"policy": self._model.policy}
        self.optimisers = {"policy": self._model.policy.optimizer}

    def _make_world(self, scenario: Scenario) -> gym.Env:
        env = gym.make(DEFAULT_ENV_ID, scenario=scenario, reward=self.settings.reward)
        return FilledFirst(env, fill_slots(self.settings, scenario.slots))

    def _make_model(self) -> Any:
        settings = self.settings
        policy: Any = "MultiInputPolicy"
        if settings.network == "shared":
            from agents.sb3.shared_policy import SharedBeamPolicy  # needs the extra

            policy = SharedBeamPolicy
        return import_sb3()[1].MaskablePPO(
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

    def _count_step(self, tally: Tally, scope: dict[str, Any], info: Any, latency_s: Any) -> None:
        """`scope` has the local variables of Stable-Baselines3's loop."""
        tally.add_step(scope["new_obs"], scope["actions"], info, latency_s)
        tally.add(move_on_chance=np.mean(scope["actions"] == self.config.scenario.beams))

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
        """Steps from fresh worlds, and their updates. It depends on nothing but the weights."""
        model, tally, points = self._model, Tally(), []
        seed_generators(seed := int(rng.integers(FIRST_TRAINING_SEED, 2**31)), self.device)
        self._worlds.seed(seed)

        def collect(scope: dict[str, Any], _: Any) -> bool:
            infos = scope["infos"]
            counts = "dropped_bursts", "finished_bursts"
            info = {key: [each[key] for each in infos] for key in counts}
            latency_s = [env.unwrapped.step_latency_s for env in self._worlds.envs]
            self._count_step(tally, scope, info, latency_s)
            if model.num_timesteps % (_STEPS_A_POINT * self.settings.worlds) == 0:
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


class FlatPpoLearner(PpoLearner):
    """Plain PPO with its stock `MlpPolicy`, on a `-v1` environment."""

    def _make_world(self, scenario: Scenario) -> gym.Env:
        env = gym.make(self.settings.env, scenario=scenario, reward=self.settings.reward)
        return FlatFilledFirst(env, fill_slots(self.settings, scenario.slots))

    def _make_model(self) -> Any:
        settings = self.settings
        steps = min(ROLLOUT_STEPS, settings.steps)
        return import_sb3()[0].PPO(
            "MlpPolicy",
            self._worlds,
            learning_rate=settings.learning_rate,
            n_steps=steps,
            batch_size=min(512, steps * settings.worlds),
            n_epochs=4,
            gamma=settings.gamma,
            gae_lambda=0.3,
            device=self.device,
        )

    def _count_step(self, tally: Tally, scope: dict[str, Any], info: Any, latency_s: Any) -> None:
        tally.add_flat_step(info, latency_s)

    def iterate(
        self, scenarios: list[Scenario], rng: np.random.Generator, progress: float
    ) -> Iterator[Point]:
        rate = self.settings.learning_rate * (1 - progress)
        self._model.learning_rate, self._model.lr_schedule = rate, lambda _: rate
        return super().iterate(scenarios, rng, progress)
