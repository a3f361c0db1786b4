"""Tuning a scripted policy's settings by coordinate descent, on tuning seeds.

Each setting walks along its ladder for as long as that helps, and past the ladder's end by
doubling, so no best value lies on an edge that is not the setting's own limit. Then the effort is
doubled until the measure settles.
"""

import functools
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

import leo_env
from agents.evaluation.entries import Entry, Part
from agents.evaluation.run import run
from agents.policies import SCRIPTED, Policy, load_agent, load_attachment, target_and_arguments
from leo_env import InputError, Scenario

Settings = dict[str, Any]
Ladders = Mapping[str, Sequence[float]]
FIRST_TUNING_SEED = 1_500_000
_LEAST_GAIN, _SETTLED_GAIN = 0.002, 0.01  # of a step, and of twice the effort

_POWERS = (0, 0.125, 0.25, 0.5, 0.75, 1, 1.5)
_SIGNED_POWERS = (-1, -0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 1, 1.5)
_WEIGHTS = (0, 0.125, 0.25, 0.5, 1, 2, 4)
LADDERS: Ladders = {
    **dict.fromkeys(("exponent", "weight_exponent", "edge_exponent"), _POWERS),
    **dict.fromkeys(
        ("congestion", "crowding", "finish_bonus", "patience", "leakage", "far_overlap"), _WEIGHTS
    ),
    "avoidance": (0, 0.3, 1, 3, 10, 30, 100),
    "headroom": (1, 1.5, 4),
    "spare": (0, 0.05, 0.1, 0.2, 0.4),
    "curvature": (0, 0.3, 0.5, 0.7, 0.9, 1.2),
    "most_coupling": (0, 0.003, 0.01, 0.03, 0.1, 0.3, 1),
    "mutation": (0, 0.01, 0.03, 0.08),
    "cell_deg": (0.125, 0.25, 0.5, 1, 2),
    "move_ms": (0, 0.1, 0.3, 1),
    "width": (0.01, 0.6, 1.25, 2.5),
    "margin_db": (0, 1, 3),
    "bonus_deg": (-5, -2.5, 0, 5, 10, 15, 20),
}
_LIMITS = {"weight_exponent": 4, "cell_deg": 90}
# Past these, one policy's tasks would take hours.
MOST_EFFORT: Mapping[str, float] = {"rounds": 640, "generations": 192, "moves": 80}
# Each baseline's settings, in the order in which they are tuned.
TUNABLE: Mapping[str, tuple[str, ...]] = {
    "local_search": (
        "spare",
        "congestion",
        "crowding",
        "finish_bonus",
        "curvature",
        "avoidance",
        "edge_exponent",
        "headroom",
        "patience",
        "moves",
    ),
    "wmmse": ("exponent", "avoidance", "rounds"),
    **dict.fromkeys(
        leo_env.PRIORITY_RULES, ("avoidance", "weight_exponent", "exponent", "headroom")
    ),
    "greedy": ("exponent", "headroom"),
    "longest_queue": ("most_coupling", "exponent"),
    "genetic": ("exponent", "mutation", "generations"),
    "four_colour": ("cell_deg",),
}
TUNABLE_ATTACHMENTS: Mapping[str, tuple[str, ...]] = {
    "balanced": ("move_ms", "width", "leakage", "far_overlap"),
    "clustered": ("bonus_deg",),
    "hysteresis": ("margin_db",),
}
SLOW = "local_search", "genetic", "balanced"  # these get one pass, and the others two


def default_settings(policy: Policy, scenario: Scenario, is_attachment: bool = False) -> Settings:
    """The untuned values of the settings that matter here, but for those that `policy` gives."""
    name, arguments = target_and_arguments(policy)
    keys = (TUNABLE_ATTACHMENTS if is_attachment else TUNABLE).get(name)
    if not keys:
        return {}
    factory = (leo_env.ATTACHMENT_RULES if is_attachment else SCRIPTED)[name]
    defaults = {key: each.default for key, each in inspect.signature(factory).parameters.items()}
    defaults |= getattr(factory, "keywords", {})
    association = (defaults | arguments).get("association")
    if isinstance(association, str) and (rule := leo_env.PRIORITY_RULES.get(association)):
        defaults |= {"avoidance": rule.avoidance, "weight_exponent": rule.exponent}
    left_out = {*arguments, *_without_effect(name, scenario)}
    return {
        key: defaults[key] for key in keys if key not in left_out and defaults.get(key) is not None
    }


def _without_effect(name: str, scenario: Scenario) -> list[str]:
    keys = []
    if not scenario.can_lose_blocks:
        keys.append("spare")
    if not scenario.traffic.classes:
        keys.append("patience")
    if name == "local_search" and scenario.precoding != "none":
        keys += ["edge_exponent", "headroom"]
    return keys


def _next(key: str, ladder: Sequence[float], value: float, step: int) -> float | None:
    beyond = [each for each in ladder[::step] if (each - value) * step > 0]
    if beyond:
        return beyond[0]
    most = _LIMITS.get(key, math.inf)
    return min(2 * value, most) if value * step > 0 and value < most else None


