"""`leo-train`."""

import os
import threading
from contextlib import nullcontext
from pathlib import Path

import gymnasium as gym
from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig

from agents.cli import app
from agents.training.config import Ppo, Reinforce, TrainConfig


def _job(composed: DictConfig) -> None:
    stop = threading.Event()
    with app.plain_errors(), app.on_stop_signals(lambda *_: stop.set()):
        config = app.read_config(TrainConfig, composed, may_change={"iterations", "device"})
        # So that bad files fail before a folder is made.
        gym.make("LeoDownlink-v0", scenario=config.scenario)
        if config.device != "cpu":
            from agents.training.ranks import usable_device

            usable_device(config.device)
        leader = int(os.environ.get("RANK", "0")) == 0
        with app.run_folder(config, "train") if leader else nullcontext(Path()) as folder:
            from agents.training.run import train  # PyTorch is slow to import

            train(config, folder, app.command_line(), stop.is_set)


def main() -> None:
    for name, settings in {"reinforce": Reinforce(), "ppo": Ppo()}.items():
        ConfigStore.instance().store(f"{name}_defaults", settings.model_dump(), group="agent")
    agent_keys = [f"agent.{key}" for key in Reinforce.model_fields | Ppo.model_fields]
    app.launch("train", TrainConfig().model_dump(mode="json", exclude={"agent"}), _job, agent_keys)
