"""The settings of a training run, typed and validated. Their defaults are written here only."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from agents.runs.settings import RunSettings, Settings
from leo_env import Scenario

# Lower seeds are for evaluation. Training draws from 2,000,000 up.
FIRST_VALIDATION_SEED = 1_000_000


class Reinforce(Settings):
    name: Literal["graph", "graph_joint"] = "graph"
    hidden: int = Field(48, ge=2, le=256, multiple_of=2)
    learning_rate: float = Field(1e-3, gt=0, le=1)
    critic_learning_rate: float = Field(2e-3, gt=0, le=1)
    temperature: float = Field(0.5, gt=0)  # of sampled decisions
    entropy_bonus: float = Field(0.05, ge=0)
    worlds: int = Field(16, ge=1, le=4096)  # each played twice
    slots: int = Field(200, ge=1, le=10_000)  # of each world in an iteration, at most
    attempts: int = Field(8, ge=2, le=256)  # at the same slot, for one update
    update_every: int = Field(8, ge=1)  # slots


class Ppo(Settings):
    name: Literal["ppo"] = "ppo"
    learning_rate: float = Field(3e-4, gt=0, le=1)
    worlds: int = Field(8, ge=1, le=4096)
    slots: int = Field(32, ge=1, le=10_000)  # of an episode, at most
    steps: int = Field(2048, ge=8, le=1_000_000)  # of each world in an iteration
    discount: float = Field(0.998, gt=0, le=1)  # for each step, of which a slot has about 100


class Validation(Settings):
    every: int = Field(10, ge=1)  # iterations
    episodes: int = Field(16, ge=1, le=4096)
    slots: int = Field(250, ge=1)  # at most


class TrainConfig(RunSettings):
    agent: Annotated[Reinforce | Ppo, Field(discriminator="name")] = Reinforce()
    mix: bool = False  # train on the random mix of worlds, not on the scenario
    iterations: int = Field(40, ge=0)
    validation: Validation = Validation()
    device: str = "cpu"

    @model_validator(mode="after")
    def _ppo_has_one_size(self) -> Self:
        if self.mix and isinstance(self.agent, Ppo):
            raise ValueError("agent=ppo learns one size of satellite, so it cannot use mix=true")
        return self


def shortened(scenario: Scenario, slots: int) -> Scenario:
    return scenario.model_copy(update={"slots": min(scenario.slots, slots)})
