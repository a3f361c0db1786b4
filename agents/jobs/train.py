"""A training run, from its settings to its folder."""

import os
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import gymnasium as gym

import leo_env
from agents.runs.console import console
from agents.runs.folder import run_folder
from agents.training.config import DEFAULT_AGENT, FIRST_RUN, TrainConfig
from leo_env.fast import FLY_ADVICE

_INSTEAD_OF_FLYING = (
    "This scheduler trains on one satellite. Only agent=graph_attach, agent=graph_handover and, "
    "where constellation.reassign_s is set, agent=graph_slot train on a whole constellation"
)


def is_leader() -> bool:
    """Under torchrun, only one process writes."""
    return int(os.environ.get("RANK", "0")) == 0


def say_what_is_assumed(config: TrainConfig, names_agent: bool, names_scenario: bool) -> None:
    """Any setting changes the defaults from those of the bare command."""
    assumed = []
    names_scenario = names_scenario or bool(config.agent.default_scenario())
    if not (names_scenario or config.mix or config.scenario.name == FIRST_RUN["scenario"]):
        assumed.append(f"scenario={config.scenario.name}")
    if not (names_agent or config.init) and config.agent.name == DEFAULT_AGENT:
        assumed.append(f"agent={DEFAULT_AGENT}, which starts from greedy's scores")
    if assumed and is_leader() and not config.resume:
        bare = " ".join(f"{key}={value}" for key, value in FIRST_RUN.items())
        console.print(f"This trains with {' '.join(assumed)}. Only no setting at all means {bare}.")


def train(
    config: TrainConfig, command: str, stopping: Callable[[], bool], start: Any = None
) -> Path:
    """Bad files and devices fail before a folder is made."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        if attachment := config.agent.attachment_in(config.scenario):
            leo_env.ScheduleVectorEnv(config.scenario, attachment=attachment)
        else:
            gym.make(config.agent.env_id(), scenario=config.scenario)
    for each in caught:
        message = str(each.message).replace(FLY_ADVICE, _INSTEAD_OF_FLYING)
        warnings.warn(message, each.category, stacklevel=1)
    from agents.training import run  # PyTorch is slow to import
    from agents.training.ranks import usable_device

    usable_device(config.device)
    with (
        warnings.catch_warnings(),
        run_folder(config, "train") if is_leader() else nullcontext(Path()) as folder,
    ):
        warnings.filterwarnings("ignore", f".*{FLY_ADVICE}")  # that has just been said
        run.train(config, folder, command, stopping, start)
    return folder
