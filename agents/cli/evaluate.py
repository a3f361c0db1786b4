"""`leo-evaluate`."""

import os
import warnings
from pathlib import Path

import gymnasium as gym
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

import leo_env
from agents.cli import app, terminal
from agents.evaluation.config import EvaluateConfig
from agents.evaluation.entries import load_entries
from agents.evaluation.merge import merge
from agents.evaluation.publish import publish
from agents.evaluation.run import evaluate
from agents.runs.console import console
from agents.runs.files import resume_setting
from leo_env import InputError

_MAY_CHANGE = {"episodes", "policies", "attachments", "reference", "workers"}


def _job(composed: DictConfig) -> None:
    with terminal.plain_errors(), terminal.on_stop_signals(terminal.interrupt):
        config = app.read_config(EvaluateConfig, composed, _MAY_CHANGE)
        if config.merge:
            _merge(config, Path(config.merge))
        else:
            _play(config)


def _merge(config: EvaluateConfig, below: Path) -> None:
    results = merge(below)
    names = {
        rows[0].get(key) for rows in results.groups().values() for key in ("policy", "attachment")
    }
    if config.reference and config.reference not in names:
        raise InputError(f"reference {config.reference!r} is not among the policies below {below}")
    with app.run_folder(config, "evaluate") as folder:
        results.save(folder)
        publish(results, folder, app.command_line(), config.reference)


def _play(config: EvaluateConfig) -> None:
    entries = load_entries(config)
    # Bad files fail here, before a folder is made.
    if config.constellation:
        leo_env.parallel_env(config.scenario)
    else:
        gym.make("LeoDownlink-v0", scenario=config.scenario)
    with app.run_folder(config, "evaluate") as folder:
        try:
            results, failures = evaluate(config, entries, folder, _workers(config))
            if len(results):
                publish(results, folder, app.command_line(), config.reference, failures)
        except KeyboardInterrupt:
            console.print(
                f"Stopped, keeping finished episodes. Carry on with {resume_setting(folder)}"
            )
            raise
        if failures:
            raise InputError("\nerror: ".join(failures))


def _workers(config: EvaluateConfig) -> int | None:
    """A launcher or torchrun has shared out the cores already."""
    run = HydraConfig.get()
    launcher = (
        run.runtime.choices.get("hydra/launcher") if run.mode == RunMode.MULTIRUN else "basic"
    )
    if launcher == "joblib" or int(os.environ.get("LOCAL_WORLD_SIZE", "1")) > 1:
        if (config.workers or 1) > 1:
            warnings.warn("workers has no effect, because the jobs run side by side", stacklevel=1)
        return 1
    return config.workers or (None if launcher == "basic" else 1)


def main() -> None:
    app.launch("evaluate", EvaluateConfig().model_dump(mode="json"), _job)
