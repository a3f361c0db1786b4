"""What the settings of both commands share, and how given keys become validated settings."""

import contextlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import pydantic
import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from agents.runs.keys import flatten, nested
from agents.runs.links import link_name, linked
from leo_env import InputError, Scenario, describe_error, load_scenario
from leo_env.fast import link_of, mark_as_set

Text = Annotated[str, BeforeValidator(str)]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class RunSettings(Settings):
    may_change: ClassVar[Collection[str]] = ()  # on resume
    format_version: int = Field(1, ge=1, le=1)
    scenario: Scenario = Scenario()
    link: Text | None = None  # module.Class, which replaces the built-in rates
    seed: int = Field(0, ge=0, le=2**62)
    output: Text | None = None  # a dated folder under outputs/
    resume: Text | None = None

    @classmethod
    def fitted(cls, settings: dict[str, Any], given: Collection[str]) -> dict[str, Any]:
        """The settings with what follows from them. `given` are the keys that the user set."""
        return settings

    @classmethod
    def upgraded(cls, stored: Any) -> Any:
        """A stored config.yaml, with the keys whose absence meant something else than today."""
        return stored

    @classmethod
    def resolve(cls, given: Mapping[str, Any], scenario: Any = None, overrides: Any = None) -> Self:
        """From the dotted keys that the user set, and the scenario's source and overrides."""
        keys = {*given, *(["scenario"] if scenario is not None or overrides else [])}
        link = given.get("link")
        if link is None and isinstance(scenario, Scenario):
            link = link_of(scenario)
        if link is not None:
            given = {**given, "link": link_name(link)}
        if given.get("resume"):
            config = cls._resumed(given, keys, scenario, overrides)
        else:
            world = _loaded("paper" if scenario is None else scenario, overrides)
            config = cls.checked(cls.fitted(nested({**given, "scenario": world}), keys))
        world = linked(config.scenario, config.link if link is None else link)
        return config.model_copy(update={"scenario": world})

    @classmethod
    def checked(cls, settings: Any, origin: str = "") -> Self:
        try:
            return cls.model_validate(settings)
        except pydantic.ValidationError as error:
            raise InputError(origin + describe_error(error, cls)) from None

    @classmethod
    def _resumed(
        cls, given: Mapping[str, Any], keys: set[str], scenario: Any, overrides: Any
    ) -> Self:
        """The run's own settings, but for those that may change."""
        folder = Path(given["resume"]).expanduser()
        if given.get("output") and Path(given["output"]).resolve() != folder.resolve():
            raise InputError("a resumed run stays in its folder: leave out output")
        stored = cls._stored(folder / "config.yaml")
        stored = stored.model_copy(update={"scenario": _loaded(stored.scenario, None)})
        old = flatten(stored.model_dump(mode="json", exclude={"output", "resume"}))
        # A scenario and an agent are known by their names.
        if scenario is not None:
            _refuse_change("scenario.name", old, load_scenario(scenario).name)
        _refuse_change("agent.name", old, given.get("agent.name", old.get("agent.name")))
        world = mark_as_set(_loaded(stored.scenario, overrides), ())  # it was warned as it began
        settings = flatten(stored.model_dump(exclude={"scenario"})) | {**given, "scenario": world}
        settings |= {"resume": str(folder), "output": None}
        config = cls.checked(cls.fitted(nested(settings), keys))
        new = flatten(config.model_dump(mode="json", exclude={"output", "resume"}))
        for key in new | old:
            if key not in cls.may_change:
                _refuse_change(key, old, new.get(key))
        return config

    @classmethod
    def _stored(cls, path: Path) -> Self:
        try:
            stored = yaml.safe_load(path.read_bytes())
        except (OSError, yaml.YAMLError) as error:
            cause = getattr(error, "strerror", "it is damaged")
            raise InputError(f"resume: {path} cannot be read: {cause}") from None
        if isinstance(stored, dict) and ("policies" in stored) != ("policies" in cls.model_fields):
            kind = "an evaluation" if "policies" in stored else "a training run"
            raise InputError(f"resume: {path.parent} is {kind}, which this command cannot carry on")
        return cls.checked(cls.upgraded(stored), f"{path}: ")

    def as_yaml(self) -> str:
        """What config.yaml holds."""
        settings = self.model_dump(mode="json", exclude={"output", "resume", "workers"})
        return yaml.safe_dump(settings, sort_keys=False)


def _refuse_change(key: str, old: Mapping[str, Any], value: Any) -> None:
    if old.get(key) != value:
        raise InputError(f"{key} cannot change on resume: the run has {old.get(key)!r}")


def _loaded(source: Any, overrides: Any) -> Scenario:
    """With its files' full paths, so that a run resumes from anywhere."""
    try:
        scenario = load_scenario(source, overrides)
    except InputError as error:
        cause = str(error).partition(": ")[2]
        with contextlib.suppress(AttributeError):
            if cause.split(" ")[0] in flatten(overrides):  # name the key as it was typed
                raise InputError(f"scenario.{cause}") from None
        raise
    for name, section in scenario:
        if isinstance(section, BaseModel):
            files = {key: file for key, file in section if file and key.endswith("file")}
            full = {key: str(Path(file).expanduser().resolve()) for key, file in files.items()}
            scenario = scenario.model_copy(update={name: section.model_copy(update=full)})
    return scenario
