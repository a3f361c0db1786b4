"""Users' own association and power rules: what they are given, and what they must return."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from leo_env.errors import InputError
from leo_env.satellite import stages
from leo_env.satellite.rules import Rules
from leo_env.satellite.state import Satellite


class WaitingTerminals(NamedTuple):
    """What an association rule is given. It returns up to `beams` distinct row numbers.

    Attributes:
        beams: B. The others have a row for each terminal that waits.
        terminal: Its number. When a terminal is handed over, its replacement takes that.
        position_km: Earth-fixed.
        direction: The unit vector from the satellite.
        backlog_bits: All that waits.
        bursts: How many wait.
        wait_slots: How long the first has waited.
        rate_bps: Under even full reuse, with no other beam near.
    """

    beams: int
    terminal: np.ndarray
    position_km: np.ndarray
    direction: np.ndarray
    backlog_bits: np.ndarray
    bursts: np.ndarray
    wait_slots: np.ndarray
    rate_bps: np.ndarray


class PowerProblem(NamedTuple):
    """What a power rule is given. It returns watts, shaped (beams, channels) like `edges`.

    SINR = power ÷ (floor_w + coupling @ power).

    Attributes:
        edges: (beams, channels): where power may go.
        backlog_bits: (beams,).
        floor_w: (beams, channels): noise and other satellites' interference ÷ the channel gain.
        coupling: (beams, beams): one's gain at another's terminal ÷ its peak. The diagonal is 0.
        exposure: (limits, beams): the share of an EPFD limit that a watt on its channels takes.
        protected: (limits, channels): those channels. A dish has a limit for each.
        cap_w: The most power on one beam and channel.
        budget_w: The most power in all.
    """

    edges: np.ndarray
    backlog_bits: np.ndarray
    floor_w: np.ndarray
    coupling: np.ndarray
    exposure: np.ndarray
    protected: np.ndarray
    cap_w: float
    budget_w: float


def apply_user_rule(satellite: Satellite, rules: Rules) -> None:
    """Carry the satellite past the stage USER_ASSOCIATION or USER_POWER."""
    start_ns = time.perf_counter_ns()
    if satellite.stage == stages.USER_ASSOCIATION and callable(rules.association):
        _associate(satellite, rules.association)
    elif satellite.stage == stages.USER_POWER and callable(rules.power):
        _set_power(satellite, rules.power)
    satellite.totals.decision_ns += time.perf_counter_ns() - start_ns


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
    satellite.stage = stages.CHOSEN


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
    satellite.stage = stages.READY
