"""What a picture needs of the slots that have been sent. Its size does not grow with them."""

import math

import numpy as np

from leo_env.compiled.kernel import kernel
from leo_env.compiled.struct import Floats, Floats2, Struct
from leo_env.satellite.state import Satellite
from leo_env.scenario.schema import Scenario

_MOST_POINTS = 1000


class Snapshot(Struct):
    """With empty arrays, nothing is kept."""

    power_w: Floats2  # of the last slot
    aim_km: Floats2
    charge_slots: int
    slots_a_point: int
    mean_charge_slots: Floats  # at each point, as if the episode had ended there


def make_snapshot(scenario: Scenario) -> Snapshot:
    slots_a_point = math.ceil(scenario.slots / _MOST_POINTS)
    return Snapshot(
        power_w=np.zeros((scenario.beams, scenario.channels)),
        aim_km=np.zeros((scenario.beams, 3)),
        slots_a_point=slots_a_point,
        mean_charge_slots=np.zeros(math.ceil(scenario.slots / slots_a_point)),
    )


@kernel
def take_snapshot(snapshot: Snapshot, satellite: Satellite) -> None:
    """Call it once a slot has closed."""
    queues, a = satellite.queues, satellite.allocation
    for b in range(len(snapshot.power_w)):
        for m in range(a.power_w.shape[1]):
            snapshot.power_w[b, m] = a.power_w[b, m]
        for axis in range(3):
            snapshot.aim_km[b, axis] = satellite.links.position_km[satellite.served[b, 0], axis]
    snapshot.charge_slots += queues.charge_slots[0]
    point = (queues.slot - 1) // snapshot.slots_a_point
    snapshot.mean_charge_slots[point] = snapshot.charge_slots / max(queues.counted, 1)
