"""`leo-evaluate`."""

import os
import sys
import warnings

from hydra.core.hydra_config import HydraConfig
from hydra.errors import CompactHydraException
from omegaconf import DictConfig

from agents.cli import app, terminal
from agents.evaluation.config import EvaluateConfig
from agents.jobs.evaluate import evaluate, merge_below, parts_for
from leo_env import InputError


def _job(typed: DictConfig) -> None:
    with terminal.plain_errors(), terminal.on_stop_signals(terminal.interrupt):
        try:
            return _play(app.read_config(EvaluateConfig, typed))
        except InputError as error:
            if not app.is_sweep():
                raise
            print(terminal.error_line(error), file=sys.stderr)
    # Hydra runs the sweep's other jobs, and then prints this without a traceback.
    raise CompactHydraException("error: a job of the sweep failed, as said above. The others ran.")


def _play(config: EvaluateConfig) -> None:
    if config.merge:
        return merge_below(config, app.command_line())
    config = config.model_copy(update={"workers": _workers(config)})
    evaluate(config, parts_for(config), app.command_line(), app.swept_values())


def _workers(config: EvaluateConfig) -> int | None:
    """A launcher or torchrun has shared out the cores already."""
    launcher = (
        HydraConfig.get().runtime.choices.get("hydra/launcher") if app.is_sweep() else "basic"
    )
    if launcher == "joblib" or int(os.environ.get("LOCAL_WORLD_SIZE", "1")) > 1:
        if (config.workers or 1) > 1:
            warnings.warn("workers has no effect, because the jobs run side by side", stacklevel=1)
        return 1
    return config.workers or (None if launcher == "basic" else 1)


def main() -> None:
    app.launch("evaluate", EvaluateConfig, _job)
