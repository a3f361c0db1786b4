"""One satellite: its terminals, and the allocation that it is deciding."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from leo_env.allocation.allocation import Allocation, make_allocation, resize_receivers
from leo_env.allocation.association import PRIORITIES, PriorityRule, Waiting, make_waiting
from leo_env.allocation.graph import Graph, make_graph
from leo_env.compiled.struct import Flags, Floats, Floats2, Ints, Ints2, Struct
from leo_env.radio.antennas import SPEED_OF_LIGHT_M_S
from leo_env.radio.links import Links
from leo_env.radio.payload import Payload
from leo_env.satellite.observation import Observation, Shape
from leo_env.scenario.schema import Scenario
from leo_env.traffic.queues import PROFILE_COLUMNS, Queues

# Stages of a slot. The first four await an action; the next two a user's rule.
PICK, LINK, WEIGH, POWER_MATRIX, USER_ASSOCIATION, USER_POWER, READY, SENT = range(8)
BY_KMEANS, BY_PRIORITY, BY_USER = range(3)
POWER_RULES = ("proportional", "even", "dual", "weighted_dual")
PROPORTIONAL, EVEN, DUAL, WEIGHTED_DUAL, USER_RULE = range(5)
_TOTALS = (
    "decision_ns",
    "power_w_slots",
    "beam_slots",
    "inr_beam_slots",
    "cut_w_slots",
    "control_outage_slots",
)


class Rules(NamedTuple):
    """How a satellite builds its allocation."""

    shape: Shape
    association: PriorityRule | Callable[..., Any] | None  # None is K-means
    power: str | Callable[..., Any]


class Satellite(Struct):
    payload: Payload
    links: Links
    queues: Queues
    waiting: Waiting
    allocation: Allocation
    graph: Graph
    observation: Observation
    position_km: Floats
    members: Ints  # its terminals
    # Its rules.
    interface: int
    association: int
    priority_rule: int
    avoidance: float
    exponent: float
    power_rule: int
    sharing_cos: float  # terminals within this angle of a beam's axis can share it
    # The protected receivers that it sees.
    receiver_direction: Floats2
    receiver_exposure: Floats  # the share of a receiver's limit that a watt of EIRP takes
    receiver_load: Floats
    # This slot.
    stage: int
    served: Ints2  # (beams, terminals a beam): the first is aimed at; −1 for none
    beam_row: Ints  # each beam's row of `waiting`
    taken: Flags  # rows of `waiting` that have a beam or share one
    share: Floats  # of the budget, under the power rules that do not optimise
    weighing: int  # the beam whose weight is being set
    reweighted: int
    rate_bps: Floats
    sent_bits: Floats2  # shaped like `served`
    neighbour_w: Floats2  # the true O of each beam, where it differs from the known one
    cut_w: float
    masked: int
    profile: Floats  # scratch
    # A compiled agent.
    policy_address: int
    memory_address: int
    # Totals of the episode.
    decision_ns: int
    power_w_slots: float
    beam_slots: int
    inr_beam_slots: float  # O / σ² at the served terminals, averaged over channels
    cut_w_slots: float
    control_outage_slots: int


def make_satellite(
    scenario: Scenario, rules: Rules, payload: Payload, links: Links, queues: Queues
) -> Satellite:
    beams, channels = scenario.beams, scenario.channels
    allocation = make_allocation(beams, channels)
    allocation.cap_w, allocation.budget_w = scenario.cap_w, scenario.budget_w
    allocation.max_channels = scenario.channels_per_beam
    allocation.edge_overhead_nats = payload.edge_overhead_nats
    if len(payload.modcod_sinr):
        allocation.top_sinr = 1.05 * payload.modcod_sinr[-1]  # room for unforeseen interference
    satellite = Satellite(
        payload=payload,
        links=links,
        queues=queues,
        waiting=make_waiting(0, 0, 0),
        allocation=allocation,
        graph=make_graph(beams),
        observation=Observation(rules.shape),
        interface=rules.shape.interface,
        association=BY_USER if callable(rules.association) else BY_KMEANS,
        exponent=0.5,
        power_rule=USER_RULE if callable(rules.power) else POWER_RULES.index(rules.power),
        sharing_cos=np.cos(np.radians(scenario.antennas.half_beamwidth_deg)),
        served=np.full((beams, scenario.terminals_per_beam), -1),
        sent_bits=np.zeros((beams, scenario.terminals_per_beam)),
        beam_row=np.zeros(beams, int),
        share=np.zeros(beams),
        rate_bps=np.zeros(beams),
        profile=np.zeros(PROFILE_COLUMNS),
    )
    if isinstance(rule := rules.association, PriorityRule):
        satellite.association = BY_PRIORITY
        satellite.priority_rule = PRIORITIES.index(rule.priority)
        satellite.avoidance, satellite.exponent = rule.avoidance, rule.exponent
    return satellite


def set_members(satellite: Satellite, members: np.ndarray) -> None:
    satellite.members = members
    if len(members) > len(satellite.taken):
        shape = satellite.observation.shape
        satellite.waiting = make_waiting(
            len(members), shape.beams, max(shape.beams, shape.candidates)
        )
        satellite.taken = np.zeros(len(members), bool)


def set_receivers(
    satellite: Satellite, direction: np.ndarray, exposure: np.ndarray, active: np.ndarray
) -> None:
    if len(exposure) != len(satellite.receiver_load):
        resize_receivers(satellite.allocation, len(exposure))
        satellite.receiver_load = np.zeros(len(exposure))
    satellite.receiver_direction, satellite.receiver_exposure = direction, exposure
    satellite.allocation.protected[:] = active


def clear_totals(satellite: Satellite) -> None:
    for name in _TOTALS:
        setattr(satellite, name, 0)


def totals(satellite: Satellite) -> dict[str, Any]:
    return {name: getattr(satellite, name) for name in _TOTALS}


def link_metrics(total: Mapping[str, float]) -> dict[str, float]:
    """Means, from the sums over an episode of `totals` and of its blocks' geometry."""
    slots, covered_slots = max(total["satellite_slots"], 1), max(total["covered_slots"], 1)
    return {
        "power_w": total["power_w_slots"] / slots,
        "mean_cut_w": total["cut_w_slots"] / slots,
        "control_outage": total["control_outage_slots"] / covered_slots,
        "handovers": total["handovers"],
        "neighbours": total["neighbour_slots"] / slots,
        "neighbour_inr": total["inr_beam_slots"] / max(total["beam_slots"], 1),
        "propagation_ms": float(1e6 * total["range_km_slots"] / covered_slots / SPEED_OF_LIGHT_M_S),
    }
