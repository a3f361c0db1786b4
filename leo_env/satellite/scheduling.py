"""A whole slot decided at once, in physical units: terminals and watts."""

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from leo_env.compiled.arrays import as_floats
from leo_env.compiled.kernel import kernel
from leo_env.errors import InputError
from leo_env.radio.antennas import gains
from leo_env.satellite import stages
from leo_env.satellite.decision import fill_fields, give_beam, work_out_links
from leo_env.satellite.enforcement import enforce_limits
from leo_env.satellite.knowledge import plan_rates
from leo_env.satellite.state import Satellite
from leo_env.scenario.schema import Scenario
from leo_env.traffic.queues import by_class, first_bursts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FINE, _NO_SUCH_ROW, _REPEATED_ROW, _BAD_POWER = range(4)
QUEUE_BURSTS = 4  # of each queue that are shown one by one
_UNREAD = np.zeros((0, 0))
ROUNDING = 1e-9  # of the cap. A power this far below zero counts as none.


class Slot:
    """What `schedule(slot)` is given: a row for every terminal that can be served now.

    It returns `(rows, power_w)`: up to `beams` distinct rows, and their watts on each channel. With
    `g = gain[rows]`,

        SINR = g × power ÷ (noise_w[rows] + g × (coupling[rows][:, rows] @ power))

    That is without precoding. A scenario's `margin_db` is then taken off the SINR.
    An array is worked out when first read, which must be before the slot is sent.

    Attributes:
        scenario: The world's settings.
        number: The slot's number in the episode, from 0.
        beams: B, the most rows that can be served.
        channels: M.
        max_channels: N, the most channels that one beam may use.
        cap_w: The most power on one beam and channel.
        budget_w: The most power in all.
        channel_hz: A channel's bandwidth.
        slot_s: The slot's length.
        thermal_w: σ², the part of `noise_w` that no satellite causes.
        nats_per_bit: A beam carries its bits under either rate model if Σ ln(1 + SINR) over its
            channels reaches this × the bits, plus `overhead_nats` for each channel that it uses.
        overhead_nats: Zero under Shannon's rate.
        mode_sinr: The least SINR of each of DVB-S2X's modes, rising. Empty under Shannon's rate.
        mode_efficiency: The bit/s that each of those modes carries for a hertz of `channel_hz`.
    """

    def __init__(self, satellite: Satellite, scenario: Scenario) -> None:
        self._satellite, self.scenario = satellite, scenario
        self.number, self._rows = satellite.queues.slot, satellite.waiting.count
        a, payload = satellite.allocation, satellite.payload
        self.beams, self.channels = a.edges.shape
        self.max_channels, self.cap_w, self.budget_w = a.max_channels, a.cap_w, a.budget_w
        self.channel_hz, self.slot_s = payload.channel_hz, payload.slot_s
        self.nats_per_bit, self.overhead_nats = payload.nats_per_bit, payload.edge_overhead_nats
        self.thermal_w = payload.noise_w
        self.mode_sinr = payload.modcod_sinr.copy()
        self.mode_efficiency = payload.modcod_efficiency.copy()

    def __len__(self) -> int:
        return self._rows

    def _as_read(self, name: str, shape: tuple[int, int]) -> np.ndarray:
        """An array that may have been replaced. Kernels check no bounds, so this does."""
        array = vars(self).get(name, _UNREAD)
        if array is not _UNREAD and np.shape(array) != shape:
            raise InputError(f"slot.{name} was given the shape {np.shape(array)}, not {shape}")
        return array

    @property
    def _live(self) -> Satellite:
        if self._satellite.queues.slot != self.number or self._satellite.stage != stages.SCHEDULE:
            raise InputError(
                f"slot {self.number} has been sent: read what you keep of it in schedule"
            )
        return self._satellite

    @functools.cached_property
    def terminal(self) -> np.ndarray:
        """(rows,): its number. When a terminal is handed over, its replacement takes that."""
        terminal = self._live.waiting.terminal[: self._rows].copy()
        terminal.flags.writeable = False  # the other arrays are looked up by it
        return terminal

    @functools.cached_property
    def trace_terminal(self) -> np.ndarray:
        """(rows,): its number in a trace, which no other terminal ever has."""
        return self._live.links.identity[self.terminal]

    @functools.cached_property
    def position_km(self) -> np.ndarray:
        """(rows, 3), Earth-fixed."""
        return self._live.links.position_km[self.terminal]

    @functools.cached_property
    def backlog_bits(self) -> np.ndarray:
        """(rows,): all that waits."""
        return self._live.queues.backlog_bits[self.terminal]

    @functools.cached_property
    def bursts(self) -> np.ndarray:
        """(rows,): how many wait."""
        return self._live.queues.length[self.terminal]

    @functools.cached_property
    def burst_bits(self) -> np.ndarray:
        """(rows,): what is left of the first burst."""
        queues = self._live.queues
        return queues.bits_left[queues.head[self.terminal]]

    @functools.cached_property
    def wait_s(self) -> np.ndarray:
        """(rows,): how long the first burst has waited."""
        queues = self._live.queues
        return self.slot_s * (self.number - queues.arrival_slot[queues.head[self.terminal]])

    @functools.cached_property
    def class_bits(self) -> np.ndarray:
        """(rows, classes): what waits in each class. Without classes there is one column."""
        return self._by_class[0]

    @functools.cached_property
    def slack_s(self) -> np.ndarray:
        """(rows, classes): the time left to the nearest deadline, with this slot; or infinity."""
        return self.slot_s * self._by_class[1]

    @functools.cached_property
    def _by_class(self) -> np.ndarray:
        queues = self._live.queues
        tables = np.empty((2, self._rows, len(queues.deadline_slots)))
        _fill_by_class(self._live, tables[0], tables[1])
        return tables

    @functools.cached_property
    def queue_bits(self) -> np.ndarray:
        """(rows, 4): what is left of the first four bursts, in the order of service; or 0."""
        return self._first_bursts[0]

    @functools.cached_property
    def queue_class(self) -> np.ndarray:
        """(rows, 4): their classes, as columns of `class_bits`; or −1."""
        return self._first_bursts[1]

    @functools.cached_property
    def queue_slack_s(self) -> np.ndarray:
        """(rows, 4): the time left to their deadlines, with this slot; or infinity."""
        return self._first_bursts[2]

    @functools.cached_property
    def _first_bursts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        shape = self._rows, QUEUE_BURSTS
        tables = np.empty(shape), np.empty(shape, np.int64), np.empty(shape)
        _fill_first_bursts(self._live, *tables)
        return tables

    @functools.cached_property
    def gain(self) -> np.ndarray:
        """(rows, M): H, the watts received for each watt of a beam aimed at it, as known."""
        return self._live.links.gain[self.terminal]

    @functools.cached_property
    def noise_w(self) -> np.ndarray:
        """(rows, M): σ² + O, the noise and other satellites' interference as far as it is known."""
        return self._live.payload.noise_w + self._live.links.neighbour_w[self.terminal]

    @functools.cached_property
    def coupling(self) -> np.ndarray:
        """(rows, rows): a beam's gain at another's terminal ÷ its peak. The diagonal is 0."""
        pattern, direction = self._live.payload.transmit, self._live.links.direction[self.terminal]
        coupling = gains(pattern, direction @ direction.T) / pattern[0, 1]
        np.fill_diagonal(coupling, 0.0)
        return coupling

    @functools.cached_property
    def exposure(self) -> np.ndarray:
        """(limits, rows): the share of an EPFD limit that a watt on its channels takes."""
        satellite = self._live
        cosines = satellite.receiver_direction @ satellite.links.direction[self.terminal].T
        return satellite.receiver_exposure[:, None] * gains(satellite.payload.transmit, cosines)

    @functools.cached_property
    def protected(self) -> np.ndarray:
        """(limits, M): the channels that each limit sums over. A dish has one a channel."""
        return self._live.allocation.protected.copy()

    @functools.cached_property
    def field(self) -> np.ndarray | None:
        """(rows, rows): the root of `coupling` with its sign, and 1 on the diagonal.

        It is None unless the scenario has `precoding`.
        """
        return self._fields[0]

    @functools.cached_property
    def exposure_field(self) -> np.ndarray | None:
        """(limits, rows): likewise, the root of `exposure` with its sign."""
        return self._fields[1]

    @functools.cached_property
    def _fields(self) -> tuple[np.ndarray, np.ndarray] | tuple[None, None]:
        if self.scenario.precoding == "none":
            return None, None
        satellite, rows = self._live, self._rows
        fields = np.empty((rows, rows)), np.empty((len(satellite.receiver_exposure), rows))
        fill_fields(satellite, satellite.waiting.terminal[:rows], *fields)
        return fields

    def rates_bps(self, rows: Any, power_w: Any) -> np.ndarray:
        """What each of these beams would carry, after enforcement. It changes nothing.

        It is the rate on the known link, with the scenario's precoder and less its margin. In a
        constellation, other satellites' interference is taken as it was last reported.
        If you have changed `gain`, `noise_w`, `coupling`, `exposure`, their fields or `protected`,
        the rates follow your values. The slot that is sent does not.
        """
        satellite, read = self._live, vars(self)
        rows, power_w = _as_arrays(satellite, (rows, power_w))
        _explain(_set_schedule(satellite, rows, power_w), satellite, rows)
        a, count, floor_w = satellite.allocation, self._rows, _UNREAD
        if "gain" in read or "noise_w" in read:
            floor_w = np.divide(self.noise_w, self.gain, out=np.empty((count, self.channels)))
        _take_floors(rows, floor_w, a.floor_w)
        names, own = ("coupling", "exposure"), (a.coupling, a.exposure)
        if satellite.precoder.kind:
            names = "field", "exposure_field"
            own = satellite.precoder.field, satellite.precoder.exposure_field
        between = self._as_read(names[0], (count, count))
        _take_changes(rows, between, self._as_read(names[1], (len(a.exposure), count)), *own)
        protected = a.protected
        try:
            if "protected" in read:
                a.protected = self._as_read("protected", protected.shape)
            _plan(satellite)
        finally:
            a.protected = protected
        return satellite.planned_bps[: len(rows)].copy()

    def draw(self, rows: Any, power_w: Any) -> "Figure":
        """A Matplotlib figure of this decision, after enforcement. It changes nothing.

        It shows the waiting terminals as the satellite sees them, each beam's power and SINR by
        channel, and the bits that the beam carries beside its backlog.
        """
        from leo_env.render.decision import draw_decision  # Matplotlib is slow to import

        self.rates_bps(rows, power_w)
        return draw_decision(self._live, self.scenario)


