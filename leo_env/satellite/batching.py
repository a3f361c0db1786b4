"""From many satellites to one `Slots`, and from its watts back to their allocations."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from leo_env.compiled.group import Group
from leo_env.compiled.kernel import kernel
from leo_env.compiled.struct import (
    Flags2,
    Flags3,
    Floats2,
    Floats3,
    Ints,
    Ints2,
    Ints3,
    Struct,
)
from leo_env.radio.antennas import gain_between, peak_gain
from leo_env.satellite import stages
from leo_env.satellite.decision import fill_exposure, fill_fields, give_beam, work_out_links
from leo_env.satellite.scheduling import Slot, clear_beams
from leo_env.satellite.slots import Slots, empty_arrays, settings_of
from leo_env.satellite.state import Satellite
from leo_env.satellite.watts import Asked
from leo_env.scenario.schema import Scenario
from leo_env.traffic.queues import by_class, first_bursts, wait_slots

LEFT_OUT = -1


class Tables(Struct):
    """The arrays of the `Slots` being filled, and then the watts that answer it."""

    place: Ints  # of each member in the batch, or LEFT_OUT
    limits: Ints  # that each member sees
    power_w: Floats3
    row_w: Floats2  # the sum over a row's channels
    world: Ints
    satellite: Ints
    number: Ints
    waiting: Flags2
    terminal: Ints2
    trace_terminal: Ints2
    position_km: Floats3
    backlog_bits: Floats2
    bursts: Ints2
    burst_bits: Floats2
    wait_s: Floats2
    class_bits: Floats3
    slack_s: Floats3
    queue_bits: Floats3
    queue_class: Ints3
    queue_slack_s: Floats3
    gain: Floats3
    noise_w: Floats3
    coupling: Floats3
    exposure: Floats3
    protected: Flags3
    field: Floats3
    exposure_field: Floats3


class Member(Struct):
    tables: Tables
    satellite: Satellite
    index: int
    world: int
    row: int  # of its constellation


class Batcher:
    """Serves a fixed list of satellites, each given with its world and its row in that world."""

    def __init__(
        self,
        scenario: Scenario,
        satellites: Sequence[tuple[Satellite, int, int]],
        skips_idle: bool = False,
    ) -> None:
        self._scenario, self._skips_idle = scenario, skips_idle
        self.tables = Tables(limits=np.zeros(len(satellites), int))
        self.members = [
            Member(tables=self.tables, satellite=satellite, index=index, world=world, row=row)
            for index, (satellite, world, row) in enumerate(satellites)
        ]
        self._group = Group(self.members)
        self._settings: dict[str, Any] = {}
        if satellites:
            self._settings = settings_of(Slot(satellites[0][0], scenario))

    def gather(self, settings: dict[str, Any] | None = None) -> Slots:
        """The slots that are open. `settings` serve where there may be no satellite at all."""
        tables, rows = self.tables, self._group.run(_count, in_turn=True)
        chosen = rows > 0 if self._skips_idle else np.ones(len(rows), bool)
        tables.place = np.where(chosen, chosen.cumsum() - 1, LEFT_OUT)
        most_rows, most_limits = rows.max(initial=0), tables.limits[chosen].max(initial=0)
        arrays = empty_arrays(self._scenario, int(chosen.sum()), int(most_rows), int(most_limits))
        for name, array in arrays.items():
            setattr(tables, name, array)
        tables.row_w = np.empty(arrays["waiting"].shape)
        self._group.run(_fill)
        slots = Slots(**(settings or self._settings), **arrays)
        self.asked = Asked.of(slots, self._skips_idle)
        return slots

    def accept(self, power_w: Any) -> None:
        """Check the answer to the last `gather`, for `take_power`. Nothing is sent yet."""
        tables = self.tables
        tables.power_w = self.asked.checked(power_w)

    def allocate(self) -> None:
        self._group.run(take_power)


@kernel
def _count(member: Member) -> int:
    member.tables.limits[member.index] = len(member.satellite.receiver_exposure)
    return member.satellite.waiting.count


@kernel
def _fill(member: Member) -> int:
    tables, satellite, k = member.tables, member.satellite, member.tables.place[member.index]
    if k == LEFT_OUT:
        return 0
    tables.world[k], tables.satellite[k] = member.world, member.row
    tables.number[k] = satellite.queues.slot
    for row in range(tables.waiting.shape[1]):
        if row < satellite.waiting.count:
            _fill_row(tables, k, row, satellite)
        else:
            _pad_row(tables, k, row)
    _fill_coupling(satellite, tables.coupling[k])
    _fill_limits(satellite, tables.exposure[k], tables.protected[k])
    if satellite.precoder.kind:
        tables.field[k], tables.exposure_field[k] = 0.0, 0.0
        terminals = satellite.waiting.terminal[: satellite.waiting.count]
        fill_fields(satellite, terminals, tables.field[k], tables.exposure_field[k])
    return 0


@kernel
def _fill_row(tables: Tables, k: int, row: int, satellite: Satellite) -> None:
    u, queues, links = satellite.waiting.terminal[row], satellite.queues, satellite.links
    slot_s = satellite.payload.slot_s
    tables.waiting[k, row], tables.terminal[k, row] = True, u
    tables.trace_terminal[k, row] = links.identity[u]
    for axis in range(3):
        tables.position_km[k, row, axis] = links.position_km[u, axis]
    tables.backlog_bits[k, row], tables.bursts[k, row] = queues.backlog_bits[u], queues.length[u]
    tables.burst_bits[k, row] = queues.bits_left[queues.head[u]]
    tables.wait_s[k, row] = slot_s * wait_slots(queues, u)
    by_class(queues, u, tables.class_bits[k, row], tables.slack_s[k, row])
    for kind in range(tables.slack_s.shape[2]):
        tables.slack_s[k, row, kind] *= slot_s
    slack_s = tables.queue_slack_s[k, row]
    first_bursts(queues, u, slot_s, tables.queue_bits[k, row], tables.queue_class[k, row], slack_s)
    for m in range(tables.gain.shape[2]):
        tables.gain[k, row, m] = links.gain[u, m]
        tables.noise_w[k, row, m] = satellite.payload.noise_w + links.neighbour_w[u, m]


@kernel
def _pad_row(tables: Tables, k: int, row: int) -> None:
    tables.waiting[k, row] = False
    tables.terminal[k, row] = tables.trace_terminal[k, row] = -1
    tables.backlog_bits[k, row] = tables.burst_bits[k, row] = tables.wait_s[k, row] = 0.0
    tables.bursts[k, row] = 0
    for axis in range(3):
        tables.position_km[k, row, axis] = 0.0
    for kind in range(tables.slack_s.shape[2]):
        tables.class_bits[k, row, kind], tables.slack_s[k, row, kind] = 0.0, math.inf
    for burst in range(tables.queue_bits.shape[2]):
        tables.queue_bits[k, row, burst], tables.queue_class[k, row, burst] = 0.0, -1
        tables.queue_slack_s[k, row, burst] = math.inf
    for m in range(tables.gain.shape[2]):
        tables.gain[k, row, m], tables.noise_w[k, row, m] = 0.0, 1.0


@kernel
def _fill_coupling(satellite: Satellite, coupling: np.ndarray) -> None:
    pattern, direction = satellite.payload.transmit, satellite.links.direction
    terminal, peak = satellite.waiting.terminal, peak_gain(pattern)
    coupling[:] = 0.0
    for row in range(satellite.waiting.count):
        for other in range(row):
            leak = gain_between(pattern, direction[terminal[row]], direction[terminal[other]])
            coupling[row, other] = coupling[other, row] = leak / peak


@kernel
def _fill_limits(satellite: Satellite, exposure: np.ndarray, protected: np.ndarray) -> None:
    exposure[:] = 0.0
    protected[:] = False
    for r in range(len(satellite.receiver_exposure)):
        for m in range(protected.shape[1]):
            protected[r, m] = satellite.allocation.protected[r, m]
    for row in range(satellite.waiting.count):
        fill_exposure(satellite, satellite.waiting.terminal[row], exposure, row)


@kernel
def take_power(member: Member) -> int:
    k = member.tables.place[member.index]
    if k != LEFT_OUT:
        set_power(member, member.tables.power_w[k], False)
        member.satellite.stage = stages.READY
    return 0


@kernel
def set_power(member: Member, power_w: np.ndarray, is_retry: bool) -> None:
    """A row with any power gets a beam. Of too many, the weakest go: on a tie, the later row.

    `is_retry` says that the last allocation was of this slot too, so its links may still hold.
    """
    satellite, a = member.satellite, member.satellite.allocation
    row_w = member.tables.row_w[member.tables.place[member.index], : satellite.waiting.count]
    links_hold, used_before = is_retry and satellite.served.shape[1] == 1, a.used
    clear_beams(satellite)
    powered = 0
    for row in range(len(row_w)):
        total_w = 0.0
        for m in range(power_w.shape[1]):
            total_w += max(power_w[row, m], 0.0)
        row_w[row] = total_w
        powered += total_w > 0.0
    for _ in range(powered - len(a.power_w)):
        weakest, least_w = 0, math.inf
        for row, total_w in enumerate(row_w):
            if 0.0 < total_w <= least_w:
                weakest, least_w = row, total_w
        row_w[weakest] = 0.0
        satellite.beamless_w += least_w
    for row, total_w in enumerate(row_w):
        if total_w > 0.0:
            for m in range(power_w.shape[1]):
                a.power_w[a.used, m] = power_w[row, m]
            links_hold = links_hold and satellite.beam_row[a.used] == row
            give_beam(satellite, row)
    if not (links_hold and a.used == used_before):
        work_out_links(satellite)
