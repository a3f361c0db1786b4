"""`leo-train`."""

import os
import shlex
import sys
import warnings
from collections.abc import Collection
from contextlib import nullcontext
from pathlib import Path

import gymnasium as gym
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from agents.checkpoints import network_in
from agents.cli import app, terminal, values
from agents.policies import ATTACH_ENV_ID
from agents.runs.console import console
from agents.runs.files import as_typed
from agents.runs.settings import flatten
from agents.training.config import LEARNERS, Neural, TrainConfig
from leo_env import Scenario, load_scenario

_BARE_COMMAND = ["scenario=hotspots", "agent=graph_paper"]


def _is_leader() -> bool:
    return int(os.environ.get("RANK", "0")) == 0


def _job(composed: DictConfig) -> None:
    stop = terminal.StopRequest()
    with terminal.plain_errors(), terminal.on_stop_signals(stop):
        config = app.read_config(TrainConfig, composed, may_change={"iterations", "device"})
        given = {each.partition("=")[0] for each in HydraConfig.get().overrides.task}
        config = config.fitted_to_start(given)
        # So that bad files fail before a folder is made.
        env_id = ATTACH_ENV_ID if config.agent.attaches else "LeoDownlink-v0"
        gym.make(env_id, scenario=config.scenario)
        if config.device != "cpu":
            from agents.training.ranks import usable_device

            usable_device(config.device)
        if _is_leader() and not given & {"agent", "agent.name", "resume"}:
            console.print(
                "No agent is named, so this trains graph, which starts from greedy's scores. "
                "To train from random weights, add agent=graph_paper."
            )
        if config.mix and any(key.startswith("scenario") for key in given):
            warnings.warn("scenario has no effect, because mix=true draws the worlds", stacklevel=1)
        with app.run_folder(config, "train") if _is_leader() else nullcontext(Path()) as folder:
            from agents.training.run import train  # PyTorch is slow to import

            train(config, folder, app.command_line(), stop.made)
            if _is_leader():
                _say_what_follows(config, folder)
        if stop.made():
            raise terminal.Interrupted(stop.number)


def _as_settings(scenario: Scenario) -> list[str]:
    """What to type for this scenario: a shipped one, and the keys that differ from it."""
    base = scenario.name if scenario.name in app.SCENARIOS else "paper"
    own, shipped = (flatten(s.model_dump(mode="json")) for s in (scenario, load_scenario(base)))
    changed = {key: value for key, value in own.items() if value != shipped.get(key)}
    if scenario.traffic.classes:  # Hydra takes new classes only as a whole
        classes = scenario.model_dump(mode="json")["traffic"]["classes"]
        kept = {
            k: v
            for k, v in changed.items()
            if not k.startswith(("traffic.classes", "traffic.load"))
        }
        is_own = scenario.traffic.classes != load_scenario(base).traffic.classes
        changed = kept | ({"traffic.classes": classes} if is_own else {})
    return [f"scenario={base}", *(f"scenario.{k}={values.written(v)}" for k, v in changed.items())]


def _say_what_follows(config: TrainConfig, folder: Path) -> None:
    scenario = load_scenario(config.agent.mix_validation[0]) if config.mix else config.scenario
    entries = [f"policies=[{folder},greedy,all_edges]"]
    if scheduler := getattr(config.agent, "scheduler", None):
        entries = [
            "constellation=true",
            f"policies={scheduler}",
            f"attachments=[{folder},{config.agent.baselines[-1]}]",
        ]
    program = shlex.split(app.command_line())[0]
    script = Path(sys.argv[0]).with_name("evaluate.py")
    evaluate = ["python", str(script)] if program == "python" else ["leo-evaluate"]
    console.print(
        "To evaluate it:\n ",
        as_typed(*evaluate, *_as_settings(scenario), *entries, "episodes=8"),
    )
    console.print(
        "To see its curves:\n ",
        as_typed("tensorboard", "--logdir", str(folder), "--host", "127.0.0.1"),
    )


def _choose_agents(arguments: list[str]) -> dict[str, Collection[str]]:
    """Take the agent from `init`, and give Hydra an option for each learner and user's class."""
    given = {key: value for key, _, value in (each.partition("=") for each in arguments)}
    if given.get("init", "null") != "null" and not given.keys() & {"agent", "resume"}:
        sweeping = bool({"-m", "--multirun"} & given.keys())
        first = values.split(given["init"], os.path.exists)[0] if sweeping else given["init"]
        given["agent"] = network_in(first.strip("'\""))["name"]
        arguments.insert(0, f"agent={given['agent']}")
    worlds_given = any(key.startswith(("scenario", "mix", "resume")) for key in given)
    if given.get("agent") == "graph_handover" and not worlds_given:
        arguments.insert(0, "mix=true")  # the default scenario has no handovers to learn from
    own = [name for name in given.get("agent", "").split(",") if "." in name]
    learners = LEARNERS | dict.fromkeys(own, Neural)
    for name, settings in learners.items():
        option = {"agent": settings(name=name).model_dump(), **settings.run_defaults}
        ConfigStore.instance().store(name, option, "agent", "_global_")
    return {name: settings.model_fields for name, settings in learners.items()}


def main() -> None:
    if not sys.argv[1:]:
        sys.argv[1:] = _BARE_COMMAND
        if _is_leader():
            console.print("With no settings, this stands for:\n ", app.typed_command())
    defaults = TrainConfig().model_dump(mode="json", exclude={"agent"})
    app.launch("train", defaults, _job, _choose_agents)
