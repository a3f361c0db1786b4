"""Checkpoints: where they lie, what they hold, and the agent that plays one."""

import contextlib
import importlib
import warnings
from pathlib import Path
from typing import Any

from agents.methods import METHODS, method_of
from agents.runs.record import code_hashes
from agents.runs.tensor_file import Tensors, read_tensors
from agents.sb3.loading import load_sb3, own_modules, ppo_settings
from agents.sb3.statistics import statistics_file
from leo_env import InputError

_PACKAGE = Path(__file__).parent
SHIPPED = next(
    at / "checkpoints" for at in (_PACKAGE, _PACKAGE.parent) if (at / "checkpoints").is_dir()
)


def policy_file(policy: str) -> Path:
    """The file that a policy names, if it is shipped, a checkpoint or a run's folder."""
    policy = "graph_joint" if policy == "graph_cells" else policy  # one set of weights serves both
    if policy in (path.stem for path in SHIPPED.glob("*.safetensors")):
        return SHIPPED / f"{policy}.safetensors"
    path = Path(policy).expanduser()
    if not path.is_dir():
        return path
    return path / ("policy.zip" if (path / "policy.zip").exists() else "policy.safetensors")


def read_checkpoint(path: Path) -> tuple[str, Tensors, dict[str, Any]]:
    """Its kind, which for a user's network is `module.Class`, its weights and its header."""
    if path.suffix != ".safetensors" and path.is_file() and _is_from_torch(path):
        raise InputError(
            f"{path}: it is a PyTorch or pickle file, which does not say how to play it. Give "
            "module.Class of an agent that loads it, or the policy.safetensors that train.py leaves"
        )
    tensors, header = read_tensors(path, "policy")
    return str(header.get("agent")), tensors, header


def _is_from_torch(path: Path) -> bool:
    """`torch.save` writes a zip or, in its old format, a pickle. A safetensors header is JSON."""
    with path.open("rb") as file:
        start = file.read(9)
    return start.startswith((b"PK", b"\x80")) and start[8:] != b"{"


def load_checkpoint(path: Path) -> Any:
    if path.suffix == ".zip":
        return load_sb3(path)
    kind, tensors, header = read_checkpoint(path)
    try:
        agent = _player(kind, _agent_settings(header)).load(kind, tensors, header)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    trained_with = header.get("code", {})
    for module, (file, digest) in code_hashes(kind).items():
        if trained_with.get(module, digest) != digest:
            doubt = "so its weights now play under other code"
            warnings.warn(f"{file} has changed since {path} was trained, {doubt}", stacklevel=1)
    return agent


def files_and_modules(policy: str) -> tuple[list[Path], list[str]]:
    """What a policy is loaded from: its checkpoint with any statistics, and its code's modules."""
    path, files = policy_file(policy), []
    if path.suffix == ".zip":
        return list(filter(None, [path, statistics_file(path)])), own_modules(path)
    if path.is_file():
        files = [path]
        with contextlib.suppress(InputError):  # loading it says what is wrong
            policy = read_checkpoint(path)[0]
    if method := METHODS.get(policy.removesuffix("_untrained")):
        return files, [f"{method.folder}.agent"]
    return files, [policy.rpartition(".")[0]]


def untrained(kind: str) -> Any:
    return _player(kind, {}).untrained(kind)


def _agent_settings(header: dict[str, Any]) -> dict[str, Any]:
    return header.get("config", {}).get("agent", {})


def _player(kind: str, settings: dict[str, Any]) -> Any:
    known = [name for name, method in METHODS.items() if method.has_agent]
    if kind not in known and "." not in kind:
        raise InputError(f"it holds the agent {kind!r}, but this leo-env plays {', '.join(known)}")
    return importlib.import_module(f"{method_of(kind, settings).folder}.agent")


def network_in(policy: str) -> dict[str, Any]:
    """For `init=`: the settings of `agent` that a checkpoint fixes, its kind and its size."""
    path = policy_file(policy)
    if not path.is_file():
        raise InputError(
            f"init: {policy!r} is not a checkpoint, a run's folder or a shipped policy"
        )
    if path.suffix == ".zip":
        return {"name": "ppo", **ppo_settings(path)}
    kind, tensors, header = read_checkpoint(path)
    settings = _agent_settings(header)
    hidden = settings.get("hidden") or len(tensors.get("embed.bias", ()))
    sizes = {"hidden": hidden, "rounds": settings.get("rounds")}
    if kind == "graph_slot":  # each estimator has its own network
        sizes["estimator"] = settings.get("estimator", "gradient")
    return {"name": kind} | {key: size for key, size in sizes.items() if size}
