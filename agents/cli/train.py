"""`leo-train`."""

import shlex
import sys
from pathlib import Path

import yaml
from omegaconf import DictConfig

from agents.cli import app, terminal
from agents.jobs.train import is_leader, say_what_is_assumed, train
from agents.policies import ATTACHMENT_NAMES, POLICY_NAMES
from agents.runs.console import console
from agents.runs.files import as_typed, write_atomically
from agents.training.config import FIRST_RUN, TrainConfig
from leo_env import load_scenario


def _job(typed: DictConfig) -> None:
    stop = terminal.StopRequest()
    with terminal.plain_errors(), terminal.on_stop_signals(stop):
        config = app.read_config(TrainConfig, typed)
        has_agent, has_base = "name" in typed.get("agent", {}), "base" in typed.get("scenario", {})
        say_what_is_assumed(config, has_agent, has_base)
        folder = train(config, app.command_line(), stop.made)
        if is_leader():
            _say_what_follows(config, folder)
        if stop.made():
            raise terminal.Interrupted(stop.number)


def _scenario_to_type(config: TrainConfig, folder: Path) -> str:
    """A shipped scenario's name, or else a file of the run's own."""
    scenario = config.scenario
    if config.mix:
        return config.agent.mix_validation[0]
    if scenario.name in app.SCENARIOS and scenario == load_scenario(scenario.name):
        return scenario.name
    settings = {"name": scenario.name, **scenario.model_dump(mode="json", exclude_unset=True)}
    text = yaml.safe_dump({"format_version": scenario.format_version} | settings, sort_keys=False)
    write_atomically(folder / "scenario.yaml", text)
    return str(folder / "scenario.yaml")


def _say_what_follows(config: TrainConfig, folder: Path) -> None:
    run = f"./{folder}" if str(folder) in (*POLICY_NAMES, *ATTACHMENT_NAMES) else folder
    entries = [f"policies=[{run},greedy,all_edges]"]
    if scheduler := getattr(config.agent, "scheduler", None):
        attachments = f"attachments=[{run},{config.agent.baselines[-1]}]"
        entries = ["constellation=true", f"policies={scheduler}", attachments]
    if config.agent.attachment_in(config.scenario):
        entries += ["constellation=true", f"attachments={config.agent.attachment}"]
    if config.link:
        entries.append(f"link={config.link}")
    program = shlex.split(app.command_line())[0]
    script = Path(sys.argv[0]).with_name("evaluate.py")
    evaluate = ["python", str(script)] if program == "python" else ["leo-evaluate"]
    scenario = f"scenario={_scenario_to_type(config, folder)}"
    console.print("To evaluate it:\n ", as_typed(*evaluate, scenario, *entries, "episodes=8"))
    board = "tensorboard", "--logdir", str(folder / "tensorboard"), "--host", "127.0.0.1"
    console.print("To see its curves:\n ", as_typed(*board))


def main() -> None:
    if not sys.argv[1:]:
        sys.argv[1:] = [f"{key}={value}" for key, value in FIRST_RUN.items()]
        if is_leader():
            console.print("With no settings, this stands for:\n ", app.typed_command())
    app.launch("train", TrainConfig, _job)
