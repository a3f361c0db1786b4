"""The compiled loop of a single-satellite episode.

Each entry point runs as far as it can and returns the satellite's stage. Python takes over at a
user's rule, and at SENT, which it sees only when a block of slots ends or a trace is kept.
"""

import math

import numpy as np

from leo_env.compiled.calls import clock_ns
from leo_env.compiled.kernel import kernel
from leo_env.compiled.struct import Floats, Floats2, Struct
from leo_env.radio.epfd import EpfdLog, log_loads
from leo_env.satellite import state as s
from leo_env.satellite.decision import act, begin_decision, let_policy_decide, set_power_matrix
from leo_env.satellite.state import Satellite
from leo_env.satellite.transmit import deliver, enforce_limits, measure_rates, open_slot
from leo_env.traffic.queues import admit, close_slot, profile

REWARD, CUT_W, MASKED, OUTCOME_COLUMNS = range(4)


class World(Struct):
    satellite: Satellite
    pause_slot: int  # Python is needed before this slot opens
    stop_slot: int  # a compiled agent plays up to here
    epfd: EpfdLog
    outcome: Floats  # of the last step
    backlog: Floats2  # each terminal's queue profile after service, for learners


@kernel
def resume(world: World) -> int:
    """Transmit the allocation if it is ready, then open the next slot unless Python is needed."""
    satellite, queues = world.satellite, world.satellite.queues
    if satellite.stage != s.READY:
        return satellite.stage
    enforce_limits(satellite)
    measure_rates(satellite)
    if queues.slot + 1 == world.stop_slot:
        _note_backlog(world)
    deliver(satellite)
    close_slot(queues)
    log_loads(world.epfd, satellite.receiver_load)
    world.outcome[CUT_W] = satellite.cut_w
    return s.SENT if queues.slot >= world.pause_slot else next_slot(world)


@kernel
def collect_reward(world: World) -> None:
    charge_slots = world.satellite.queues.charge_slots
    world.outcome[REWARD] -= world.satellite.payload.slot_s * charge_slots[0]
    charge_slots[0] = 0


@kernel
def next_slot(world: World) -> int:
    collect_reward(world)
    admit(world.satellite.queues)
    return open_slot(world.satellite)


@kernel
def step(world: World, action: int) -> int:
    """One discrete action."""
    world.outcome[:] = 0.0
    start_ns = clock_ns()
    act(world.satellite, action)
    world.satellite.decision_ns += clock_ns() - start_ns
    world.outcome[MASKED] = world.satellite.masked
    return resume(world)


@kernel
def is_finite(action: np.ndarray) -> bool:
    """`np.isfinite(action).all()`, at a fraction of the overhead."""
    finite = True
    for value in action.flat:
        finite &= math.isfinite(value)
    return finite


@kernel
def step_matrix(world: World, action: np.ndarray) -> int:
    """One action of the slot environment."""
    world.outcome[:] = 0.0
    set_power_matrix(world.satellite, action)
    return resume(world)


@kernel
def play(world: World) -> int:
    """Let the compiled agent play up to `stop_slot`."""
    satellite = world.satellite
    while satellite.stage <= s.WEIGH and satellite.queues.slot < world.stop_slot:
        let_policy_decide(satellite)
        resume(world)
    return satellite.stage


@kernel
def rehearse(world: World) -> int:
    """Let the agent decide this slot, note the queues that would remain, and take it all back."""
    satellite = world.satellite
    let_policy_decide(satellite)
    enforce_limits(satellite)
    measure_rates(satellite)
    _note_backlog(world)
    return begin_decision(satellite)


@kernel
def _note_backlog(world: World) -> None:
    satellite = world.satellite
    for u in range(len(world.backlog)):
        profile(satellite.queues, u, 0.0, world.backlog[u])
    for b in range(satellite.allocation.used):
        for seat, u in enumerate(satellite.served[b]):
            if u >= 0:
                profile(satellite.queues, u, satellite.sent_bits[b, seat], world.backlog[u])
