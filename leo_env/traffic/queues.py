"""A queue of bursts for each terminal, as linked lists in one pool.

It is ordered by deadline, and on a tie by age. So with one class it is first in, first out.
"""

import copy
import math

import numpy as np

from leo_env.compiled.kernel import kernel
from leo_env.compiled.struct import Floats, Ints, Struct
from leo_env.scenario.schema import Scenario
from leo_env.traffic.arrivals import Bursts
from leo_env.traffic.ledger import (
    DELIVERED,
    EXPIRED,
    HANDED_OVER,
    REFUSED,
    WAITING,
    Ledger,
    make_ledger,
    settle,
)

NONE = -1
# Columns of a queue's profile. FIRST_BITS and the two after it sum its first 1, 2 and 3 bursts.
BURSTS, BACKLOG_BITS, WAIT_SLOTS, FIRST_BITS, PROFILE_COLUMNS = 0, 1, 2, 3, 6
# The columns that follow those, for each class.
EXPIRING, CLASS_BURSTS, CLASS_BITS, AHEAD_BITS, SLACK_SLOTS, CLASS_COLUMNS = range(6)
_AVERAGING_SLOTS = 50.0  # the memory of `average_bits`


class Queues(Struct):
    ledger: Ledger
    slot: int
    slots: int
    warm_up_slots: int
    cool_down_start: int  # the first slot whose bursts are no longer counted
    classes: int  # 0 if the scenario has none, though all bursts are then of class 0
    deadline_slots: Ints  # for each class
    # For each terminal.
    head: Ints
    tail: Ints
    length: Ints
    uncounted: Ints  # its bursts that arrived in the warm-up or the cool-down
    backlog_bits: Floats
    average_bits: Floats  # delivered in a slot, lately
    served_slot: Ints  # when it last had a beam
    holder: Ints  # whose buffer it is in
    own_charge_slots: Ints  # its part of `charge_slots`, since that was last asked for
    # For each holder.
    capacity_bits: Floats
    held_bits: Floats
    charge_slots: Ints  # latency run up since the slot began
    # For each place in the pool.
    following: Ints
    bits_left: Floats
    arrival_slot: Ints
    expiry_slot: Ints  # the first in which it is too late
    kind: Ints
    serial: Ints
    first_free: int
    # The bursts of this block of slots.
    due_slot: Ints
    due_terminal: Ints
    due_bits: Floats
    due_kind: Ints
    next_due: int
    arrived: int
    counted: int


def make_queues(scenario: Scenario, terminals: int, holders: int = 1) -> Queues:
    weights = [each.weight for each in (scenario.traffic.classes or {}).values()]
    return Queues(
        ledger=make_ledger(terminals, max(scenario.deadline_slots), weights or [1.0]),
        slots=scenario.slots,
        warm_up_slots=scenario.warm_up_slots,
        cool_down_start=scenario.counted_slots.stop,
        uncounted=np.zeros(terminals, int),
        classes=len(weights),
        deadline_slots=scenario.deadline_slots,
        **{name: np.full(terminals, NONE) for name in ("head", "tail", "served_slot")},
        **{name: np.zeros(terminals) for name in ("length", "backlog_bits", "average_bits")},
        holder=np.zeros(terminals, int),
        own_charge_slots=np.zeros(terminals, int),
        capacity_bits=np.full(holders, scenario.buffer_gbit * 1e9),
        held_bits=np.zeros(holders),
        charge_slots=np.zeros(holders, int),
        first_free=NONE,
    )


