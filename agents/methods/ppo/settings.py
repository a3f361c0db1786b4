from typing import Any, Literal, Self

from pydantic import Field, model_validator

from agents.methods.settings import AgentSettings, LearningRate, SlotCount, Worlds
from leo_env.fast import DEFAULT_ENV_ID

ROLLOUT_STEPS = 128  # of each world between two updates, in a -v1 environment
_SLOT, _HOPPING = "LeoDownlinkSlot-v1", "LeoHopping-v1"
_FLAT_DISCOUNT = 0.8
_FLAT = {"learning_rate": 3e-3, "worlds": 16, "slots": 500, "reward": "bits"}
# The defaults that differ from those below, after examples/slot_powers.py and beam_hopping.py.
_RECIPES = {_SLOT: _FLAT | {"steps": 384}, _HOPPING: _FLAT | {"steps": 768}}
_BASELINES = {_SLOT: ("full_reuse_even", "greedy"), _HOPPING: ("random_hopping", "longest_queue")}


class PpoSettings(AgentSettings):
    has_one_size = True
    name: Literal["ppo"] = "ppo"
    env: Literal["LeoDownlink-v0", "LeoDownlinkSlot-v1", "LeoHopping-v1"] = "LeoDownlink-v0"
    learning_rate: LearningRate = 3e-4
    worlds: Worlds = 8
    slots: SlotCount = 32  # of an episode, at most
    fill_slots: int = Field(0, ge=0)  # of those, how many pass before the network takes over
    steps: int = Field(2048, ge=8, le=1_000_000)  # of each world in an iteration
    network: Literal["stock", "shared"] = "stock"  # shared has one set of weights for all beams
    reward: Literal["latency", "per_edge", "missed", "bits"] = "latency"
    discount: float | None = Field(None, ge=0, le=1)  # for each step; unset, it suits the reward

    @model_validator(mode="before")
    @classmethod
    def _with_its_recipe(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return _RECIPES.get(str(given.get("env")), {}) | given
        return given

    @model_validator(mode="after")
    def _suits_its_environment(self) -> Self:
        if self.env == DEFAULT_ENV_ID:
            return self
        if self.network == "shared" or self.reward == "per_edge":
            raise ValueError(
                f"network=shared and reward=per_edge need edges, which {self.env} lacks"
            )
        if self.steps > ROLLOUT_STEPS and self.steps % ROLLOUT_STEPS:
            raise ValueError(f"in {self.env}, steps over {ROLLOUT_STEPS} must be a multiple of it")
        return self

    @property
    def baselines(self) -> tuple[str, ...]:  # type: ignore[override]
        return _BASELINES.get(self.env, AgentSettings.baselines)

    def learner_name(self) -> str:
        if self.env == DEFAULT_ENV_ID:
            return super().learner_name()
        return "agents.methods.ppo.learner:FlatPpoLearner"

    def default_scenario(self) -> str | None:
        return "cells_19" if self.env == _HOPPING else None

    def env_id(self) -> str:
        return self.env

    @property
    def gamma(self) -> float:
        """A slot has about 100 steps, and an edge's reward comes at once."""
        if self.discount is not None:
            return self.discount
        if self.env != DEFAULT_ENV_ID:
            return _FLAT_DISCOUNT
        return 0.0 if self.reward == "per_edge" else 0.998