def apply_schedule(satellite: Satellite, schedule: Any) -> None:
    """Make the result of `schedule(slot)` the slot's allocation."""
    rows, power_w = _as_arrays(satellite, schedule)
    _explain(_set_schedule(satellite, rows, power_w), satellite, rows)
    satellite.stage = stages.READY


def _as_arrays(satellite: Satellite, schedule: Any) -> tuple[np.ndarray, np.ndarray]:
    try:
        rows, power_w = schedule
        rows, power_w = np.asarray(rows), as_floats(power_w).copy()
    except (TypeError, ValueError):
        raise InputError(
            f"a schedule must be (rows, power_w), two arrays of numbers, not {schedule!r}"
        ) from None
    beams, channels = satellite.allocation.edges.shape
    if rows.ndim != 1 or (rows.dtype.kind not in "iu" and rows.size):
        raise InputError(f"a schedule's rows must be a list of whole numbers, not {rows!r}")
    if len(rows) > beams:
        raise InputError(f"the schedule serves {len(rows)} rows, but there are {beams} beams")
    if not (rows.size or power_w.size):
        power_w = power_w.reshape(0, channels)
    if power_w.shape != (len(rows), channels):
        raise InputError(
            f"the schedule's power has shape {power_w.shape}, but must have "
            f"{(len(rows), channels)}: a row for each terminal served, a column for each channel"
        )
    return rows.astype(np.int64), power_w


