"""What both Hydra applications share: their launch, validated settings and run folders."""

import contextlib
import os
import re
import shlex
import sys
import textwrap
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import hydra
import pydantic
import yaml
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from agents.cli.arguments import SET_IN_FILE, prepare
from agents.cli.terminal import plain_errors
from agents.policies import ATTACHMENT_NAMES, POLICY_NAMES
from agents.runs.failures import lack_of_room
from agents.runs.files import contents, holding, make_folder, resume_setting, write_atomically
from agents.runs.settings import RunSettings, flatten
from leo_env import InputError, __version__, describe_error
from leo_env.fast import mark_as_set

Config = TypeVar("Config", bound=RunSettings)

_PACKAGE = Path(__file__).resolve().parent.parent
_CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
SCENARIOS = sorted(path.stem for path in _CONF.glob("scenario/*.yaml"))


def launch(
    name: str,
    defaults: dict[str, Any],
    job: Callable[[DictConfig], None],
    choose_agents: Callable[[list[str]], Mapping[str, Collection[str]]] = lambda _: {},
) -> None:
    """Run `job` under Hydra, with conf/NAME.yaml laid over `defaults`.

    `choose_agents` may add to the arguments, and returns the keys of each option of the group
    `agent`, with the default first.
    """
    if "--version" in sys.argv[1:]:  # or Hydra would give its own
        print(f"leo-env {__version__}")
        return
    ConfigStore.instance().store(f"{name}_defaults", defaults)
    os.environ["LEO_ENV_COMMAND"] = typed_command()  # a launcher's workers have their own argv
    names = {"scenarios": SCENARIOS, "policies": POLICY_NAMES, "attachments": ATTACHMENT_NAMES}
    OmegaConf.register_new_resolver("names", lambda kind: _listed(names[kind]), replace=True)
    with plain_errors():
        agents = choose_agents(arguments := sys.argv[1:])
        sys.argv[1:] = prepare(arguments, list(flatten(defaults)), agents)
        hydra.main(str(_CONF), name, version_base="1.3")(job)()


def _listed(names: Collection[str]) -> str:
    """For the templates of --help."""
    return textwrap.fill(", ".join(names), 96, initial_indent="  ", subsequent_indent="  ")


def typed_command() -> str:
    script = Path(sys.argv[0]).name
    program = ["python", script] if script.endswith(".py") else [script]
    return shlex.join([*program, *sys.argv[1:]])


def command_line() -> str:
    return os.environ.get("LEO_ENV_COMMAND", "")


def swept_values() -> str:
    """This job's values of the scenario's keys, and of the seed, that a sweep varies."""
    run = HydraConfig.get()
    typed = shlex.split(command_line()) if run.mode == RunMode.MULTIRUN else []
    varied = {each.partition("=")[0] for each in typed if re.search(r"=.*[,(]", each)}
    own = (
        each
        for each in run.overrides.task
        if each not in typed and each.partition("=")[0] in varied
    )
    return " ".join(
        each.removeprefix("scenario.") for each in own if each.startswith(("scenario.", "seed="))
    )


def _validate(model: type[Config], settings: Any, origin: str = "", context: str = "") -> Config:
    try:
        return model.model_validate(settings, context=context)
    except pydantic.ValidationError as error:
        raise InputError(origin + describe_error(error, model)) from None


def read_config(model: type[Config], composed: DictConfig, may_change: set[str]) -> Config:
    """The validated settings. On `resume` they are the run's own, but for those that may change."""
    try:
        settings: Any = OmegaConf.to_container(composed, resolve=True)
    except OmegaConfBaseException as error:
        raise InputError(str(error).splitlines()[0]) from None
    scenario = settings.get("scenario")
    own = scenario.pop(SET_IN_FILE, []) if isinstance(scenario, dict) else []
    typed = [each.partition("=")[0].lstrip("+~") for each in HydraConfig.get().overrides.task]
    own += [key.removeprefix("scenario.") for key in typed if key.startswith("scenario.")]
    traffic = scenario.get("traffic") if isinstance(scenario, dict) else None
    if (
        isinstance(traffic, dict)
        and traffic.get("classes")
        and "scenario.traffic.load_gbps" not in typed
    ):
        traffic.pop(
            "load_gbps", None
        )  # it is the sum of the classes' loads, which may have changed
    for section in scenario.values() if isinstance(scenario, dict) else ():
        for key, file in section.items() if isinstance(section, dict) else ():
            if str(key).endswith("file") and file:  # so that a run resumes from anywhere
                section[key] = str(Path(str(file)).expanduser().resolve())
    given = _validate(model, settings, context="changes" if settings.get("resume") else "")
    if not given.resume:
        mark_as_set(given.scenario, own)
        return given
    path = Path(given.resume).expanduser() / "config.yaml"
    if given.output and Path(given.output).resolve() != path.parent.resolve():
        raise InputError("a resumed run stays in its folder: leave out output")
    try:
        stored = yaml.safe_load(path.read_bytes())
    except (OSError, yaml.YAMLError) as error:
        cause = getattr(error, "strerror", "it is damaged")
        raise InputError(f"resume: {path} cannot be read: {cause}") from None
    if isinstance(stored, dict) and ("policies" in stored) != ("policies" in model.model_fields):
        kind = "an evaluation" if "policies" in stored else "a training run"
        raise InputError(f"resume: {path.parent} is {kind}, which this command cannot carry on")
    stored = _validate(model, stored, f"{path}: ").model_dump(mode="json")
    asked = given.model_dump(mode="json")
    old, new = flatten(stored), flatten(asked)
    for key in typed:
        # A group, such as scenario=metro, is known by its name.
        below = f"{key}.name" if f"{key}.name" in new else key
        compared = [k for k in new if f"{k}.".startswith(f"{below}.") or below.startswith(f"{k}.")]
        if key in may_change:
            stored[key] = asked[key]
        elif key not in ("resume", "output"):
            for changed in (k for k in compared if old.get(k) != new[k]):
                raise InputError(
                    f"{changed} cannot change on resume: the run has {old.get(changed)!r}"
                )
    config = _validate(model, stored | {"resume": str(path.parent)})
    mark_as_set(config.scenario, ())  # the run was warned as it began
    return config


@contextlib.contextmanager
def run_folder(config: RunSettings, kind: str) -> Iterator[Path]:
    """The run's folder, with its resolved settings in it. A sweep's jobs get numbered folders."""
    output, run = config.output, HydraConfig.get()
    if run.mode == RunMode.MULTIRUN:
        output = str(Path(output or run.sweep.dir) / f"job_{run.job.num}")
    folder = Path(config.resume) if config.resume else make_folder(output, kind)
    settings = config.model_dump(mode="json", exclude={"output", "resume", "workers"})
    unused = False
    try:
        with holding(folder, must_be_empty=not config.resume):
            try:
                write_atomically(folder / "config.yaml", yaml.safe_dump(settings, sort_keys=False))
                yield folder
            except Exception as error:
                unused = not config.resume and len(contents(folder)) <= 1
                if unused:  # so that a corrected run may use the folder
                    (folder / "config.yaml").unlink(missing_ok=True)
                if cause := lack_of_room(error):
                    then = "run again" if unused else f"carry on with {resume_setting(folder)}"
                    raise InputError(
                        f"the run in {folder} cannot write: {cause}. Make room, and {then}"
                    ) from None
                raise
    finally:
        if unused and not output:
            folder.rmdir()  # only now that the lock's file has gone
