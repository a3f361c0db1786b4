"""One satellite: its terminals, and the allocation that it is deciding."""

import numpy as np

from leo_env.allocation.allocation import Allocation, make_allocation, resize_receivers
from leo_env.allocation.association import Waiting, make_waiting
from leo_env.allocation.graph import Graph, make_graph
from leo_env.allocation.precoding import Precoder, make_precoder, resize_limits
from leo_env.compiled.struct import Flags, Flags2, Floats, Floats2, Ints, Ints2, Singles2, Struct
from leo_env.radio.aperture import electrical_size
from leo_env.radio.links import Links
from leo_env.radio.payload import Payload
from leo_env.satellite import stages
from leo_env.satellite.observation import Observation
from leo_env.satellite.rules import RuleCodes, Rules, encode_rules
from leo_env.satellite.totals import Totals, make_totals
from leo_env.scenario.own_link import link_of
from leo_env.scenario.schema import Scenario
from leo_env.traffic.queues import PROFILE_COLUMNS, Queues


class Satellite(Struct):
    rules: RuleCodes
    totals: Totals
    payload: Payload
    links: Links
    queues: Queues
    waiting: Waiting
    allocation: Allocation
    precoder: Precoder
    graph: Graph
    observation: Observation
    position_km: Floats
    members: Ints  # its terminals
    # The protected receivers that it sees, a row for each limit.
    receiver_direction: Floats2
    receiver_exposure: Floats  # the share of a receiver's limit that a watt of EIRP takes
    receiver_load: Floats
    shown_channels: Singles2  # their rows of the observation, which hold for a block
    # This slot.
    stage: int
    served: Ints2  # (beams, terminals a beam): the first is aimed at; −1 for none
    beam_direction: Floats2
    beam_row: Ints  # each beam's row of `waiting`
    taken: Flags  # rows of `waiting` that have a beam or share one
    share: Floats  # of the budget, under the power rules that do not optimise
    weighing: int  # the beam whose weight is being set
    reweighted: int
    planned_bps: Floats  # what each beam would carry on the known link, less the margin
    rate_bps: Floats  # what it can carry on the true one
    has_own_link: int  # then Python sets both
    sent_bits: Floats2  # shaped like `served`: what arrives, if so much waits
    block_lost: Flags2
    blocks: int  # sent
    neighbour_w: Floats2  # the true O of each beam, where it differs from the known one
    cut_w: float
    beamless_w: float  # asked for rows beyond the beams, which counts as cut
    masked: int
    profile: Floats  # scratch
    # A compiled agent, while one plays.
    policy_address: int
    memory_address: int
    policy_action: int  # its last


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
    size = electrical_size(scenario.antennas.transmit_aperture_m, scenario.centre_ghz)
    return Satellite(
        rules=encode_rules(rules, scenario),
        totals=make_totals(),
        payload=payload,
        links=links,
        queues=queues,
        waiting=make_waiting(0, 0, 0),
        allocation=allocation,
        precoder=make_precoder(scenario.precoding, size, beams, channels),
        graph=make_graph(beams),
        observation=Observation(rules.shape),
        stage=stages.SENT,
        served=np.full((beams, scenario.terminals_per_beam), -1),
        sent_bits=np.zeros((beams, scenario.terminals_per_beam)),
        beam_direction=np.zeros((beams, 3)),
        beam_row=np.zeros(beams, int),
        share=np.zeros(beams),
        planned_bps=np.zeros(beams),
        rate_bps=np.zeros(beams),
        has_own_link=link_of(scenario) is not None,
        block_lost=np.zeros((beams, scenario.terminals_per_beam), bool),
        shown_channels=np.zeros(rules.shape.arrays()["channels"]),
        profile=np.zeros(PROFILE_COLUMNS),
    )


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
        resize_limits(satellite.precoder, len(exposure))
        satellite.receiver_load = np.zeros(len(exposure))
    satellite.receiver_direction, satellite.receiver_exposure = direction, exposure
    satellite.allocation.protected[:] = active
    satellite.shown_channels[:] = 0.0  # to be worked out


def unplug(satellite: Satellite) -> None:
    """Stop calling the compiled agent."""
    satellite.policy_address = satellite.memory_address = 0
