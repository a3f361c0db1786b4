"""The environments' options: built-in rules by name, and users' own as callables."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from leo_env.allocation.association import PRIORITY_RULES, PriorityRule
from leo_env.errors import InputError
from leo_env.satellite import state as s
from leo_env.satellite.decision import serve_chosen
from leo_env.satellite.observation import JOINT, Shape
from leo_env.satellite.state import Rules, Satellite
from leo_env.scenario.schema import Scenario

_MAX_CANDIDATES = 1024
# Part of LeoDownlinkJoint-v0, so it stays as it is when the named rules are tuned again.
_SHORTLIST = PriorityRule("shortest_first", avoidance=3.0, exponent=0.5)


class WaitingTerminals(NamedTuple):
    """What an association rule is given. It returns up to `beams` distinct row numbers."""

    beams: int
    terminal: np.ndarray  # a number that stays with the terminal from slot to slot
    position_km: np.ndarray
    direction: np.ndarray  # unit vector from the satellite
    backlog_bits: np.ndarray
    bursts: np.ndarray
    wait_slots: np.ndarray
    rate_bps: np.ndarray  # under even full reuse, with no other beam near


class PowerProblem(NamedTuple):
    """What a power rule is given. It returns watts, shaped (beams, channels) like `edges`.

    SINR = power / (floor_w + coupling @ power). A receiver's share of its EPFD limit is
    the sum of exposure[r] @ power over the channels in protected[r].
    """

    edges: np.ndarray
    backlog_bits: np.ndarray
    floor_w: np.ndarray
    coupling: np.ndarray
    exposure: np.ndarray
    protected: np.ndarray
    cap_w: float
    budget_w: float


AssociationOption = str | PriorityRule | Callable[[WaitingTerminals], Any]
PowerOption = str | Callable[[PowerProblem], Any]


def make_rules(
    scenario: Scenario,
    interface: int,
    association: AssociationOption = "kmeans",
    power: PowerOption = "dual",
    candidates: int | None = None,
) -> Rules:
    names = {"kmeans": _SHORTLIST if interface == JOINT else None, **PRIORITY_RULES}
    if not (callable(association) or isinstance(association, PriorityRule)):
        _check_name("association", association, tuple(names))
    if not callable(power):
        _check_name("power", power, s.POWER_RULES)
    if interface == JOINT and callable(association):
        raise InputError(
            "the joint environment's agent chooses the terminals, so its association cannot be a "
            f"function: give a PriorityRule for the shortlist, or {', '.join(PRIORITY_RULES)}"
        )
    if interface != JOINT:
        candidates = 0
    elif candidates is None:
        candidates = 3 * scenario.beams
    elif not (isinstance(candidates, int) and 1 <= candidates <= _MAX_CANDIDATES):
        raise InputError(f"candidates is {candidates!r}, but must be from 1 to {_MAX_CANDIDATES}")
    shape = Shape(interface, scenario.beams, scenario.channels, candidates)
    return Rules(shape, names[association] if isinstance(association, str) else association, power)


def _check_name(option: str, name: Any, names: tuple[str, ...]) -> None:
    if not isinstance(name, str) or name not in names:
        raise InputError(f"unknown {option} rule {name!r}: give a callable or {', '.join(names)}")


def apply_user_rule(satellite: Satellite, rules: Rules) -> None:
    """Carry the satellite past the stage USER_ASSOCIATION or USER_POWER."""
    start_ns = time.perf_counter_ns()
    if satellite.stage == s.USER_ASSOCIATION and callable(rules.association):
        _associate(satellite, rules.association)
    elif satellite.stage == s.USER_POWER and callable(rules.power):
        _set_power(satellite, rules.power)
    satellite.decision_ns += time.perf_counter_ns() - start_ns


def _associate(satellite: Satellite, rule: Callable[[WaitingTerminals], Any]) -> None:
    waiting, links, queues = satellite.waiting, satellite.links, satellite.queues
    u, beams = waiting.terminal[: waiting.count].copy(), len(satellite.served)
    terminals = WaitingTerminals(
        beams=beams,
        terminal=u,
        position_km=links.position_km[u],
        direction=links.direction[u],
        backlog_bits=queues.backlog_bits[u],
        bursts=queues.length[u],
        wait_slots=queues.slot - queues.arrival_slot[queues.head[u]],
        rate_bps=links.nominal_bps[u],
    )
    rows = np.asarray(rule(terminals))
    whole = rows.ndim == 1 and (rows.dtype.kind in "iu" or not rows.size)
    if not (
        whole and len(set(rows)) == len(rows) <= beams and ((rows >= 0) & (rows < len(u))).all()
    ):
        raise InputError(
            f"the association rule returned {rows!r}, but must return at most {beams} distinct "
            f"whole numbers from 0 to {len(u) - 1}"
        )
    waiting.chosen[: len(rows)], waiting.chosen_count = rows, len(rows)
    serve_chosen(satellite)


def _set_power(satellite: Satellite, rule: Callable[[PowerProblem], Any]) -> None:
    a = satellite.allocation
    used = np.arange(len(a.edges)) < a.used
    problem = PowerProblem(
        edges=a.edges.copy(),
        backlog_bits=used * a.need_nats / satellite.payload.nats_per_bit,
        floor_w=np.where(used[:, None], a.floor_w, 1.0),
        coupling=a.coupling * np.outer(used, used),
        exposure=a.exposure * used,
        protected=a.protected.copy(),
        cap_w=a.cap_w,
        budget_w=a.budget_w,
    )
    power_w = np.asarray(rule(problem), float)
    if power_w.shape != a.edges.shape or not np.isfinite(power_w).all():
        raise InputError(f"the power rule must return finite watts of shape {a.edges.shape}")
    a.power_w[:] = power_w * a.edges
    satellite.stage = s.READY
