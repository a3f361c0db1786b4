"""From a policy's name, path or `module.Class` to an agent."""

import hashlib
import os
import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from agents.baselines import plans
from agents.baselines.chance import Random
from agents.baselines.genetic import Genetic
from agents.baselines.greedy import Greedy
from agents.baselines.hopping import PeriodicHopping, RandomHopping
from agents.baselines.local_search import LocalSearch
from agents.baselines.longest_queue import LongestQueue
from agents.baselines.plans import Planned
from agents.baselines.wmmse import Wmmse
from agents.networks.compiled import checkpoint
from agents.networks.compiled.agent import ENV_IDS
from agents.runs.classes import find_class, make_instance
from agents.runs.tensor_file import read_tensors
from agents.sb3 import load_sb3
from agents.sb3.statistics import statistics_file
from leo_env import InputError

BOUND = "bound"
# A name, a path, `module.Class`, or {"_target_": one of those, and its arguments}.
Policy = str | os.PathLike[str] | Mapping[str, Any]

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
    "longest_queue": LongestQueue,
    "wmmse": Wmmse,
    "genetic": Genetic,
    "random_hopping": RandomHopping,
    "periodic_hopping": PeriodicHopping,
}
_KINDS = (*ENV_IDS, "graph_paper", "graph_attach")
SHIPPED = (*_KINDS, "graph_cells")
ATTACH_ENV_ID = "LeoAttach-v0"
ATTACHMENT_RULES = ("longest", "highest", "random", "least_loaded", "balanced")


def _untrained(kind: str) -> Any:
    if kind in ENV_IDS:
        return checkpoint.untrained(kind)
    from agents.networks.attach import rule  # PyTorch is slow to import
    from agents.networks.paper import checkpoint as neural

    return rule.untrained() if kind == "graph_attach" else neural.untrained()


_UNTRAINED = {f"{kind}_untrained": partial(_untrained, kind) for kind in _KINDS}
_BUILT_IN_NAMES = (*SHIPPED, *SCRIPTED, *_UNTRAINED, BOUND)


POLICY_NAMES = [name for name in _BUILT_IN_NAMES if not name.startswith("graph_attach")]
ATTACHMENT_NAMES = (*ATTACHMENT_RULES, "graph_attach")


def _target_and_arguments(policy: Policy) -> tuple[str, dict[str, Any]]:
    if not isinstance(policy, Mapping):
        return os.fspath(policy), {}
    if "_target_" not in policy:
        raise InputError(f"the policy {dict(policy)!r} needs the key _target_, as in module.Class")
    arguments = {key: value for key, value in policy.items() if key not in ("_target_", "_name_")}
    return str(policy["_target_"]), arguments


def policy_name(policy: Policy) -> str:
    """Its name in the results: its `_name_`, or else its target and arguments."""
    target, arguments = _target_and_arguments(policy)
    listed = ", ".join(f"{key}={value}" for key, value in arguments.items())
    name = policy.get("_name_") if isinstance(policy, Mapping) else None
    return str(name or (f"{target}({listed})" if listed else target))


def load_agent(policy: Policy) -> Any:
    """Load a policy.

    Args:
        policy: A built-in name, a checkpoint's path, a run's folder or `module.Class`. Or a dict
            with a class or a scripted policy's name as `"_target_"`, and its arguments.

    Returns:
        An object with `act(observation)` or `schedule(slot)`. `make_env` gives its environment.
    """
    policy, arguments = _target_and_arguments(policy)
    built_in = SCRIPTED | _UNTRAINED
    if policy in built_in:
        return make_instance(policy, built_in[policy], arguments)
    if policy == BOUND:
        raise InputError("bound has no agent: evaluate it, or call leo_env.latency_bound")
    if arguments:
        return _import_agent(policy, arguments)
    path = policy_file(policy)
    if path.suffix == ".py":
        raise InputError(f"policy {policy!r}: name the class in it, as in {path.stem}.MyAgent")
    if path.suffix == ".zip":
        return load_sb3(path)
    if path.suffix == ".safetensors" or path.exists() or len(path.parts) > 1:
        return _load_checkpoint(path)
    if "." in policy.strip("."):
        return _import_agent(policy, {})
    raise InputError(
        f"unknown policy {policy!r}: give a checkpoint's path, module.Class, or one of "
        + ", ".join(POLICY_NAMES)
    )


def load_attachment(policy: Policy) -> Any:
    """A scripted rule's name as it is, or the rule for `graph_attach`, a checkpoint or a class."""
    attachment, arguments = _target_and_arguments(policy)
    if arguments and (attachment in ATTACHMENT_NAMES or policy_file(attachment).is_file()):
        raise InputError(f"attachment {attachment!r} takes no arguments: only a class does")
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
            + ", ".join(ATTACHMENT_NAMES)
        )
    rule = make_instance(attachment, find_class(attachment), arguments)
    if not any(hasattr(rule, method) for method in ("choose", "attach", "act")):
        raise InputError(f"attachment {attachment!r} has no method choose(offer) or attach(round)")
    return rule


def _load_checkpoint(path: Path) -> Any:
    tensors, header = read_tensors(path, "policy")
    kind = str(header.get("agent"))
    if kind == "graph_attach":
        from agents.networks.attach.rule import load_rule  # PyTorch is slow to import

        return load_rule(path, tensors)
    if kind != "graph_paper" and "." not in kind:
        return checkpoint.load_policy(path)
    from agents.networks.paper.checkpoint import load_network  # PyTorch is slow to import

    return load_network(path, tensors, header)


def policy_file(policy: str) -> Path:
    """The file that a policy names, if it is shipped, a checkpoint or a run's folder."""
    if policy in SHIPPED:
        return checkpoint.SHIPPED / f"{policy}.safetensors"
    return checkpoint_path(policy)


def fingerprint(policy: Policy) -> str | None:
    """A hash of what a user's policy was loaded from, and of its arguments; None if built in."""
    target, arguments = _target_and_arguments(policy)
    if not arguments:
        return _file_fingerprint(target)
    digest = hashlib.sha256(repr((target, _file_fingerprint(target), arguments)).encode())
    for value in arguments.values():
        if isinstance(value, str) and os.path.isfile(value):  # noqa: PTH113  (any text may be asked)
            digest.update(Path(value).read_bytes())
    return "sha256:" + digest.hexdigest()[:16]


def _file_fingerprint(policy: str) -> str | None:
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


def _import_agent(policy: str, arguments: dict[str, Any]) -> Any:
    if "." not in policy.strip(".") or policy_file(policy).is_file():
        raise InputError(
            f"policy {policy!r} takes no arguments: only a class or a scripted policy does"
        )
    agent = make_instance(policy, find_class(policy), arguments)
    if not any(callable(getattr(agent, method, None)) for method in ("act", "schedule")):
        hint = ": train it first, and give the run's folder" * hasattr(agent, "state_dict")
        raise InputError(
            f"policy {policy!r} has no method act(observation) or schedule(slot){hint}"
        )
    return agent
