"""`leo-evaluate`."""

import signal
from pathlib import Path

import gymnasium as gym
from omegaconf import DictConfig

from agents.cli import app
from agents.console import console
from agents.evaluation.config import EvaluateConfig
from agents.evaluation.results import Results
from agents.evaluation.run import evaluate, load_agents, publish


def _job(composed: DictConfig) -> None:
    with app.plain_errors(), app.on_stop_signals(signal.default_int_handler):
        config = app.read_config(EvaluateConfig, composed, {"episodes", "policies", "reference"})
        if config.merge:
            results = Results.merge(Path(config.merge))
            folder = app.open_folder(config, "evaluate")
            results.save(folder)
        else:
            agents = load_agents(config)
            if not config.constellation:
                gym.make(
                    "LeoDownlink-v0", scenario=config.scenario
                )  # bad files fail before a folder is made
            folder = app.open_folder(config, "evaluate")
            try:
                results = evaluate(config, agents, folder)
            except KeyboardInterrupt:
                console.print(f"Stopped; finished episodes are kept. Carry on with resume={folder}")
                return
        publish(results, folder, app.command_line(), config.reference)


def main() -> None:
    app.launch("evaluate", EvaluateConfig().model_dump(mode="json"), _job)
