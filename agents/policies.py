"""From a policy's name, path or `module.Class` to an agent."""

import hashlib
import importlib
import inspect
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from agents.graph import checkpoint
from agents.graph.agent import ENV_IDS
from agents.runs.failures import describe_failure
from agents.sb3 import load_sb3
from agents.sb3.statistics import statistics_file
from agents.scripted import plans
from agents.scripted.chance import Random
from agents.scripted.greedy import Greedy
from agents.scripted.local_search import LocalSearch
from agents.scripted.plans import Planned
from leo_env import InputError

BOUND = "bound"

# The numbers are tuned on training seeds by `python -m experiments.tune`.
SCRIPTED: dict[str, Callable[[], Any]] = {
    "full_reuse": partial(Planned, plans.EVERY_CHANNEL, power="proportional"),
    "full_reuse_even": partial(Planned, plans.EVERY_CHANNEL, power="even"),
    "single_channel": partial(Planned, plans.ONE_CHANNEL, power="proportional"),
    "four_colour": partial(Planned, plans.FOUR_COLOURS, cell_deg=0.5, power="even"),
    "all_edges": partial(Planned, plans.EVERY_CHANNEL, power="dual"),
    "random": Random,
    "greedy": partial(Greedy, exponent=0.75, headroom=4),
    **{
        rule: partial(Greedy, exponent, headroom, association=rule, power="weighted_dual")
        for rule, (exponent, headroom) in {
            "round_robin": (0.25, 4),
            "proportional_fair": (0.5, 4),
            "max_weight": (0.125, 1.5),
            "m_lwdf": (0.75, 4),
            "shortest_first": (0.5, 4),
        }.items()
    },
    "local_search": partial(
        LocalSearch,
        moves=20,
        edge_exponent=0.5,
        headroom=1.5,
        avoidance=3,
        finish_bonus=0.25,
        curvature=0.7,
        congestion=0.5,
        crowding=1,
    ),
}
_UNTRAINED = {f"{kind}_untrained": partial(checkpoint.untrained, kind) for kind in ENV_IDS}
_BUILT_IN_NAMES = (*ENV_IDS, *SCRIPTED, *_UNTRAINED, BOUND)


def load_agent(policy: str) -> Any:
    """The agent for a built-in name, a checkpoint's path, a run's folder, or `module.Class`."""
    built_in = SCRIPTED | _UNTRAINED
    if policy in built_in:
        return built_in[policy]()
    if policy in ENV_IDS:
        return checkpoint.load_policy(checkpoint.SHIPPED / f"{policy}.safetensors")
    path = checkpoint_path(policy)
    if path.suffix == ".py":
        raise InputError(f"policy {policy!r}: name the class in it, as in {path.stem}.MyAgent")
    if path.suffix == ".zip":
        return load_sb3(path)
    if path.suffix == ".safetensors" or path.exists() or len(path.parts) > 1:
        return checkpoint.load_policy(path)
    if "." in policy.strip("."):
        return _import_agent(policy)
    raise InputError(
        f"unknown policy {policy!r}: give a checkpoint's path, module.Class, or one of "
        + ", ".join(_BUILT_IN_NAMES)
    )


def fingerprint(policy: str) -> str | None:
    """A hash of the user's checkpoint or module that `load_agent` has loaded; None if built in."""
    if policy in _BUILT_IN_NAMES:
        return None
    path = checkpoint_path(policy)
    if not path.is_file():
        module = sys.modules.get(policy.rpartition(".")[0])
        path = Path(getattr(module, "__file__", None) or "")
    if not path.is_file():
        return None
    statistics = statistics_file(path) if path.suffix == ".zip" else None
    content = path.read_bytes() + (statistics.read_bytes() if statistics else b"")
    return "sha256:" + hashlib.sha256(content).hexdigest()[:16]


def checkpoint_path(policy: str) -> Path:
    """The file that a policy names, if it is a checkpoint or a run's folder."""
    path = Path(policy).expanduser()
    if not path.is_dir():
        return path
    return path / ("policy.zip" if (path / "policy.zip").exists() else "policy.safetensors")


def _import_agent(policy: str) -> Any:
    module_name, _, class_name = policy.rpartition(".")
    if str(Path.cwd()) not in sys.path:
        sys.path.insert(0, str(Path.cwd()))
    try:
        module = importlib.import_module(module_name)
    except (ImportError, SyntaxError) as error:
        raise InputError(
            f"policy {policy!r} cannot be imported from this folder: {error}"
        ) from None
    except Exception as error:
        raise InputError(f"policy {policy!r} fails on import: {describe_failure(error)}") from error
    factory = getattr(module, class_name, None)
    if not callable(factory):
        raise InputError(f"policy {policy!r}: the module {module_name} has no class {class_name}")
    try:
        inspect.signature(factory).bind()
    except TypeError as error:
        raise InputError(f"policy {policy!r} cannot be made without arguments: {error}") from None
    try:
        agent = factory()
    except Exception as error:
        raise InputError(f"policy {policy!r} cannot be made: {describe_failure(error)}") from error
    if not callable(getattr(agent, "act", None)):
        raise InputError(f"policy {policy!r} has no method act(observation)")
    return agent
