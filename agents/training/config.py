"""The settings of a training run, typed and validated. Those under `agent` are its method's."""

import warnings
from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from agents.checkpoints import network_in
from agents.methods import method_of
from agents.runs.classes import takes_slots
from agents.runs.settings import RunSettings, Settings, Text
from leo_env import InputError, Scenario, load_scenario

FIRST_VALIDATION_SEED = 1_000_000  # lower ones are for evaluation
FIRST_RUN = {"scenario": "hotspots", "agent": "graph_paper"}  # what no settings at all stand for
DEFAULT_AGENT = "graph"  # once any setting is given


class Validation(Settings):
    every: int = Field(10, ge=1)  # iterations
    early: int = Field(0, ge=0)  # and after each of so many first ones
    episodes: int = Field(16, ge=1, le=4096)
    slots: int = Field(250, ge=1)  # at most


def _settings_of_its_method(agent: Any) -> Any:
    if not isinstance(agent, dict):
        return agent
    return method_of(str(agent.get("name")), agent).settings_class().model_validate(agent)


class TrainConfig(RunSettings):
    may_change = "iterations", "device"
    agent: Annotated[Any, BeforeValidator(_settings_of_its_method)] = _settings_of_its_method(
        {"name": DEFAULT_AGENT}
    )
    init: Text | None = None  # a checkpoint to start from
    # Train on random worlds, not on the scenario. "suite" has the tasks of v1.
    mix: bool | Literal["suite", "suite_v2", "drawn"] = False
    cell_share: float = Field(0, ge=0, le=1)  # of the mix's iterations, which hop over cells
    iterations: int = Field(40, ge=0)
    validation: Validation = Validation()
    device: str = "cpu"

    @model_validator(mode="after")
    def _suits_its_method(self) -> Self:
        if self.mix and self.agent.has_one_size:
            name = self.agent.name
            raise ValueError(
                f"agent={name} learns one size of satellite, so it cannot use mix=true"
            )
        if self.suite and self.link:
            raise ValueError("the suite fixes its tasks' links: leave out link, or mix=suite")
        if isinstance(self.mix, str) and self.agent.attaches:
            raise ValueError(f"mix={self.mix} has worlds to schedule, so it needs a scheduler")
        if self.suite == "v2" and not self.on_tasks:
            raise ValueError(
                f"agent={self.agent.name} trains on worlds like those of v1, and has none like "
                "v2's: use mix=suite"
            )
        if self.cell_share and (self.mix is not True or self.agent.attaches):
            raise ValueError("cell_share needs mix=true, and an agent that schedules one satellite")
        return self

    @property
    def suite(self) -> str:
        """The one that its mix stands for, if any."""
        return {"suite": "v1", "suite_v2": "v2"}.get(str(self.mix), "")

    @property
    def on_tasks(self) -> bool:
        """Whether its worlds are the suite's own."""
        return bool(self.suite) and self.agent.trains_on_tasks

    @classmethod
    def upgraded(cls, stored: Any) -> Any:
        """A learner of whole slots had one estimator, which its runs did not name."""
        agent = stored.get("agent") if isinstance(stored, dict) else None
        if isinstance(agent, dict) and "takes" in agent:
            agent.setdefault("estimator", "gradient")
        return stored

    @classmethod
    def fitted(cls, settings: dict[str, Any], given: Collection[str]) -> dict[str, Any]:
        """The agent follows from `init`, and other defaults from the agent and the scenario."""
        if settings.get("resume"):
            return settings
        agent = dict(settings.get("agent", {}))
        if init := settings.get("init"):
            for key, value in network_in(str(init)).items():
                if agent.setdefault(key, value) != value:
                    raise InputError(
                        f"agent.{key} is {agent[key]!r}, but init={init} has {value!r}"
                    )
        if "name" not in agent and ("reward" in agent or agent.get("critic_learning_rate") == 0):
            agent["name"] = FIRST_RUN["agent"]  # the default agent has no such settings
            if "scenario" not in given:
                settings["scenario"] = load_scenario(FIRST_RUN["scenario"])
        agent.setdefault("name", DEFAULT_AGENT)
        if "." in str(agent["name"]).strip(".") and takes_slots(agent["name"]):
            agent["takes"] = "slots"
        own = cls.checked({"agent": agent}).agent
        own.warn_of_unused()
        if own.default_scenario() and "scenario" not in given:
            settings["scenario"] = load_scenario(own.default_scenario())
        if own.mixes_by_default and "scenario" not in given:
            settings.setdefault("mix", True)
        flies = own.attachment_in(settings["scenario"])
        if "agent.attachment" in given and (settings.get("mix") or not flies):
            use = "it is for one scenario that sets constellation.reassign_s"
            warnings.warn(f"agent.attachment has no effect: {use}", stacklevel=1)
        if settings.get("mix") and "scenario" in given:
            warnings.warn("scenario has no effect, because mix=true draws the worlds", stacklevel=1)

        defaults = own.run_defaults(settings)
        validation = Validation(**defaults.pop("validation", {})).model_dump()
        if not settings.get("mix") and settings["scenario"].traffic.classes:
            # Episodes go on well past the longest deadline, or starving its class would be free.
            longest = max(settings["scenario"].deadline_slots)
            agent.setdefault("slots", outlasting(own.slots, longest))
            validation["slots"] = outlasting(validation["slots"], longest)
            if hasattr(own, "fill_slots") and int(agent["slots"]) > longest:
                agent.setdefault("fill_slots", longest)
        asked = settings.get("validation", {})
        validation = validation | asked if isinstance(asked, dict) else asked
        return defaults | settings | {"agent": agent, "validation": validation}


def outlasting(slots: int, deadline_slots: int) -> int:
    return slots if slots >= 2 * deadline_slots else slots + deadline_slots


def shortened(scenario: Scenario, slots: int) -> Scenario:
    """For training and validation, which count every burst."""
    changes = {"slots": min(scenario.slots, slots), "warm_up_slots": 0, "cool_down_slots": 0}
    return scenario.model_copy(update=changes)
