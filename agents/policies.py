"""The built-in policies, and from a name, a path or `module.Class` to an agent."""

import os
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import leo_env
from agents.baselines import plans
from agents.baselines.chance import Random
from agents.baselines.genetic import Genetic
from agents.baselines.greedy import Greedy
from agents.baselines.hopping import PeriodicHopping, RandomHopping
from agents.baselines.longest_queue import LongestQueue
from agents.baselines.plans import Planned
from agents.baselines.search.agent import LocalSearch
from agents.baselines.wmmse import Wmmse
from agents.checkpoints import load_checkpoint, policy_file, untrained
from agents.methods import METHODS
from agents.runs.classes import find_class, make_instance
from leo_env import Agent, Attachment, BatchScheduler, InputError, Scheduler
from leo_env.fast import ATTACH_ENV_ID

BOUND = "bound"
_A_SCHEDULER = "a satellite's scheduler: give it as a policy"
_AN_ATTACHMENT = (
    "an attachment: give it in attachments, with constellation=true or a suite, "
    "or to agents.score with kind='attachment'"
)
# A name, a path, `module.Class`, or {"_target_": one of those, and its arguments}.
Policy = str | os.PathLike[str] | Mapping[str, Any]

# The numbers suit paper, hotspots and metro. The suite has settings for each of its tasks.
SCRIPTED: dict[str, Callable[[], Any]] = {
    "full_reuse": partial(Planned, plans.EVERY_CHANNEL, power="proportional"),
    "full_reuse_even": partial(Planned, plans.EVERY_CHANNEL, power="even"),
    "single_channel": partial(Planned, plans.ONE_CHANNEL, power="proportional"),
    "four_colour": partial(Planned, plans.FOUR_COLOURS, cell_deg=0.5, power="even"),
    "all_edges": partial(Planned, plans.EVERY_CHANNEL, power="dual"),
    "random": Random,
    "greedy": partial(Greedy, exponent=0.75, headroom=4),
    **{
        rule: partial(
            Greedy, exponent=exponent, headroom=headroom, association=rule, power="weighted_dual"
        )
        for rule, (exponent, headroom) in {
            "round_robin": (0.25, 4),
            "proportional_fair": (0.5, 4),
            "max_weight": (0.125, 1.5),
            "m_lwdf": (0.75, 4),
            "shortest_first": (0.5, 4),
            "earliest_deadline": (0.5, 4),
            "exp_pf": (0.5, 4),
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
        patience=1,
        spare=0,
    ),
    "longest_queue": LongestQueue,
    "wmmse": Wmmse,
    "genetic": Genetic,
    "random_hopping": RandomHopping,
    "periodic_hopping": PeriodicHopping,
}
_SHIPPED = {
    name: method.settings_class() for name, method in METHODS.items() if policy_file(name).is_file()
}
_NETWORKS = [name for name in _SHIPPED if not _SHIPPED[name].attaches]
POLICY_NAMES = (*_NETWORKS, "graph_slot_gradient", *SCRIPTED, BOUND)
# The scripted ones are leo_env's, which is slow to import whole.
_SCRIPTED_ATTACHMENTS = "longest highest random least_loaded balanced hysteresis clustered"
ATTACHMENT_NAMES = (*_SCRIPTED_ATTACHMENTS.split(), *(n for n in _SHIPPED if _SHIPPED[n].attaches))


def is_spec(policy: Any) -> bool:
    """Whether it says what to load. If not, it is the object itself, or its class."""
    return isinstance(policy, str | os.PathLike | Mapping)


def target_and_arguments(policy: Policy) -> tuple[str, dict[str, Any]]:
    if not isinstance(policy, Mapping):
        return os.fspath(policy), {}
    if "_target_" not in policy:
        raise InputError(
            f"the policy {dict(policy)!r} needs the key _target_, as in module.Class. Only a suite "
            "takes a mapping from task to policy"
        )
    arguments = {key: value for key, value in policy.items() if key not in ("_target_", "_name_")}
    return str(policy["_target_"]), arguments


def policy_name(policy: Any) -> str:
    """Its name in the results: its `_name_`, its target and arguments, or an object's class."""
    if not is_spec(policy):
        return getattr(policy, "__name__", type(policy).__name__)
    target, arguments = target_and_arguments(policy)
    listed = ", ".join(f"{key}={value}" for key, value in arguments.items())
    name = policy.get("_name_") if isinstance(policy, Mapping) else None
    return str(name or (f"{target}({listed})" if listed else target))


def load_agent(policy: Any) -> Any:
    """What `agents.load_agent` does without a task. It also takes an agent, or its class."""
    agent = _made(policy, "policy", SCRIPTED, POLICY_NAMES)
    if isinstance(agent, Agent | Scheduler | BatchScheduler):
        return agent
    name = policy_name(policy)
    if isinstance(agent, Attachment):
        raise InputError(f"policy {name!r}: that is {_AN_ATTACHMENT}")
    lack = f"policy {name!r} has no method "
    lack += "act(observation), schedule(slot) or schedule_batch(slots)"
    if hasattr(agent, "state_dict"):
        lack += ": train it first, and give the run's folder"
    raise InputError(lack)


def load_attachment(policy: Any) -> Any:
    """As `load_agent`, for a rule that chooses satellites."""
    rule = _made(policy, "attachment", leo_env.ATTACHMENT_RULES, ATTACHMENT_NAMES)
    name = policy_name(policy)
    is_network = isinstance(rule, Agent) and type(rule).__module__.startswith("agents.")
    if is_network and getattr(rule, "env_id", None) != ATTACH_ENV_ID:
        raise InputError(f"attachment {name!r} is {_A_SCHEDULER}")
    if not isinstance(rule, Attachment | Agent):
        raise InputError(f"attachment {name!r} has no method choose(offer) or attach(round)")
    return rule


def _made(policy: Any, role: str, scripted: Mapping[str, Any], known: tuple[str, ...]) -> Any:
    if not is_spec(policy):
        return policy() if isinstance(policy, type) else policy
    name, arguments = target_and_arguments(policy)
    if name == BOUND and role == "policy":
        raise InputError("bound has no agent: evaluate it, or call leo_env.latency_bound")
    if name in known and any(Path(name).glob("policy.*")):
        warnings.warn(f"{name} is the built-in {role}. For your run, write ./{name}", stacklevel=1)
    if name in scripted:
        return make_instance(name, scripted[name], arguments)
    return _load(role, name, arguments, known)


def _load(role: str, name: str, arguments: dict[str, Any], known: tuple[str, ...]) -> Any:
    """An untrained network, a checkpoint or a user's class."""
    path, is_dotted = policy_file(name), "." in name.strip(".")
    if arguments and (path.is_file() or not is_dotted):
        raise InputError(
            f"{role} {name!r} takes no arguments: only a class or a scripted policy does"
        )
    if name.endswith("_untrained") and (kind := name.removesuffix("_untrained")) in METHODS:
        return untrained(kind)
    if path.suffix == ".py":
        raise InputError(f"{role} {name!r}: name the class in it, as in {path.stem}.MyAgent")
    if path.suffix in (".safetensors", ".zip") or path.exists() or len(path.parts) > 1:
        return load_checkpoint(path)
    if name in (*POLICY_NAMES, *ATTACHMENT_NAMES):
        other = _AN_ATTACHMENT if role == "policy" else _A_SCHEDULER
        raise InputError(f"{role} {name!r}: that is {other}")
    if name == "reference" or name.removesuffix("_tuned") in known:
        raise InputError(
            f"{role} {name!r} has settings for each task of a suite: add suite=v1, or "
            "give agents.load_agent a task"
        )
    if not is_dotted:
        raise InputError(
            f"unknown {role} {name!r}: give a checkpoint's path, module.Class, or one of "
            + ", ".join(known)
        )
    return make_instance(name, find_class(name), arguments)