def _explain(fault: int, satellite: Satellite, rows: np.ndarray) -> None:
    if fault == _NO_SUCH_ROW:
        raise InputError(
            f"the schedule has the rows {rows.tolist()}, but the slot's rows are 0 to "
            f"{satellite.waiting.count - 1}. Return rows of the slot, not slot.terminal's numbers"
        )
    if fault == _REPEATED_ROW:
        raise InputError(
            f"the schedule has a row twice, in {rows.tolist()}: a terminal gets one beam"
        )
    if fault == _BAD_POWER:
        raise InputError("the schedule has a power that is negative or not finite")


@kernel
def _fill_by_class(satellite: Satellite, bits: np.ndarray, slack_slots: np.ndarray) -> None:
    for row in range(len(bits)):
        by_class(satellite.queues, satellite.waiting.terminal[row], bits[row], slack_slots[row])


@kernel
def _fill_first_bursts(
    satellite: Satellite, bits: np.ndarray, kind: np.ndarray, slack_s: np.ndarray
) -> None:
    for row in range(len(bits)):
        u, slot_s = satellite.waiting.terminal[row], satellite.payload.slot_s
        first_bursts(satellite.queues, u, slot_s, bits[row], kind[row], slack_s[row])


@kernel
def clear_beams(satellite: Satellite) -> None:
    satellite.allocation.used = 0
    satellite.allocation.power_w[:] = 0.0
    satellite.served[:] = -1
    satellite.taken[: satellite.waiting.count] = False


