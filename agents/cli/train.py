"""`leo-train`."""

import os
from contextlib import nullcontext
from pathlib import Path

import gymnasium as gym
from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig

from agents.cli import app, terminal
from agents.training.config import Ppo, Reinforce, TrainConfig


def _job(composed: DictConfig) -> None:
    stop = terminal.StopRequest()
    with terminal.plain_errors(), terminal.on_stop_signals(stop):
        config = app.read_config(TrainConfig, composed, may_change={"iterations", "device"})
        # So that bad files fail before a folder is made.
        gym.make("LeoDownlink-v0", scenario=config.scenario)
        if config.device != "cpu":
            from agents.training.ranks import usable_device

            usable_device(config.device)
        leader = int(os.environ.get("RANK", "0")) == 0
        with app.run_folder(config, "train") if leader else nullcontext(Path()) as folder:
            from agents.training.run import train  # PyTorch is slow to import

            train(config, folder, app.command_line(), stop.made)
        if stop.made():
            raise terminal.Interrupted(stop.number)


def main() -> None:
    for name, settings in {"reinforce": Reinforce(), "ppo": Ppo()}.items():
        ConfigStore.instance().store(f"{name}_defaults", settings.model_dump(), group="agent")
    agents = dict.fromkeys(("graph", "graph_joint"), Reinforce.model_fields)
    agents["ppo"] = Ppo.model_fields
    app.launch("train", TrainConfig().model_dump(mode="json", exclude={"agent"}), _job, agents)
