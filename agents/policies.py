"""From a policy's name, path or `module.Class` to an agent."""

import hashlib
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from agents.graph import checkpoint
from agents.graph.agent import ENV_IDS
from agents.runs.classes import find_class, make_instance
from agents.runs.tensor_file import read_tensors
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
SHIPPED = (*ENV_IDS, "graph_paper", "graph_attach")
ATTACH_ENV_ID = "LeoAttach-v0"
ATTACHMENT_RULES = ("longest", "highest", "random", "least_loaded", "balanced")


def _untrained(kind: str) -> Any:
    if kind in ENV_IDS:
        return checkpoint.untrained(kind)
    from agents.attach import rule  # PyTorch is slow to import
    from agents.neural import checkpoint as neural

    return rule.untrained() if kind == "graph_attach" else neural.untrained()


_UNTRAINED = {f"{kind}_untrained": partial(_untrained, kind) for kind in SHIPPED}
_BUILT_IN_NAMES = (*SHIPPED, *SCRIPTED, *_UNTRAINED, BOUND)


def load_agent(policy: str) -> Any:
    """The agent for a built-in name, a checkpoint's path, a run's folder, or `module.Class`."""
    built_in = SCRIPTED | _UNTRAINED
    if policy in built_in:
        return built_in[policy]()
    path = policy_file(policy)
    if path.suffix == ".py":
        raise InputError(f"policy {policy!r}: name the class in it, as in {path.stem}.MyAgent")
    if path.suffix == ".zip":
        return load_sb3(path)
    if path.suffix == ".safetensors" or path.exists() or len(path.parts) > 1:
        return _load_checkpoint(path)
    if "." in policy.strip("."):
        return _import_agent(policy)
    raise InputError(
        f"unknown policy {policy!r}: give a checkpoint's path, module.Class, or one of "
        + ", ".join(_BUILT_IN_NAMES)
    )


def load_attachment(attachment: str) -> Any:
    """A scripted rule's name as it is, or the rule for `graph_attach`, a checkpoint or a class."""
    if attachment in ATTACHMENT_RULES:
        return attachment
    path = policy_file(attachment)
    if attachment == "graph_attach_untrained" or path.suffix == ".zip" or path.is_file():
        rule = load_agent(attachment)
        if getattr(rule, "env_id", None) != ATTACH_ENV_ID:
            raise InputError(
                f"attachment {attachment!r} is a satellite's scheduler: give it as a policy"
            )
        return rule
    if path.suffix == ".safetensors" or path.exists() or len(path.parts) > 1:
        raise InputError(f"{path}: there is no such file")
    if "." not in attachment.strip("."):
        raise InputError(
            f"unknown attachment {attachment!r}: give a checkpoint's path, module.Class, or one of "
            + ", ".join((*ATTACHMENT_RULES, "graph_attach"))
        )
    rule = make_instance(attachment, find_class(attachment))
    if not any(hasattr(rule, method) for method in ("choose", "attach", "act")):
        raise InputError(f"attachment {attachment!r} has no method choose(offer) or attach(round)")
    return rule


def _load_checkpoint(path: Path) -> Any:
    tensors, header = read_tensors(path, "policy")
    kind = str(header.get("agent"))
    if kind == "graph_attach":
        from agents.attach.rule import load_rule  # PyTorch is slow to import

        return load_rule(path, tensors)
    if kind != "graph_paper" and "." not in kind:
        return checkpoint.load_policy(path)
    from agents.neural.checkpoint import load_network  # PyTorch is slow to import

    return load_network(path, tensors, header)


def policy_file(policy: str) -> Path:
    """The file that a policy names, if it is shipped, a checkpoint or a run's folder."""
    if policy in SHIPPED:
        return checkpoint.SHIPPED / f"{policy}.safetensors"
    return checkpoint_path(policy)


def fingerprint(policy: str) -> str | None:
    """A hash of the user's checkpoint or module that `load_agent` has loaded; None if built in."""
    if policy in _BUILT_IN_NAMES or policy in ATTACHMENT_RULES:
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
    agent = make_instance(policy, find_class(policy))
    if not callable(getattr(agent, "act", None)):
        hint = ": train it first, and give the run's folder" * hasattr(agent, "state_dict")
        raise InputError(f"policy {policy!r} has no method act(observation){hint}")
    return agent