def schedule(queues: Queues, bursts: Bursts) -> None:
    """Line up a block's arrivals, and make room for them: kernels cannot allocate."""
    queues.due_slot, queues.due_terminal, queues.due_bits, queues.due_kind = bursts
    queues.next_due = 0
    size = len(queues.following)
    missing = int(queues.length.sum()) + len(bursts.slot) - size
    if missing > 0:
        extra = max(missing, size // 2)
        links = np.append(np.arange(size + 1, size + extra), queues.first_free)
        queues.following, queues.first_free = np.append(queues.following, links), size
        for name in ("bits_left", "arrival_slot", "expiry_slot", "kind", "serial"):
            setattr(queues, name, np.resize(getattr(queues, name), size + extra))


@kernel
def admit(queues: Queues) -> None:
    """Begin a slot: take in its arrivals, and refuse those that would overfill their buffer."""
    counts = int(queues.warm_up_slots <= queues.slot < queues.cool_down_start)
    while queues.next_due < len(queues.due_slot):
        if queues.due_slot[queues.next_due] > queues.slot:
            break
        u, bits = queues.due_terminal[queues.next_due], queues.due_bits[queues.next_due]
        holder, kind = queues.holder[u], queues.due_kind[queues.next_due]
        queues.ledger.offered_bits[u] += bits
        if queues.held_bits[holder] + bits > queues.capacity_bits[holder]:
            charge = counts * queues.deadline_slots[kind]
            settle(queues.ledger, u, queues.arrived, kind, REFUSED, queues.slot, charge, bits)
            _run_up(queues, u, charge)
        else:
            _push(queues, u, bits, kind)
            _run_up(queues, u, counts)
            queues.uncounted[u] += 1 - counts
        queues.next_due += 1
        queues.arrived += 1
        queues.counted += counts


@kernel
def _run_up(queues: Queues, u: int, slots: int) -> None:
    queues.charge_slots[queues.holder[u]] += slots
    queues.own_charge_slots[u] += slots


@kernel
def _push(queues: Queues, u: int, bits: float, kind: int) -> None:
    place = queues.first_free
    queues.first_free = queues.following[place]
    queues.bits_left[place] = bits
    queues.arrival_slot[place], queues.serial[place] = queues.slot, queues.arrived
    expiry_slot = queues.slot + queues.deadline_slots[kind]
    queues.expiry_slot[place], queues.kind[place] = expiry_slot, kind
    before, after = NONE, queues.head[u]
    if after != NONE and queues.expiry_slot[queues.tail[u]] <= expiry_slot:
        before, after = queues.tail[u], NONE
    while after != NONE and queues.expiry_slot[after] <= expiry_slot:
        before, after = after, queues.following[after]
    queues.following[place] = after
    if before == NONE:
        queues.head[u] = place
    else:
        queues.following[before] = place
    if after == NONE:
        queues.tail[u] = place
    queues.length[u] += 1
    _add_bits(queues, u, bits)


@kernel
def _add_bits(queues: Queues, u: int, bits: float) -> None:
    queues.backlog_bits[u] += bits
    queues.held_bits[queues.holder[u]] += bits
    # A running sum keeps the rounding of large bursts, which can outweigh a last crumb.
    if queues.length[u] and queues.backlog_bits[u] < 0.5 * queues.bits_left[queues.head[u]]:
        queues.backlog_bits[u] = queues.bits_left[queues.head[u]]


@kernel
def _charge(queues: Queues, place: int, slot: int) -> int:
    arrival_slot = queues.arrival_slot[place]
    is_counted = queues.warm_up_slots <= arrival_slot < queues.cool_down_start
    return slot - arrival_slot + 1 if is_counted else 0


@kernel
def _pop(queues: Queues, u: int, outcome: int, slot: int) -> None:
    """End the terminal's first burst in this slot."""
    place = queues.head[u]
    bits, charge = queues.bits_left[place], _charge(queues, place, slot)
    queues.uncounted[u] -= charge == 0
    settle(queues.ledger, u, queues.serial[place], queues.kind[place], outcome, slot, charge, bits)
    queues.head[u] = queues.following[place]
    queues.following[place], queues.first_free = queues.first_free, place
    queues.length[u] -= 1
    # An emptied queue gives up its rounding error too.
    _add_bits(queues, u, -bits if queues.length[u] else -queues.backlog_bits[u])


@kernel
def serve(queues: Queues, u: int, bits: float) -> None:
    """(5) and (6): send up to this many bits to the terminal."""
    left = bits
    while queues.head[u] != NONE and queues.bits_left[queues.head[u]] <= left:
        left -= queues.bits_left[queues.head[u]]
        _pop(queues, u, DELIVERED, queues.slot)
    if queues.head[u] != NONE:
        queues.bits_left[queues.head[u]] -= left
        queues.ledger.bits_by_outcome[DELIVERED] += left
        _add_bits(queues, u, -left)
        left = 0.0
    queues.ledger.delivered_bits[u] += bits - left
    queues.average_bits[u] += (bits - left) / _AVERAGING_SLOTS
    queues.served_slot[u] = queues.slot
    if bits > 0.0:
        _note_revisit(queues, queues.ledger, u, queues.ledger.lit_slot[u] >= 0)
        queues.ledger.lit_slot[u] = queues.slot


@kernel
def _note_revisit(queues: Queues, ledger: Ledger, u: int, whole: bool) -> None:
    """A gap that the episode's start or end cuts short counts only for the longest."""
    if queues.slot >= queues.warm_up_slots:
        gap_slots = queues.slot - ledger.lit_slot[u]
        ledger.revisits += whole
        ledger.revisit_slots += whole * gap_slots
        ledger.longest_revisit_slots = max(ledger.longest_revisit_slots, gap_slots)


@kernel
def close_slot(queues: Queues) -> None:
    """End a slot: expire what is too old, and charge for what still waits."""
    ledger, queued = queues.ledger, 0
    for u in range(len(queues.head)):
        queues.average_bits[u] *= 1.0 - 1.0 / _AVERAGING_SLOTS
        while queues.length[u] and queues.expiry_slot[queues.head[u]] <= queues.slot + 1:
            _pop(queues, u, EXPIRED, queues.slot)
        if queues.length[u]:
            _run_up(queues, u, queues.length[u] - queues.uncounted[u])
            queued += queues.length[u]
    if queues.warm_up_slots <= queues.slot < queues.slots:
        quarter = 4 * (queues.slot - queues.warm_up_slots) // (queues.slots - queues.warm_up_slots)
        ledger.queued_by_quarter[quarter, 0] += 1
        ledger.queued_by_quarter[quarter, 1] += queued
    queues.slot += 1
    if queues.slot == queues.warm_up_slots:
        for u, bits in enumerate(ledger.offered_bits):
            ledger.warm_up_bits[0, u], ledger.warm_up_bits[1, u] = bits, ledger.delivered_bits[u]


@kernel
def hand_over(queues: Queues, terminals: np.ndarray) -> None:
    """These terminals left with the slot that has closed, so their bursts did not wait past it."""
    for u in terminals:
        _run_up(queues, u, queues.uncounted[u] - queues.length[u])
        while queues.length[u]:
            _pop(queues, u, HANDED_OVER, queues.slot - 1)
        queues.average_bits[u], queues.served_slot[u] = 0.0, NONE


def settled_ledger(queues: Queues) -> Ledger:
    """A copy of the ledger as it would be if the episode ended now."""
    ledger = copy.deepcopy(queues.ledger)
    _settle_waiting(queues, ledger)
    return ledger


@kernel
def _settle_waiting(queues: Queues, ledger: Ledger) -> None:
    for u, place in enumerate(queues.head):
        if place != NONE:  # or a cell that is never lit again would have no long gap
            _note_revisit(queues, ledger, u, False)
        while place != NONE:
            bits, charge = queues.bits_left[place], _charge(queues, place, queues.slot)
            settle(
                ledger,
                u,
                queues.serial[place],
                queues.kind[place],
                WAITING,
                queues.slot,
                charge,
                bits,
            )
            place = queues.following[place]


@kernel
def wait_slots(queues: Queues, u: int) -> int:
    """τ of (7): how long the first burst has waited."""
    return queues.slot - queues.arrival_slot[queues.head[u]] if queues.length[u] else 0


@kernel
def urgency(queues: Queues, u: int, least_bits: float) -> float:
    """The most bursts that a bit can finish: the largest k / (bits in the first k bursts)."""
    place, bursts, bits, best = queues.head[u], 0, least_bits, 0.0
    while place != NONE and bursts < 32:  # deeper bursts only average the same sizes
        bursts, bits = bursts + 1, bits + queues.bits_left[place]
        best = max(best, bursts / bits)
        place = queues.following[place]
    return best


@kernel
def profile(queues: Queues, u: int, sent_bits: float, out: np.ndarray) -> None:
    """Describe the terminal's queue as it would be after sending this many bits."""
    place, bursts, ahead = queues.head[u], queues.length[u], -sent_bits
    while place != NONE and ahead + queues.bits_left[place] <= 0.0:
        ahead += queues.bits_left[place]
        place, bursts = queues.following[place], bursts - 1
    out[BURSTS] = bursts
    out[BACKLOG_BITS] = max(queues.backlog_bits[u] - sent_bits, 0.0) if bursts else 0.0
    out[WAIT_SLOTS] = queues.slot - queues.arrival_slot[place] if bursts else 0
    for column in range(FIRST_BITS, PROFILE_COLUMNS):
        if place != NONE:
            ahead += queues.bits_left[place]
            place = queues.following[place]
        out[column] = max(ahead, 0.0)


@kernel
def profile_classes(queues: Queues, u: int, sent_bits: float, out: np.ndarray) -> None:
    """Describe each class as it would be after sending this many bits and closing the slot."""
    out[:] = 0.0
    place, ahead_bits = queues.head[u], 0.0
    while place != NONE:
        row = out[CLASS_COLUMNS * queues.kind[place] :]
        bits, sent_bits = (
            queues.bits_left[place] - sent_bits,
            max(sent_bits - queues.bits_left[place], 0.0),
        )
        slack_slots = queues.expiry_slot[place] - queues.slot - 1
        if bits > 0.0 and slack_slots <= 0:
            row[EXPIRING] += 1
        elif bits > 0.0:
            ahead_bits += bits
            if row[CLASS_BURSTS] == 0:
                row[AHEAD_BITS], row[SLACK_SLOTS] = ahead_bits, slack_slots
            row[CLASS_BURSTS] += 1
            row[CLASS_BITS] += bits
        place = queues.following[place]


@kernel
def by_class(queues: Queues, u: int, bits: np.ndarray, slack_slots: np.ndarray) -> None:
    """What waits in each class, and the slots left to its nearest deadline, this one included."""
    for kind in range(len(bits)):
        bits[kind], slack_slots[kind] = 0.0, math.inf
    place = queues.head[u]
    while place != NONE:
        kind = queues.kind[place]
        bits[kind] += queues.bits_left[place]
        slack_slots[kind] = min(slack_slots[kind], queues.expiry_slot[place] - queues.slot)
        place = queues.following[place]


@kernel
def first_bursts(
    queues: Queues, u: int, slot_s: float, bits: np.ndarray, kind: np.ndarray, slack_s: np.ndarray
) -> None:
    """As many as the arrays hold, in the order of service. The slack includes this slot."""
    place = queues.head[u]
    for k in range(len(bits)):
        if place == NONE:
            bits[k], kind[k], slack_s[k] = 0.0, NONE, math.inf
        else:
            bits[k], kind[k] = queues.bits_left[place], queues.kind[place]
            slack_s[k] = slot_s * (queues.expiry_slot[place] - queues.slot)
            place = queues.following[place]


@kernel
def bits_in_time(queues: Queues, u: int, slot_bits: float) -> float:
    """The bits ahead of the first burst that could not arrive in time, even at this much a slot."""
    place, bits = queues.head[u], 0.0
    while place != NONE:
        if bits + queues.bits_left[place] > slot_bits * (queues.expiry_slot[place] - queues.slot):
            break
        place, bits = queues.following[place], bits + queues.bits_left[place]
    return bits
