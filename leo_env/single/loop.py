"""The compiled loop of a single-satellite episode.

`resume` runs as far as it can and returns the satellite's stage. Python takes over for an action,
at a user's rule, and at SENT, which it sees only when a block of slots ends or a trace is kept.
"""

import math

import numpy as np

from leo_env.compiled.clock import clock_ns
from leo_env.compiled.kernel import kernel
from leo_env.compiled.struct import Floats, Floats2, Struct
from leo_env.radio.epfd import EpfdLog, log_loads
from leo_env.satellite import stages
from leo_env.satellite.decision import act, decide, open_slot, set_power_matrix
from leo_env.satellite.state import Satellite
from leo_env.satellite.transmit import deliver, enforce_limits, measure_rates
from leo_env.single.snapshot import Snapshot, take_snapshot
from leo_env.traffic.queues import admit, close_slot, profile

REWARD, CUT_W, MASKED, OUTCOME_COLUMNS = range(4)


class World(Struct):
    satellite: Satellite
    pause_slot: int  # Python is needed before this slot opens
    stop_slot: int  # a compiled agent plays up to here
    epfd: EpfdLog
    snapshot: Snapshot
    outcome: Floats  # of the last step
    backlog: Floats2  # each terminal's queue profile after service, for learners


@kernel
def resume(world: World) -> int:
    """Decide and send slot after slot, until Python is needed."""
    satellite, queues = world.satellite, world.satellite.queues
    while True:
        decide(satellite)
        if satellite.stage != stages.READY:
            return satellite.stage
        enforce_limits(satellite)
        measure_rates(satellite)
        if queues.slot + 1 == world.stop_slot:
            _note_backlog(world)
            satellite.policy_address = 0
        deliver(satellite)
        close_slot(queues)
        log_loads(world.epfd, satellite.receiver_load)
        if len(world.snapshot.power_w):
            take_snapshot(world.snapshot, satellite)
        world.outcome[CUT_W] = satellite.cut_w
        if queues.slot >= world.pause_slot:
            return satellite.stage
        next_slot(world)


@kernel
def collect_reward(world: World) -> None:
    charge_slots = world.satellite.queues.charge_slots
    world.outcome[REWARD] -= world.satellite.payload.slot_s * charge_slots[0]
    charge_slots[0] = 0


@kernel
def next_slot(world: World) -> None:
    collect_reward(world)
    admit(world.satellite.queues)
    open_slot(world.satellite)


@kernel
def take_action(world: World, action: int) -> None:
    """One discrete action, which `resume` follows up."""
    world.outcome[:] = 0.0
    start_ns = clock_ns()
    act(world.satellite, action)
    world.satellite.totals.decision_ns += clock_ns() - start_ns
    world.outcome[MASKED] = world.satellite.masked


@kernel
def is_finite(action: np.ndarray) -> bool:
    """`np.isfinite(action).all()`, at a fraction of the overhead."""
    finite = True
    for value in action.flat:
        finite &= math.isfinite(value)
    return finite


@kernel
def take_matrix(world: World, action: np.ndarray) -> None:
    """One action of the slot environment, which `resume` follows up."""
    world.outcome[:] = 0.0
    set_power_matrix(world.satellite, action)


@kernel
def rehearse(world: World) -> int:
    """Let the agent decide this slot, note the queues that would remain, and open it again."""
    satellite = world.satellite
    decide(satellite)
    enforce_limits(satellite)
    measure_rates(satellite)
    _note_backlog(world)
    satellite.policy_address, satellite.stage = 0, stages.OPEN
    return satellite.stage


@kernel
def _note_backlog(world: World) -> None:
    satellite = world.satellite
    for u in range(len(world.backlog)):
        profile(satellite.queues, u, 0.0, world.backlog[u])
    for b in range(satellite.allocation.used):
        for turn, u in enumerate(satellite.served[b]):
            if u >= 0:
                profile(satellite.queues, u, satellite.sent_bits[b, turn], world.backlog[u])
