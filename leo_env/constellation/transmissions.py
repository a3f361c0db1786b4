"""The kernels of a constellation's slot, in which satellites hear each other's actual beams."""

import numpy as np

from leo_env.compiled.kernel import kernel
from leo_env.compiled.simd import add_product
from leo_env.compiled.struct import Floats, Floats2, Floats3, Ints, Struct
from leo_env.radio.antennas import gain
from leo_env.radio.links import along, pickup_from
from leo_env.satellite import state as s
from leo_env.satellite.decision import let_policy_decide
from leo_env.satellite.state import Satellite
from leo_env.satellite.transmit import deliver, enforce_limits, measure_rates, open_slot


class Transmissions(Struct):
    """What all satellites are sending, and what it does on the ground."""

    satellite_km: Floats2
    beams_used: Ints
    beam_direction: Floats3
    power_w: Floats3
    receiver_load: Floats  # summed over satellites
    heard_w: Floats2  # by each terminal from other satellites, summed over this block
    heard_slots: Ints


def make_air(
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
    air: Transmissions
    row: int
    neighbours: Ints  # rows
    receivers: Ints  # those that it sees, and its share of each one's limit
    shares: Floats
    gains: Floats  # scratch


@kernel
def begin(node: Node) -> int:
    """Open the slot. With nobody waiting there is nothing to decide."""
    open_slot(node.satellite)
    if node.satellite.waiting.count == 0:
        node.satellite.stage = s.READY
    return node.satellite.stage


@kernel
def decide(node: Node) -> int:
    return let_policy_decide(node.satellite)


@kernel
def radiate(node: Node) -> int:
    satellite, air, a = node.satellite, node.air, node.satellite.allocation
    enforce_limits(satellite)
    air.beams_used[node.row] = a.used
    for b in range(a.used):
        for axis in range(3):
            air.beam_direction[node.row, b, axis] = satellite.links.direction[
                satellite.served[b, 0], axis
            ]
        for m in range(a.power_w.shape[1]):
            air.power_w[node.row, b, m] = a.power_w[b, m]
    return 0


@kernel
def listen(node: Node) -> int:
    """O of (2) at each served terminal, from the neighbours' beams; then the rates."""
    satellite, air, links = node.satellite, node.air, node.satellite.links
    satellite.neighbour_w[:] = 0.0
    for b in range(satellite.allocation.used):
        u, heard_w = satellite.served[b, 0], satellite.neighbour_w[b]
        for n in node.neighbours:
            if air.beams_used[n]:
                x, y, z, pickup = pickup_from(links, satellite.payload, u, air.satellite_km[n])
                for beam in range(air.beams_used[n]):
                    cos = along(air.beam_direction[n, beam], x, y, z)
                    node.gains[beam] = pickup * gain(satellite.payload.transmit, cos)
                add_product(heard_w, node.gains[: air.beams_used[n]], air.power_w[n])
        for m in range(len(heard_w)):
            heard_w[m] *= links.transmission[u, m]
            air.heard_w[u, m] += heard_w[m]
        air.heard_slots[u] += 1
    measure_rates(satellite)
    return 0


@kernel
def land(node: Node) -> int:
    """Deliver the bits and add up the flux. Satellites share both accounts, so they take turns."""
    deliver(node.satellite)
    for k, r in enumerate(node.receivers):
        node.air.receiver_load[r] += node.shares[k] * node.satellite.receiver_load[k]
    return 0
