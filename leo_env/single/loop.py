"""The compiled loop of a single-satellite episode.

`resume` runs as far as it can and returns the satellite's stage. Python takes over for an action,
at a user's rule or link, and at SENT, which it sees only when a block ends or a trace is kept.
"""

import math

import numpy as np

from leo_env.allocation.allocation import total_power_w
from leo_env.compiled.clock import clock_ns
from leo_env.compiled.kernel import kernel
from leo_env.compiled.struct import Floats, Floats2, Struct
from leo_env.radio.epfd import EpfdLog, log_loads
from leo_env.radio.fading import TrueFading
from leo_env.satellite import stages
from leo_env.satellite.decision import act, decide, light_cells, open_slot, set_power_matrix
from leo_env.satellite.edge_reward import EdgeReward, reward_of, reward_of_weights
from leo_env.satellite.enforcement import settle_allocation
from leo_env.satellite.state import Satellite
from leo_env.satellite.transmit import deliver, measure_rates, note_arriving_bits
from leo_env.single.snapshot import Snapshot, take_snapshot
from leo_env.traffic.ledger import DELIVERED, EXPIRED, REFUSED, Ledger, missed_weight
from leo_env.traffic.queues import (
    PROFILE_COLUMNS,
    Queues,
    admit,
    close_slot,
    profile,
    profile_classes,
)

LATENCY_REWARD, EDGE_REWARD, CUT_W, MASKED, SLOT_ENDED, ENERGY_J = range(6)
DELIVERED_BITS, FINISHED_BURSTS, DROPPED_BURSTS, MISSED_REWARD, OUTCOME_COLUMNS = range(6, 11)
# Rows of `World.by_terminal`.
SLOT_BITS, BACKLOG_BITS, EPISODE_BITS, TERMINAL_ROWS = range(4)
LATENCY_COST, MISS_COST, COST_ROWS = range(3)  # of `World.terminal_cost`


class World(Struct):
    satellite: Satellite
    fading: TrueFading
    pause_slot: int  # Python is needed before this slot opens
    stop_slot: int  # a compiled agent plays up to here
    epfd: EpfdLog
    snapshot: Snapshot
    edge_reward: EdgeReward
    outcome: Floats  # of the last step
    reported: Floats  # the sums of its last four columns, over the episode
    backlog: Floats2  # each terminal's queue profile after service, for learners
    by_terminal: Floats2  # as the last slot ended, for a reward function; empty without one
    terminal_cost: Floats2  # of the last slot; empty unless it is asked for
    row_bits: Floats  # that arrived for each of its rows; likewise


@kernel
def resume(world: World) -> int:
    """Decide and send slot after slot, until Python is needed."""
    satellite, queues = world.satellite, world.satellite.queues
    while True:
        decide(satellite)
        if satellite.stage == stages.READY:
            if len(world.edge_reward.weight):
                world.outcome[EDGE_REWARD] += reward_of_weights(world.edge_reward, satellite)
            settle_allocation(satellite)
        if satellite.stage != stages.ENFORCED:
            return satellite.stage
        measure_rates(satellite, world.fading)
        if len(world.row_bits):
            note_arriving_bits(satellite, world.row_bits)
        if queues.slot + 1 == world.stop_slot:
            _note_backlog(world)
            satellite.policy_address = 0
        deliver(satellite, world.fading)
        close_slot(queues)
        log_loads(world.epfd, satellite.receiver_load)
        if len(world.snapshot.power_w):
            take_snapshot(world.snapshot, satellite)
        _report_slot(world)
        if queues.slot >= world.pause_slot:
            return satellite.stage
        next_slot(world)


@kernel
def _report_slot(world: World) -> None:
    ledger, outcome = world.satellite.queues.ledger, world.outcome
    outcome[CUT_W] = world.satellite.cut_w
    report_ledger(ledger, outcome, world.reported)
    if len(world.by_terminal):
        satellite, rows = world.satellite, world.by_terminal
        outcome[ENERGY_J] = total_power_w(satellite.allocation) * satellite.payload.slot_s
        for u, bits in enumerate(ledger.delivered_bits):
            rows[SLOT_BITS, u], rows[EPISODE_BITS, u] = bits - rows[EPISODE_BITS, u], bits
            rows[BACKLOG_BITS, u] = satellite.queues.backlog_bits[u]


