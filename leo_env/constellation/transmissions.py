"""The kernels of a constellation's slot, in which satellites hear each other's actual beams."""

import numpy as np

from leo_env.compiled.kernel import kernel
from leo_env.compiled.simd import add_product
from leo_env.compiled.struct import Floats, Floats2, Floats3, Ints, Struct
from leo_env.radio.antennas import gain, peak_gain
from leo_env.radio.fading import TrueFading
from leo_env.radio.links import along, line_of_sight, pickup_from
from leo_env.satellite import decision, stages, transmit
from leo_env.satellite.enforcement import settle_allocation
from leo_env.satellite.state import Satellite


class Transmissions(Struct):
    """What all satellites are sending, and what it does on the ground."""

    satellite_km: Floats2
    beams_used: Ints
    beam_direction: Floats3
    power_w: Floats3
    receiver_load: Floats  # the share of each limit taken, summed over satellites
    heard_w: Floats2  # by each terminal from other satellites, summed over this block
    heard_slots: Ints


def make_transmissions(
    satellites: int, beams: int, channels: int, terminals: int, receivers: int
) -> Transmissions:
    return Transmissions(
        beams_used=np.zeros(satellites, int),
        beam_direction=np.zeros((satellites, beams, 3)),
        power_w=np.zeros((satellites, beams, channels)),
        receiver_load=np.zeros(receivers),
        heard_w=np.zeros((terminals, channels)),
        heard_slots=np.zeros(terminals, int),
    )


class Node(Struct):
    """A satellite that has terminals."""

    satellite: Satellite
    sending: Transmissions
    fading: TrueFading
    row: int
    neighbours: Ints  # rows
    limits: Ints  # of the receivers that it sees, and its share of each
    shares: Floats
    pickup: Floats2  # of each member from each neighbour in this block; negative until first needed
    gains: Floats  # scratch
    radiated: int  # in this slot


@kernel
def decide(node: Node) -> int:
    """Open the slot if that is due, and decide as far as is possible without Python."""
    if node.satellite.stage == stages.SENT:
        decision.open_slot(node.satellite)
    decision.decide(node.satellite)
    if node.satellite.policy_address and node.satellite.stage == stages.READY:
        radiate(node)  # while the allocation is still in this core's cache
    return node.satellite.stage


@kernel
def radiate(node: Node) -> int:
    if node.radiated:
        return 0
    node.radiated = True
    satellite, sending, a = node.satellite, node.sending, node.satellite.allocation
    settle_allocation(satellite)
    sending.beams_used[node.row] = a.used
    for b in range(a.used):
        for axis in range(3):
            sending.beam_direction[node.row, b, axis] = satellite.beam_direction[b, axis]
        for m in range(a.power_w.shape[1]):
            sending.power_w[node.row, b, m] = a.power_w[b, m]
    return 0


@kernel
def receive(node: Node) -> int:
    """Hear the neighbours and, unless a user's link must answer first, work out the rates."""
    hear(node)
    if node.satellite.stage == stages.ENFORCED:
        measure(node)
    return 0


@kernel
def measure(node: Node) -> int:
    transmit.measure_rates(node.satellite, node.fading)
    return 0


@kernel
def hear(node: Node) -> None:
    """O of (2) at each served terminal, from the neighbours' beams."""
    satellite, sending, links = node.satellite, node.sending, node.satellite.links
    satellite.neighbour_w[:], node.radiated = 0.0, False
    pattern = satellite.payload.transmit
    far_cos, far_gain = pattern[-2, 0], pattern[-1, 1]
    for b in range(satellite.allocation.used):
        u, heard_w = satellite.served[b, 0], satellite.neighbour_w[b]
        pickups, position_km = (
            node.pickup[np.searchsorted(satellite.members, u)],
            links.position_km[u],
        )
        for k, n in enumerate(node.neighbours):
            if sending.beams_used[n] == 0 or pickups[k] == 0.0:
                continue
            if pickups[k] < 0.0:
                pickups[k] = pickup_from(links, satellite.payload, u, sending.satellite_km[n])[3]
            x, y, z, _ = line_of_sight(sending.satellite_km[n], position_km)
            for beam in range(sending.beams_used[n]):
                cos = along(sending.beam_direction[n, beam], x, y, z)
                node.gains[beam] = pickups[k] * (far_gain if cos < far_cos else gain(pattern, cos))
            add_product(heard_w, node.gains[: sending.beams_used[n]], sending.power_w[n])
        for m in range(len(heard_w)):
            heard_w[m] *= links.transmission[u, m]


@kernel
def couple_satellites(node: Node, terminals: np.ndarray, coupling: np.ndarray) -> None:
    """What `receive` would hear, for each watt on each of these terminals and ÷ the gain H.

    It fills the rows of this node's own terminals. Those of one satellite must follow each other.
    """
    links, payload, holder = (
        node.satellite.links,
        node.satellite.payload,
        node.satellite.queues.holder,
    )
    peak = peak_gain(payload.transmit) * peak_gain(payload.receive)
    for i, u in enumerate(terminals):
        if holder[u] != node.row:
            continue
        n, x, y, z, pickup = -1, 0.0, 0.0, 0.0, 0.0
        for j, other in enumerate(terminals):
            if holder[other] != n:
                n, pickup = holder[other], 0.0
                for neighbour in node.neighbours:
                    if neighbour == n:
                        x, y, z, pickup = pickup_from(
                            links, payload, u, node.sending.satellite_km[n]
                        )
            if pickup > 0.0:
                towards = gain(payload.transmit, along(links.direction[other], x, y, z))
                coupling[i, j] = towards * pickup * links.range_km[u] ** 2 / peak


@kernel
def deliver(node: Node) -> int:
    """Deliver the bits and add up the flux. Satellites share both accounts, so they take turns."""
    satellite, sending = node.satellite, node.sending
    for b, u in enumerate(satellite.served[: satellite.allocation.used, 0]):
        for m, heard_w in enumerate(satellite.neighbour_w[b]):
            sending.heard_w[u, m] += heard_w
        sending.heard_slots[u] += 1
    transmit.deliver(satellite, node.fading)
    for k, r in enumerate(node.limits):
        node.sending.receiver_load[r] += node.shares[k] * node.satellite.receiver_load[k]
    return 0
