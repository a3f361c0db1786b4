"""The settings of a training run, typed and validated. Their defaults are written here only."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from agents.checkpoints import network_in
from agents.runs.settings import RunSettings, Settings, Text
from leo_env import InputError, Scenario

FIRST_VALIDATION_SEED, FIRST_TRAINING_SEED = 1_000_000, 2_000_000  # lower ones are for evaluation


class AgentSettings(Settings):
    learner: ClassVar[str]  # its class, which is imported late because PyTorch is slow to import
    attaches: ClassVar[bool] = False  # it chooses satellites, and does not schedule one
    baselines: ClassVar[tuple[str, ...]] = ("full_reuse", "single_channel", "all_edges", "greedy")
    mix_validation: ClassVar[tuple[str, ...]] = ("paper", "hotspots", "metro")
    run_defaults: ClassVar[dict[str, Any]] = {}  # of the settings outside `agent`
    name: str


class Reinforce(AgentSettings):
    learner = "agents.training.compiled.CompiledLearner"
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


class Neural(AgentSettings):
    learner = "agents.training.paper.PaperLearner"
    # A network that runs at every step is slow to validate, and quick to learn.
    run_defaults: ClassVar = {"iterations": 20, "validation": {"every": 3, "slots": 50}}
    name: str = "graph_paper"  # or module.Class
    hidden: int = Field(32, ge=2, le=1024)  # the width of graph_paper
    learning_rate: float = Field(6e-3, gt=0, le=1)
    entropy_bonus: float = Field(0.03, ge=0)
    worlds: int = Field(128, ge=1, le=4096)
    slots: int = Field(60, ge=1, le=10_000)  # of an episode, at most
    steps: int = Field(256, ge=2, le=1_000_000, multiple_of=2)  # of each world in an iteration
    latency_share: float = Field(0.1, ge=0, le=1)  # the last iterations, on latency or on misses
    latency_learning_rate: float = Field(1e-4, gt=0, le=1)


class Attach(AgentSettings):
    learner, attaches = "agents.training.attach.AttachLearner", True
    baselines, mix_validation = ("least_loaded", "balanced"), ("starlink_peak", "oneweb_peak")
    run_defaults: ClassVar = {"validation": {"episodes": 4}}
    name: Literal["graph_attach"] = "graph_attach"
    hidden: int = Field(32, ge=2, le=1024, multiple_of=2)
    learning_rate: float = Field(3e-3, gt=0, le=1)
    scheduler: Text = "shortest_first"  # on board every satellite
    worlds: int = Field(1, ge=1, le=4096)
    slots: int = Field(200, ge=1, le=10_000)  # of a flight, at most
    twins: int = Field(4, ge=2, le=64)  # flights of each world
    sampled_share: float = Field(0.2, gt=0, le=1)  # of the terminals
    temperature: float = Field(0.1, gt=0)  # a candidate this much dearer is e times less likely


class Handover(AgentSettings):
    learner, attaches = "agents.training.handover.HandoverLearner", True
    baselines, mix_validation = ("balanced", "clustered"), ("handhelds", "starlink_handover")
    run_defaults: ClassVar = {"iterations": 60, "validation": {"episodes": 12, "slots": 450}}
    name: Literal["graph_handover"] = "graph_handover"
    learning_rate: float = Field(0.4, gt=0, le=10)
    noise: float = Field(0.4, gt=0)  # σ of the moves of each weight
    scheduler: Text = "shortest_first"  # on board every satellite
    worlds: int = Field(10, ge=1, le=4096)  # each flown twice
    slots: int = Field(300, ge=1, le=10_000)  # of a flight, at most


class Ppo(AgentSettings):
    learner = "agents.training.ppo.PpoLearner"
    name: Literal["ppo"] = "ppo"
    learning_rate: float = Field(3e-4, gt=0, le=1)
    worlds: int = Field(8, ge=1, le=4096)
    slots: int = Field(32, ge=1, le=10_000)  # of an episode, at most
    steps: int = Field(2048, ge=8, le=1_000_000)  # of each world in an iteration
    network: Literal["stock", "shared"] = "stock"  # shared has one set of weights for all beams
    reward: Literal["latency", "per_edge", "missed"] = "latency"
    discount: float | None = Field(None, ge=0, le=1)  # for each step; unset, it suits the reward

    @property
    def gamma(self) -> float:
        """A slot has about 100 steps, and an edge's reward comes at once."""
        if self.discount is not None:
            return self.discount
        return 0.0 if self.reward == "per_edge" else 0.998


class Validation(Settings):
    every: int = Field(10, ge=1)  # iterations
    episodes: int = Field(16, ge=1, le=4096)
    slots: int = Field(250, ge=1)  # at most


# The values of `agent`, with the default first. A user's `module.Class` is `Neural`.
LEARNERS: dict[str, type[AgentSettings]] = {
    "graph": Reinforce,
    "graph_joint": Reinforce,
    "graph_paper": Neural,
    "graph_attach": Attach,
    "graph_handover": Handover,
    "ppo": Ppo,
}


def _settings_of_its_learner(agent: Any) -> Any:
    if not isinstance(agent, dict):
        return agent
    name = str(agent.get("name"))
    if name not in LEARNERS and "." not in name:
        raise ValueError(f"unknown agent {name!r}: give module.Class or {', '.join(LEARNERS)}")
    return LEARNERS.get(name, Neural).model_validate(agent)


class TrainConfig(RunSettings):
    agent: Annotated[
        Reinforce | Neural | Attach | Handover | Ppo, BeforeValidator(_settings_of_its_learner)
    ] = Reinforce()
    init: Text | None = None  # a checkpoint to start from
    # Train on random worlds, not on the scenario. "suite" adds cells, phones and deadlines.
    mix: bool | Literal["suite"] = False
    cell_share: float = Field(0, ge=0, le=1)  # of the mix's iterations, which hop over cells
    iterations: int = Field(40, ge=0)
    validation: Validation = Validation()
    device: str = "cpu"

    @model_validator(mode="after")
    def _ppo_has_one_size(self) -> Self:
        if self.mix and isinstance(self.agent, Ppo):
            raise ValueError("agent=ppo learns one size of satellite, so it cannot use mix=true")
        if self.mix == "suite" and not isinstance(self.agent, Reinforce):
            raise ValueError("mix=suite needs agent=graph or agent=graph_joint")
        if self.cell_share and (self.mix is not True or self.agent.attaches):
            raise ValueError("cell_share needs mix=true, and an agent that schedules one satellite")
        return self

    def fitted_to_start(self, given: set[str]) -> Self:
        """The settings with the network of `init`. `given` are the keys that the user set."""
        if not self.init or self.resume:
            return self
        network = network_in(self.init)
        for key, value in network.items():
            asked = getattr(self.agent, key, None)
            if asked != value and (key == "name" or f"agent.{key}" in given):
                raise InputError(f"agent.{key} is {asked!r}, but init={self.init} has {value!r}")
        return self.model_copy(update={"agent": self.agent.model_copy(update=network)})


def shortened(scenario: Scenario, slots: int) -> Scenario:
    """For training and validation, which count every burst."""
    return scenario.model_copy(update={"slots": min(scenario.slots, slots), "warm_up_slots": 0})
