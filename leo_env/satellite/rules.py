"""How a satellite builds its allocation: the environments' options, checked."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from leo_env.allocation.association import PRIORITIES, PRIORITY_RULES, PriorityRule
from leo_env.compiled.struct import Struct
from leo_env.errors import InputError
from leo_env.satellite.observation import HOPPING, JOINT, Shape
from leo_env.scenario.schema import Scenario

BY_KMEANS, BY_PRIORITY, BY_USER = range(3)
POWER_RULES = ("proportional", "even", "dual", "weighted_dual")
PROPORTIONAL, EVEN, DUAL, WEIGHTED_DUAL, USER_RULE = range(5)

_MAX_CANDIDATES = 1024
# Part of LeoDownlinkJoint-v0, so it stays as it is when the named rules are tuned again.
_SHORTLIST = PriorityRule("shortest_first", avoidance=3.0, exponent=0.5)
_SHORTLIST_BY_DEADLINE = PriorityRule("earliest_deadline", avoidance=3.0, exponent=0.5)

AssociationOption = str | PriorityRule | Callable[..., Any]
PowerOption = str | Callable[..., Any]


class Rules(NamedTuple):
    shape: Shape
    association: PriorityRule | Callable[..., Any] | None  # None is K-means
    power: PowerOption


class RuleCodes(Struct):
    """`Rules` as numbers, for kernels."""

    interface: int
    association: int
    priority: int
    avoidance: float
    exponent: float
    power: int
    sharing_cos: float  # terminals within this angle of a beam's axis can share it
    skips_idle_slots: int  # with nobody waiting, the agent is not asked


def make_rules(
    scenario: Scenario,
    interface: int,
    association: AssociationOption = "kmeans",
    power: PowerOption = "dual",
    candidates: int | None = None,
) -> Rules:
    classes = len(scenario.traffic.classes or ())
    shortlist = _SHORTLIST_BY_DEADLINE if classes else _SHORTLIST
    names = {"kmeans": shortlist if interface == JOINT else None, **PRIORITY_RULES}
    if not (callable(association) or isinstance(association, PriorityRule)):
        _check_name("association", association, tuple(names))
    if not callable(power):
        _check_name("power", power, POWER_RULES)
    if interface == JOINT and callable(association):
        raise InputError(
            "the joint environment's agent chooses the terminals, so its association cannot be a "
            f"function: give a PriorityRule for the shortlist, or {', '.join(PRIORITY_RULES)}"
        )
    if interface == HOPPING and not scenario.cells.count:
        raise InputError(
            f"LeoHopping chooses among cells, but the scenario {scenario.name} has none: set "
            "cells.count, or use cells_19 or cells_37"
        )
    if interface != JOINT:
        candidates = scenario.cells.count if interface == HOPPING else 0
    elif candidates is None:
        candidates = 3 * scenario.beams
    else:
        candidates = candidate_count(candidates)
    shape = Shape(interface, scenario.beams, scenario.channels, candidates, classes)
    return Rules(shape, names[association] if isinstance(association, str) else association, power)


def candidate_count(candidates: Any) -> int:
    if not (isinstance(candidates, Integral) and 1 <= int(candidates) <= _MAX_CANDIDATES):
        raise InputError(f"candidates is {candidates!r}, but must be from 1 to {_MAX_CANDIDATES}")
    return int(candidates)


def _check_name(option: str, name: Any, names: tuple[str, ...]) -> None:
    if not isinstance(name, str) or name not in names:
        raise InputError(f"unknown {option} rule {name!r}: give a callable or {', '.join(names)}")


def encode_rules(rules: Rules, scenario: Scenario) -> RuleCodes:
    codes = RuleCodes(
        interface=rules.shape.interface,
        association=BY_USER if callable(rules.association) else BY_KMEANS,
        exponent=0.5,
        power=USER_RULE if callable(rules.power) else POWER_RULES.index(rules.power),
        sharing_cos=np.cos(np.radians(scenario.antennas.half_beamwidth_deg)),
    )
    if isinstance(rule := rules.association, PriorityRule):
        codes.association, codes.priority = BY_PRIORITY, PRIORITIES.index(rule.priority)
        codes.avoidance, codes.exponent = rule.avoidance, rule.exponent
    return codes
