"""`leo-evaluate`."""

import os
import sys
import warnings
from pathlib import Path

import gymnasium as gym
from hydra.core.hydra_config import HydraConfig
from hydra.errors import CompactHydraException
from hydra.types import RunMode
from omegaconf import DictConfig

import leo_env
from agents.cli import app, terminal
from agents.evaluation.config import EvaluateConfig
from agents.evaluation.entries import by_name, load_entries
from agents.evaluation.merge import merge
from agents.evaluation.publish import publish
from agents.evaluation.run import Part, evaluate
from agents.runs.console import console
from agents.runs.files import resume_setting
from agents.suite.entries import parts_of
from agents.suite.publish import publish_scores
from agents.suite.tasks import ATTACHMENT, SCHEDULING, tasks_of
from leo_env import InputError

_MAY_CHANGE = {"episodes", "policies", "attachments", "reference", "workers", "tasks"}
_FIXED_BY_SUITE = "scenario", "seed", "episodes", "reference"


def _job(composed: DictConfig) -> None:
    with terminal.plain_errors(), terminal.on_stop_signals(terminal.interrupt):
        config = app.read_config(EvaluateConfig, composed, _MAY_CHANGE)
        config = _fitted_to_suite(config) if config.suite else config
        try:
            if config.merge:
                _merge(config, Path(config.merge))
            else:
                _play(config)
            return
        except InputError as error:
            if HydraConfig.get().mode != RunMode.MULTIRUN:
                raise
            print(terminal.error_line(error), file=sys.stderr)
    # Hydra runs the sweep's other jobs, and then prints this without a traceback.
    raise CompactHydraException("error: a job of the sweep failed, as said above. The others ran.")


def _fitted_to_suite(config: EvaluateConfig) -> EvaluateConfig:
    """Refuse what a suite fixes. `constellation` then says that the entries are attachments."""
    keys = (each.partition("=")[0].lstrip("+~") for each in HydraConfig.get().overrides.task)
    typed = {key.partition(".")[0] for key in keys}
    usual = EvaluateConfig(scenario=leo_env.load_scenario("paper"))
    for key in _FIXED_BY_SUITE:
        if key in typed or getattr(config, key) != getattr(usual, key):
            raise InputError(
                f"suite {config.suite} fixes {key}, so that scores can be compared: leave out "
                f"{key}, or leave out suite to play worlds of your own"
            )
    attaches = config.constellation or "attachments" in typed
    if (attaches and "policies" in typed) or (config.resume and attaches != config.constellation):
        raise InputError(
            "a run of the suite scores either policies or attachments. Its tasks fix the other, "
            "and whether a constellation is flown"
        )
    return config.model_copy(update={"constellation": attaches})


def _merge(config: EvaluateConfig, below: Path) -> None:
    results = merge(below)
    names = {
        rows[0].get(key) for rows in results.groups().values() for key in ("policy", "attachment")
    }
    if config.reference and config.reference not in names:
        raise InputError(f"reference {config.reference!r} is not among the policies below {below}")
    with app.run_folder(config, "evaluate") as folder:
        results.save(folder)
        publish(
            results, folder, app.command_line(), config.reference, publish_scores(results, folder)
        )


def _parts(config: EvaluateConfig) -> list[Part]:
    """Bad policies and files fail here, before a folder is made."""
    if config.suite:
        kind, entries = (
            (ATTACHMENT, config.attachments)
            if config.constellation
            else (SCHEDULING, config.policies)
        )
        return parts_of(entries, tasks_of(config.suite, kind, config.tasks))
    loaded = load_entries(
        by_name(config.policies), by_name(config.attachments) if config.constellation else {}
    )
    if config.constellation:
        leo_env.parallel_env(config.scenario)
    else:
        gym.make("LeoDownlink-v0", scenario=config.scenario)
    return [Part(config.scenario, range(config.seed, config.seed + config.episodes), loaded)]


def _play(config: EvaluateConfig) -> None:
    parts = _parts(config)
    with app.run_folder(config, "evaluate") as folder:
        try:
            results, failures = evaluate(parts, folder, _workers(config), config.trace)
            if len(results):
                scores = publish_scores(results, folder)
                publish(
                    results,
                    folder,
                    app.command_line(),
                    config.reference,
                    scores,
                    failures,
                    app.swept_values(),
                )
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
