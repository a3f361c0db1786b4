"""From a Stable-Baselines3 file to an agent."""

import contextlib
import json
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from agents.sb3.agent import Sb3Agent, import_sb3
from agents.sb3.spaces import attach_arrays, flat_shape, shape_of
from agents.sb3.statistics import load_statistics
from leo_env import InputError
from leo_env.fast import ENV_KINDS, env_id_of

_NEEDED = ("policy_class", "policy_kwargs", "observation_space", "action_space")
_READ = (*_NEEDED, "use_sde", "_last_obs", "env_options")
_UNREADABLE = (OSError, KeyError, ValueError, zipfile.BadZipFile)
_NOT_OWN = ("stable_baselines3", "sb3_contrib", "torch", "__main__")  # modules


def load_sb3(path: Path) -> Sb3Agent:
    data, weights = _read(path)
    if attach_arrays(data["observation_space"], data["action_space"]):
        statistics, _ = load_statistics(path, data, None)
        return Sb3Agent(_build_policy(path, data, weights), str(path), statistics)
    spaces = data["observation_space"], data["action_space"]
    shape = None if flat_shape(*spaces) else shape_of(*spaces, str(path))
    statistics, statistics_path = load_statistics(path, data, shape)
    agent = Sb3Agent(_build_policy(path, data, weights), str(path), statistics)
    options = data.get("env_options")
    if options is None:
        assumed = ENV_KINDS[agent.env_id].agent_options | agent.env_options
        listed = ", ".join(f"{key}={value!r}" for key, value in assumed.items())
        seen = f"observations normalised by {statistics_path}" if statistics else "raw observations"
        warnings.warn(
            f"{path} does not record its environment's options, so it is played in {agent.env_id} "
            f"with {listed}, on {seen}. To record them, set model.env_options = {{...}} before "
            "saving",
            stacklevel=1,
        )
    elif not isinstance(options, dict):
        raise InputError(f"{path}: its env_options is {options!r}, but must be a dict")
    agent.env_options |= options or {}
    return agent


def _read(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings that playing needs, and the policy's weights."""
    load = import_sb3()[0].common.save_util.load_from_zip_file
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    try:
        with zipfile.ZipFile(path) as archive:
            if not {"data", "policy.pth"} <= set(archive.namelist()):
                raise ValueError("it lacks the members data and policy.pth")
            stored = json.loads(archive.read("data"))
        # Schedules and buffers stay pickled: they may need code that only the author has.
        unread = dict.fromkeys(stored.keys() - set(_READ))
        data, weights, _ = load(path, custom_objects=unread, device="cpu")
    except ImportError as error:
        raise InputError(f"{path}: it needs code that cannot be imported here: {error}") from None
    except Exception as error:  # unpickling can raise anything
        raise InputError(f"{path}: not a whole Stable-Baselines3 file: {error}") from None
    for key in (key for key in _NEEDED if key not in data):
        raise InputError(f"{path}: its {key} is missing, or cannot be unpickled here")
    return data, weights["policy"]


def _build_policy(path: Path, data: dict[str, Any], weights: dict[str, Any]) -> Any:
    """The policy alone. A file does not name its algorithm, whose buffers can take gigabytes."""
    sb3, contrib = import_sb3()
    kind, settings = data["policy_class"], dict(data["policy_kwargs"])
    settings.pop("device", None)
    if not issubclass(kind, contrib.ars.policies.ARSPolicy):
        settings["lr_schedule"] = lambda _: 0.0
    if issubclass(kind, sb3.common.policies.ActorCriticPolicy):
        settings["use_sde"] = data.get("use_sde", False)
    try:
        policy = kind(data["observation_space"], data["action_space"], **settings)
        policy.load_state_dict(weights)
    except Exception as error:  # the class may be the author's own
        raise InputError(
            f"{path}: its {kind.__name__} cannot be rebuilt with Stable-Baselines3 "
            f"{sb3.__version__}: {error}"
        ) from None
    return policy.float()  # whatever the caller's default, as it casts observations to that


def ppo_settings(path: Path) -> dict[str, str]:
    """The settings under `agent` with which `agent=ppo` could go on from a file."""
    try:
        with zipfile.ZipFile(path) as archive:
            module = json.loads(archive.read("data"))["policy_class"]["__module__"]
    except _UNREADABLE as error:
        raise InputError(f"init: {path} is not a whole Stable-Baselines3 file: {error}") from None
    if module.startswith(("agents.", "sb3_contrib.common.maskable")):
        return {"network": "shared" if module.startswith("agents.") else "stock"}
    if module == "stable_baselines3.common.policies":
        data, _ = _read(path)
        if shape := flat_shape(data["observation_space"], data["action_space"]):
            return {"env": env_id_of(shape.interface, is_flat=True)}
    raise InputError(
        f"init: {path} is not MaskablePPO's, or PPO's on LeoHopping-v1 or LeoDownlinkSlot-v1, "
        "the only such learners that train here"
    )


def own_modules(path: Path) -> list[str]:
    """The user's modules whose classes a file names, for its policy or its extractor."""
    with contextlib.suppress(*_UNREADABLE), zipfile.ZipFile(path) as archive:
        data = json.loads(archive.read("data"))
        names = re.findall(r"<class '([\w.]+)\.\w+'>", str(data["policy_kwargs"]))
        names.append(data["policy_class"].get("__module__", ""))
        return [name for name in names if not name.startswith(_NOT_OWN)]
    return []