@kernel
def _set_schedule(satellite: Satellite, rows: np.ndarray, power_w: np.ndarray) -> int:
    a = satellite.allocation
    clear_beams(satellite)
    for b, row in enumerate(rows):
        if not 0 <= row < satellite.waiting.count:
            return _NO_SUCH_ROW
        if satellite.taken[row]:
            return _REPEATED_ROW
        give_beam(satellite, row)
        for m in range(power_w.shape[1]):
            if not -ROUNDING * a.cap_w <= power_w[b, m] < math.inf:
                return _BAD_POWER
            a.power_w[b, m] = power_w[b, m]
    work_out_links(satellite)
    return _FINE


@kernel
def _take_floors(rows: np.ndarray, floor_w: np.ndarray, own_floor_w: np.ndarray) -> None:
    for b, row in enumerate(rows):
        for m in range(floor_w.shape[1]):
            own_floor_w[b, m] = _if_changed(floor_w[row, m], own_floor_w[b, m])


@kernel
def _take_changes(
    rows: np.ndarray,
    between: np.ndarray,
    towards: np.ndarray,
    own_between: np.ndarray,
    own_towards: np.ndarray,
) -> None:
    """Put a slot's gains between rows and towards receivers in the place of the simulator's own."""
    for b, row in enumerate(rows):
        for other in range(min(len(rows), len(between))):
            own_between[b, other] = _if_changed(between[row, rows[other]], own_between[b, other])
        for r in range(len(towards)):
            own_towards[r, b] = _if_changed(towards[r, row], own_towards[r, b])


@kernel
def _if_changed(shown: float, own: float) -> float:
    """Rounding is no change, so that merely reading an array moves no rate."""
    return own if abs(shown - own) <= 1e-7 * abs(own) else shown


@kernel
def _plan(satellite: Satellite) -> None:
    enforce_limits(satellite)
    plan_rates(satellite)
    for b in range(len(satellite.allocation.coupling)):
        satellite.allocation.coupling[b, b] = 0.0  # nothing else resets the diagonal