def descend(
    measure: Callable[[Settings], float],
    best: Settings,
    ladders: Ladders,
    passes: int,
    most_effort: Mapping[str, float] = MOST_EFFORT,
) -> Settings:
    """From `best` to settings with a lower measure. It asks twice, so `measure` should remember."""
    for key in passes * [key for key in best if key in ladders]:
        start = best
        for step in (1, -1):
            while (value := _next(key, ladders[key], best[key], step)) is not None:
                if not measure(best | {key: value}) < (1 - _LEAST_GAIN) * measure(best):
                    break
                best = best | {key: value}
            if best != start:
                break
    for key in [key for key in best if key in most_effort]:
        while 2 * best[key] <= most_effort[key]:
            more = best | {key: 2 * best[key]}
            if not measure(more) < (1 - _SETTLED_GAIN) * measure(best):
                break
            best = more
    return best


def measured(
    policy: Policy,
    scenario: Scenario,
    measure: str,
    seeds: range,
    partner: Any = None,
    is_attachment: bool = False,
) -> float:
    """The mean of a metric over the seeds that counted a burst. Arguments are `tune_policy`'s."""
    values = measured_by_seed(policy, scenario, measure, seeds, partner, is_attachment)
    return float(np.nanmean(values))


def measured_by_seed(
    policy: Policy,
    scenario: Scenario,
    measure: str,
    seeds: range,
    partner: Any = None,
    is_attachment: bool = False,
) -> np.ndarray:
    name = target_and_arguments(policy)[0]
    if is_attachment and partner is None:
        raise InputError(f"the attachment {name} needs a scheduler as its partner")
    if is_attachment:
        entry = Entry("partner", load_agent(partner), name, load_attachment(policy))
    elif partner is not None:
        entry = Entry(name, load_agent(policy), "partner", load_attachment(partner))
    else:
        entry = Entry(name, load_agent(policy))
    (rows,) = run([Part(scenario, seeds, [entry])], keep_going=False).results.groups().values()
    values = np.array([row[measure] for row in rows], float)
    if np.isnan(values).all():
        raise InputError(
            f"{name} cannot be tuned: no burst was counted on the tuning seeds. Check the load or "
            "the recording, and warm_up_slots"
        )
    return values


def tune_policy(
    policy: Policy,
    scenario: Scenario,
    measure: str,
    seeds: range,
    partner: Any = None,
    is_attachment: bool = False,
    start: Settings | None = None,
    on_trial: Callable[[Settings, float], None] | None = None,
    most_effort: Mapping[str, float] = MOST_EFFORT,
    passes: int | None = None,
) -> tuple[Settings, float]:
    """Find the settings with the least measure. They are never worse than the defaults here.

    Args:
        policy: A scripted policy's name, or a dict with `_target_` and arguments that stay fixed.
        scenario: It is played as it is given, with its link.
        measure: The metric to lower, such as `"mean_latency_ms"`.
        seeds: Tuning seeds, from `FIRST_TUNING_SEED`.
        partner: To fly a constellation, the attachment, or for an attachment the scheduler.
        is_attachment: Whether `policy` chooses satellites.
        start: Settings to start from, if they beat the defaults.
        on_trial: Called with the settings and the measure of each trial that is played.
        most_effort: The settings that are doubled, and the most of each, which may be `math.inf`.
        passes: How often each setting is walked. By default twice, but once for slow policies.

    Returns:
        The arguments that go with `_target_`, and their mean measure on these seeds.
    """
    name, arguments = target_and_arguments(policy)
    if not seeds or min(seeds) < FIRST_TUNING_SEED:
        raise InputError(f"tuning needs seeds from {FIRST_TUNING_SEED:,}, not {seeds}")
    table = TUNABLE_ATTACHMENTS if is_attachment else TUNABLE
    if unknown := [key for key in start or {} if key not in table.get(name, ())]:
        raise InputError(f"start has {', '.join(unknown)}, which is not tuned for {name}")

    @functools.cache
    def played(items: tuple[tuple[str, float], ...]) -> float:
        settings = arguments | dict(items)
        spec = {"_target_": name, **settings}
        value = measured(spec, scenario, measure, seeds, partner, is_attachment)
        if on_trial:
            on_trial(settings, value)
        return value

    def value_of(settings: Settings) -> float:
        return played(tuple(settings.items()))

    defaults = default_settings(policy, scenario, is_attachment)
    given = {key: (start or {}).get(key, value) for key, value in defaults.items()}
    ladders = dict(LADDERS)
    if name in ("wmmse", "genetic"):
        ladders["exponent"] = _SIGNED_POWERS
    if passes is None:
        passes = 1 if name in SLOW else 2
    best = descend(value_of, min(defaults, given, key=value_of), ladders, passes, most_effort)
    return arguments | best, value_of(best)
