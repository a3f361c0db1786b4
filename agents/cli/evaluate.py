"""`leo-evaluate`."""

import signal
from pathlib import Path

import gymnasium as gym
from omegaconf import DictConfig

import leo_env
from agents.cli import app
from agents.console import console
from agents.evaluation.config import EvaluateConfig
from agents.evaluation.publish import publish
from agents.evaluation.results import Results
from agents.evaluation.run import evaluate, load_agents


def _job(composed: DictConfig) -> None:
    with app.plain_errors(), app.on_stop_signals(signal.default_int_handler):
        config = app.read_config(EvaluateConfig, composed, {"episodes", "policies", "reference"})
        if config.merge:
            results = Results.merge(Path(config.merge))
            with app.run_folder(config, "evaluate") as folder:
                results.save(folder)
        else:
            agents = load_agents(config)
            # Bad files fail here, before a folder is made.
            if config.constellation:
                leo_env.parallel_env(config.scenario)
            else:
                gym.make("LeoDownlink-v0", scenario=config.scenario)
            with app.run_folder(config, "evaluate") as folder:
                try:
                    results = evaluate(config, agents, folder)
                except KeyboardInterrupt:
                    console.print(
                        f"Stopped, keeping finished episodes. Carry on with resume={folder}"
                    )
                    return
        publish(results, folder, app.command_line(), config.reference)


def main() -> None:
    app.launch("evaluate", EvaluateConfig().model_dump(mode="json"), _job)