@kernel
def report_ledger(ledger: Ledger, outcome: np.ndarray, reported: np.ndarray) -> None:
    """Put into `outcome` what the ledger has gained since `reported`."""
    outcome[DELIVERED_BITS] = ledger.bits_by_outcome[DELIVERED]
    outcome[FINISHED_BURSTS] = ledger.bursts_by_outcome[DELIVERED]
    outcome[DROPPED_BURSTS] = ledger.bursts_by_outcome[EXPIRED] + ledger.bursts_by_outcome[REFUSED]
    outcome[MISSED_REWARD], outcome[SLOT_ENDED] = -missed_weight(ledger), 1.0
    for column in range(DELIVERED_BITS, OUTCOME_COLUMNS):
        total = outcome[column]
        outcome[column], reported[column] = total - reported[column], total


@kernel
def collect_reward(world: World) -> None:
    charge_slots = world.satellite.queues.charge_slots
    world.outcome[LATENCY_REWARD] -= world.satellite.payload.slot_s * charge_slots[0]
    charge_slots[0] = 0
    if len(world.terminal_cost):
        satellite = world.satellite
        collect_terminal_costs(satellite.queues, satellite.payload.slot_s, world.terminal_cost)


@kernel
def collect_terminal_costs(queues: Queues, slot_s: float, out: np.ndarray) -> None:
    for u in range(len(queues.head)):
        out[LATENCY_COST, u] = slot_s * queues.own_charge_slots[u]
        out[MISS_COST, u] = queues.ledger.own_miss_cost[u]
        queues.own_charge_slots[u], queues.ledger.own_miss_cost[u] = 0, 0.0


@kernel
def next_slot(world: World) -> None:
    collect_reward(world)
    admit(world.satellite.queues)
    open_slot(world.satellite)


@kernel
def take_action(world: World, action: int) -> None:
    """One discrete action, which `resume` follows up."""
    world.outcome[:] = 0.0
    if len(world.edge_reward.weight):
        world.outcome[EDGE_REWARD] = reward_of(world.edge_reward, world.satellite, action)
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
def take_cells(world: World, cells: np.ndarray) -> bool:
    """One action of the hopping environment, unless it names a cell that does not exist."""
    for cell in cells:
        if not 0 <= cell < len(world.satellite.observation.terminals):
            return False
    world.outcome[:] = 0.0
    light_cells(world.satellite, cells)
    return True


@kernel
def rehearse(world: World) -> int:
    """Let the agent decide this slot, note the queues that would remain, and open it again.

    If it stops for a user's link, it is called again once that has answered.
    """
    satellite = world.satellite
    decide(satellite)
    if satellite.stage == stages.READY:
        settle_allocation(satellite)
    if satellite.stage == stages.OWN_LINK:
        return satellite.stage
    measure_rates(satellite, world.fading)
    _note_backlog(world)
    satellite.policy_address, satellite.stage = 0, stages.OPEN
    return satellite.stage


@kernel
def _note_backlog(world: World) -> None:
    satellite = world.satellite
    for u in range(len(world.backlog)):
        profile_after(satellite.queues, u, 0.0, world.backlog[u])
    for b in range(satellite.allocation.used):
        for turn, u in enumerate(satellite.served[b]):
            if u >= 0:
                profile_after(satellite.queues, u, satellite.sent_bits[b, turn], world.backlog[u])


@kernel
def profile_after(queues: Queues, u: int, sent_bits: float, out: np.ndarray) -> None:
    profile(queues, u, sent_bits, out)
    if queues.classes:
        profile_classes(queues, u, sent_bits, out[PROFILE_COLUMNS:])
