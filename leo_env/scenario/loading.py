"""From a name, a YAML file or a mapping, with overrides, to a validated `Scenario`."""

import difflib
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pydantic

from leo_env.errors import InputError
from leo_env.scenario.schema import FORMAT_VERSION, Scenario
from leo_env.scenario.unused import changed_keys, mark_as_set, set_by_user
from leo_env.scenario.yamlfile import read_yaml

ScenarioSource = str | os.PathLike[str] | Mapping[str, Any] | Scenario

_PACKAGE = Path(__file__).parent.parent
_BUILT_IN = next(
    folder
    for folder in (_PACKAGE / "scenarios", _PACKAGE.parent / "conf/scenario")
    if folder.is_dir()
)


def load_scenario(
    scenario: ScenarioSource = "paper", overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Resolve and check a scenario.

    Args:
        scenario: A name, a YAML file's path or a `Scenario`.
        overrides: Dotted keys to change, such as `{"traffic.load_gbps": 40}`.
    """
    inherited: dict[str, Any] = {}  # the settings that are a shipped scenario's, and not the user's
    if isinstance(scenario, Scenario):
        if not overrides:
            return scenario
        settings, origin = scenario.model_dump(), "scenario"
    elif isinstance(scenario, Mapping):
        settings, origin = _nested(scenario, "scenario"), "scenario"
    elif isinstance(scenario, str | os.PathLike):
        (settings, inherited), origin = _read(_locate(scenario)), f"scenario {scenario}"
    else:
        raise InputError(f"scenario must be a name, a path or a Scenario, not {scenario!r}")
    if not isinstance(overrides or {}, Mapping):
        raise InputError(f"overrides must map keys to values, not be {overrides!r}")
    unchanged, changes = settings, dict(_leaves(overrides or {}))
    for key, value in changes.items():
        settings = _set(settings, key, value)
    known = unchanged if isinstance(scenario, Scenario) else inherited
    inherited_gbps = known.get("traffic", {}).get("load_gbps")
    traffic = settings.get("traffic")
    if (
        isinstance(traffic, Mapping)
        and traffic.get("classes")
        and "traffic.load_gbps" not in changes
    ):
        own = {k: v for k, v in traffic.items() if (k, v) != ("load_gbps", inherited_gbps)}
        settings = settings | {"traffic": own}  # the classes replace a load that was inherited
    version = settings.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{origin}: format_version {version} needs a newer leo-env")
    try:
        world = Scenario.model_validate(settings)
    except pydantic.ValidationError as error:
        raise InputError(f"{origin}: {describe_error(error, Scenario)}") from None
    if isinstance(scenario, Scenario):
        world._own_link = scenario._own_link
        return mark_as_set(world, set_by_user(scenario) | changes.keys())
    if inherited is unchanged:
        return mark_as_set(world, changes)
    written = changed_keys(world.model_dump(), Scenario.model_validate(inherited).model_dump())
    return mark_as_set(world, {*written, *changes})


def describe_error(error: pydantic.ValidationError, model: type[pydantic.BaseModel]) -> str:
    """The first problem that pydantic found, as one line that names the key.

    Args:
        error: What validation raised.
        model: The class that was validated, such as `Scenario`.
    """
    problem = error.errors()[0]
    path = [str(part) for part in problem["loc"]]
    key = ".".join(path)
    if problem["type"] == "extra_forbidden":
        section: Any = model
        for part in path[:-1]:
            section = getattr(getattr(section, "model_fields", {}).get(part), "annotation", None)
        near = [each for each in _dotted_keys(model) if each.endswith(f".{path[-1]}")]
        near = near or difflib.get_close_matches(path[-1], getattr(section, "model_fields", {}), 1)
        near = near or difflib.get_close_matches(key, list(_dotted_keys(model)), 1, 0.7)
        return f"unknown key {key!r}" + (f"; did you mean {near[0]!r}?" if near else "")
    cause = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if isinstance(problem["input"], Mapping):
        return f"{key}: {cause}" if key else cause
    cause = re.sub("^(?=is |has |could )", "that ", cause)
    return f"{key} is {problem['input']!r}, but {cause[0].lower()}{cause[1:]}"


def _dotted_keys(model: type[pydantic.BaseModel]) -> Iterator[str]:
    for key, field in model.model_fields.items():
        if isinstance(field.default, pydantic.BaseModel):
            yield from (f"{key}.{each}" for each in _dotted_keys(type(field.default)))
        yield field.alias or key


def _names() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.yaml"))


def _locate(scenario: str | os.PathLike[str]) -> Path:
    names = _names()
    if scenario in names:
        return _BUILT_IN / f"{scenario}.yaml"
    path = Path(scenario)
    if not path.suffix and not path.exists():
        raise InputError(f"unknown scenario {str(scenario)!r}: give a file or {', '.join(names)}")
    return path


def _read(path: Path, derived: tuple[Path, ...] = ()) -> tuple[dict[str, Any], dict[str, Any]]:
    """The file's settings, and those of the last shipped scenario among it and its bases."""
    written = read_yaml(path)
    if not isinstance(written, dict):
        raise InputError(f"{path}: a scenario file holds `key: value` lines")
    # A section whose lines are all commented out is null.
    fields = Scenario.model_fields.items()
    sections = {key for key, field in fields if isinstance(field.default, pydantic.BaseModel)}
    kept = {key: item for key, item in written.items() if item is not None or key not in sections}
    settings, inherited = _base_of(path, kept.pop("base", None), derived)
    for key, value in _in_order(kept, str(path)):
        if key.endswith("file") and key.count(".") == 1 and value not in (None, ""):
            value = str(path.parent / Path(str(value)).expanduser())
        settings = _set(settings, key, value)
    settings = settings | {"name": kept.get("name") or path.stem}
    return settings, settings if path.parent == _BUILT_IN else inherited


def _base_of(
    path: Path, base: Any, derived: tuple[Path, ...]
) -> tuple[dict[str, Any], dict[str, Any]]:
    if base is None:
        return {}, {}
    base_path = _locate(base if base in _names() else path.parent / str(base))
    if base_path.resolve() in (*derived, path.resolve()):
        raise InputError(f"{path}: its base leads back to itself")
    return _read(base_path, (*derived, path.resolve()))


def _in_order(written: Mapping[Any, Any], origin: str) -> Iterator[tuple[str, Any]]:
    """Each setting under its dotted key. A list comes before a key for one of its items."""
    seen = set()
    for key, value in sorted(_leaves(written), key=lambda leaf: leaf[0].count(".")):
        if key in seen:
            raise InputError(f"{origin}: the key {key!r} is given twice")
        seen.add(key)
        yield key, value


def _nested(written: Mapping[Any, Any], origin: str) -> dict[str, Any]:
    """Settings in which a key may be dotted, as in `traffic.load_gbps`, put into sections."""
    settings: dict[str, Any] = {}
    for key, value in _in_order(written, origin):
        settings = _set(settings, key, value)
    return settings


def _leaves(settings: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        # No setting lies deeper, and a YAML alias can nest without end.
        if isinstance(value, Mapping) and value and prefix.count(".") < 3:
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _set(settings: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    if key.startswith("constellation.shells."):  # an item of the default needs its list
        settings = _with({"constellation": {"shells": [{}]}}, [], settings)
    section, _, name = key.rpartition(".")
    if section == "traffic.classes" and value is None:
        return _without_class(settings, name)
    return _with(settings, key.split("."), value)


def _without_class(settings: dict[str, Any], name: str) -> dict[str, Any]:
    traffic = dict(settings.get("traffic") or {})
    classes = dict(traffic.get("classes") or {})
    if classes.pop(name, None) is None:
        raise InputError(f"traffic.classes.{name} is null, but there is no such class to drop")
    if not classes:
        raise InputError("that drops every class: set traffic.classes itself to null, and a load")
    return settings | {"traffic": traffic | {"classes": classes}}


def _with(settings: Any, path: list[str], value: Any) -> Any:
    """A copy of nested `settings` with the value at `path` replaced, or merged if a mapping."""
    if path and isinstance(settings, pydantic.BaseModel):
        settings = settings.model_dump()
    if path and isinstance(settings, list | tuple) and path[0] in map(str, range(len(settings))):
        return [
            _with(x, path[1:], value) if str(i) == path[0] else x for i, x in enumerate(settings)
        ]
    if path:
        section = dict(settings) if isinstance(settings, Mapping) else {}
        return section | {path[0]: _with(section.get(path[0]), path[1:], value)}
    if isinstance(value, Mapping) and isinstance(settings, Mapping):
        for key, item in value.items():
            settings = _with(settings, [key], item)
        return settings
    return value
