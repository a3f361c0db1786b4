"""`leo-train`."""

import os
from collections.abc import Collection
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import gymnasium as gym
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from agents.cli import app, terminal, values
from agents.training.config import (
    ATTACH_RUN,
    LEARNERS,
    NEURAL_RUN,
    Attach,
    Neural,
    Ppo,
    Reinforce,
    TrainConfig,
)
from agents.training.start import fitted_to_start, network_in


def _job(composed: DictConfig) -> None:
    stop = terminal.StopRequest()
    with terminal.plain_errors(), terminal.on_stop_signals(stop):
        config = app.read_config(TrainConfig, composed, may_change={"iterations", "device"})
        given = {each.partition("=")[0] for each in HydraConfig.get().overrides.task}
        config = fitted_to_start(config, given)
        # So that bad files fail before a folder is made.
        attaching = isinstance(config.agent, Attach)
        gym.make("LeoAttach-v0" if attaching else "LeoDownlink-v0", scenario=config.scenario)
        if config.device != "cpu":
            from agents.training.ranks import usable_device

            usable_device(config.device)
        leader = int(os.environ.get("RANK", "0")) == 0
        with app.run_folder(config, "train") if leader else nullcontext(Path()) as folder:
            from agents.training.run import train  # PyTorch is slow to import

            train(config, folder, app.command_line(), stop.made)
        if stop.made():
            raise terminal.Interrupted(stop.number)


def _choose_agents(arguments: list[str]) -> dict[str, Collection[str]]:
    """Take the agent from `init`, and give Hydra an option for each class of the user's."""
    given = {key: value for key, _, value in (each.partition("=") for each in arguments)}
    if given.get("init", "null") != "null" and not given.keys() & {"agent", "resume"}:
        sweeping = bool({"-m", "--multirun"} & given.keys())
        first = values.split(given["init"], os.path.exists)[0] if sweeping else given["init"]
        given["agent"] = network_in(first.strip("'\""))["name"]
        arguments.insert(0, f"agent={given['agent']}")
    store, learners = ConfigStore.instance(), dict(LEARNERS)
    for name, settings in {"reinforce": Reinforce(), "ppo": Ppo()}.items():
        store.store(f"{name}_defaults", settings.model_dump(), group="agent")
    store.store("neural_defaults", _neural_run(Neural().name), "agent", "_global_")
    store.store(
        "attach_defaults", {"agent": Attach().model_dump(), **ATTACH_RUN}, "agent", "_global_"
    )
    for name in given.get("agent", "").split(","):
        if "." in name:
            learners[name] = Neural
            store.store(name, _neural_run(name), "agent", "_global_")
    return {name: settings.model_fields for name, settings in learners.items()}


def _neural_run(name: str) -> dict[str, Any]:
    return {"agent": Neural(name=name).model_dump(), **NEURAL_RUN}


def main() -> None:
    defaults = TrainConfig().model_dump(mode="json", exclude={"agent"})
    app.launch("train", defaults, _job, _choose_agents)
