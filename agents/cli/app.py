"""What both Hydra applications share: their launch, and the settings that a job was given.

Hydra parses the command line, sweeps and launches. It holds only what was typed: a scenario is
its source, under `base`, and its overrides. The defaults are the settings' own.
"""

import os
import re
import shlex
import sys
import textwrap
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, TypeVar

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from agents.cli.arguments import prepare, take_flag
from agents.cli.terminal import plain_errors
from agents.methods import METHODS
from agents.policies import ATTACHMENT_NAMES, POLICY_NAMES
from agents.runs.keys import flatten, nested
from agents.runs.settings import RunSettings
from leo_env import InputError, __version__

Config = TypeVar("Config", bound=RunSettings)

_PACKAGE = Path(__file__).resolve().parent.parent
_CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
SCENARIOS = sorted(path.stem for path in _CONF.glob("scenario/*.yaml"))


def launch(name: str, model: type[RunSettings], job: Callable[[DictConfig], None]) -> None:
    """Run `job` under Hydra, with conf/NAME.yaml."""
    arguments = sys.argv[1:]
    if "--version" in arguments:  # or Hydra would give its own
        print(f"leo-env {__version__}")
        return
    os.environ["LEO_ENV_COMMAND"] = typed_command()  # a launcher's workers have their own argv
    names = {"scenarios": SCENARIOS, "policies": POLICY_NAMES, "attachments": ATTACHMENT_NAMES}
    names["methods"] = list(METHODS)
    OmegaConf.register_new_resolver("names", lambda kind: _listed(names[kind]), replace=True)
    if take_flag(arguments, "--cfg", "-c", only="job"):
        job = _showing(model, take_flag(arguments, "--package", "-p"))
        arguments = [each for each in arguments if each != "--resolve"]
    keys = list(flatten(model().model_dump(exclude={"agent"})))
    if "agent" in model.model_fields:
        classes = [method.settings_class() for method in METHODS.values()]
        keys += [f"agent.{key}" for each in classes for key in each.model_fields]
    with plain_errors():
        sys.argv[1:] = prepare(arguments, keys, {"scenario": SCENARIOS, "agent": METHODS})
        hydra.main(str(_CONF), name, version_base="1.3")(job)()


def _showing(model: type[RunSettings], package: str | None) -> Callable[[DictConfig], None]:
    """The job of `--cfg job`, which prints the settings that the run would have."""

    def show(typed: DictConfig) -> None:
        with plain_errors():
            settings = OmegaConf.create(read_config(model, typed).model_dump(mode="json"))
            shown = OmegaConf.select(settings, package) if package else settings
            print(OmegaConf.to_yaml(shown).rstrip() if OmegaConf.is_config(shown) else shown)

    return show


def _listed(names: Collection[str]) -> str:
    """For the templates of --help."""
    return textwrap.fill(", ".join(names), 96, initial_indent="  ", subsequent_indent="  ")


def typed_command() -> str:
    script = Path(sys.argv[0]).name
    program = ["python", script] if script.endswith(".py") else [script]
    return shlex.join([*program, *sys.argv[1:]])


def command_line() -> str:
    return os.environ.get("LEO_ENV_COMMAND", "")


def is_sweep() -> bool:
    return HydraConfig.get().mode == RunMode.MULTIRUN


def swept_values() -> str:
    """This job's values of the scenario's keys, and of the seed, that a sweep varies."""
    typed = shlex.split(command_line()) if is_sweep() else []
    varied = {each.partition("=")[0] for each in typed if re.search(r"=.*[,(]", each)}
    own = (each.lstrip("+") for each in HydraConfig.get().overrides.task)
    own = (each for each in own if each not in typed and each.partition("=")[0] in varied)
    kept = [each for each in own if each.startswith(("scenario.", "seed="))]
    return " ".join(each.removeprefix("scenario.") for each in kept)


def read_config(model: type[Config], typed: DictConfig) -> Config:
    """The validated settings. A sweep's jobs get numbered folders."""
    try:
        config = _resolved(model, OmegaConf.to_container(_interpolated(model, typed), resolve=True))
    except OmegaConfBaseException as error:
        raise InputError(str(error).splitlines()[0]) from None
    if not is_sweep():
        return config
    run = HydraConfig.get()
    folder = Path(config.output or run.sweep.dir) / f"job_{run.job.num}"
    return config.model_copy(update={"output": str(folder)})


def _resolved(model: type[Config], settings: Any) -> Config:
    overrides = settings.pop("scenario", {})
    sections = {key: settings.pop(key) for key in ("agent", "validation") if key in settings}
    return model.resolve(settings | flatten(sections), overrides.pop("base", None), overrides)


def _interpolated(model: type[Config], typed: DictConfig) -> Any:
    """As in `output=runs/${agent.name}`, a value may name a setting that was not typed."""
    flat = flatten(OmegaConf.to_container(typed))  # type: ignore[arg-type]
    plain = {key: value for key, value in flat.items() if "${" not in str(value)}
    if plain == flat:
        return typed
    known = OmegaConf.create(_resolved(model, nested(plain)).model_dump(mode="json"))
    filled = OmegaConf.merge(known, typed)
    return OmegaConf.create(nested({key: OmegaConf.select(filled, key) for key in flat}))
