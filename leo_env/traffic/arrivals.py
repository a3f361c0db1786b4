"""The bursts that arrive in a block of slots: Poisson, on-off, recorded or a user's own."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from leo_env import limits
from leo_env.errors import InputError
from leo_env.scenario.schema import Scenario, Traffic, TrafficClass


class Bursts(NamedTuple):
    """In order of arrival."""

    slot: np.ndarray
    terminal: np.ndarray
    bits: np.ndarray
    kind: np.ndarray  # its class


class _OnOff:
    """Each terminal follows a two-state chain."""

    def __init__(
        self,
        pattern: Traffic | TrafficClass,
        slot_s: float,
        terminals: int,
        rng: np.random.Generator,
    ) -> None:
        self._pattern, self._slot_s, self._rng = pattern, slot_s, rng
        self._on = rng.random(terminals) < pattern.on_share

    def are_on(self, slots: int, slot: np.ndarray, terminal: np.ndarray) -> np.ndarray:
        """Run on through a block, and say whether these terminals are on in these of its slots."""
        share = self._pattern.on_share
        if share == 1:
            return np.ones(len(slot), bool)
        memory = math.exp(-self._slot_s / (self._pattern.mean_on_s * (1 - share)))
        on = np.empty((slots, len(self._on)), bool)
        for row in on:
            row[:] = self._on = self._rng.random(len(row)) < share + memory * (self._on - share)
        return on[slot, terminal]


def _sizes_bits(rng: np.random.Generator, mean_bits: Any, sigma: float, count: int) -> np.ndarray:
    return rng.lognormal(np.log(mean_bits) - sigma**2 / 2, sigma, count)


class PoissonSource:
    """Log-normal bursts, of the scenario's traffic or of one class."""

    def __init__(
        self,
        scenario: Scenario,
        terminals: int,
        rng: np.random.Generator,
        own: TrafficClass | None = None,
    ) -> None:
        traffic, self._rng = scenario.traffic, rng
        self._on_off = _OnOff(own or traffic, scenario.slot_s, terminals, rng)
        self._mean_bits = own.burst_bits if own else traffic.mean_burst_mbit * 1e6
        self._sigma = own.size_sigma if own else traffic.burst_sigma
        rate = (
            1e9 * own.load_gbps * scenario.slot_s / own.burst_bits
            if own
            else scenario.bursts_per_slot
        )
        self._rate = rate / (own or traffic).on_share

    def draw(self, first_slot: int, slots: int, demand: np.ndarray) -> Bursts:
        """`demand` gives each terminal's relative share of the load."""
        rng = self._rng
        slot = np.repeat(np.arange(slots), rng.poisson(self._rate if demand.any() else 0.0, slots))
        terminal = _pick(rng, demand, len(slot))
        heard = self._on_off.are_on(slots, slot, terminal)
        bits = _sizes_bits(rng, self._mean_bits, self._sigma, heard.sum())
        return Bursts(first_slot + slot[heard], terminal[heard], bits, np.zeros(len(bits), int))


class FrameSource:
    """Periodic frames, at a phase of each terminal's own. Its share of the load sets their size."""

    def __init__(
        self, scenario: Scenario, terminals: int, rng: np.random.Generator, own: TrafficClass
    ) -> None:
        self._own, self._slot_s, self._rng = own, scenario.slot_s, rng
        self._on_off = _OnOff(own, scenario.slot_s, terminals, rng)
        self._period_s, self._reach_s = 1 / (own.frames_per_s or 1), 2e-3 * own.jitter_ms
        self._next_s = self._period_s * rng.random(terminals) - self._reach_s
        # Jitter can carry a frame into the next block.
        self._time_s, self._terminal = np.zeros(0), np.zeros(0, int)

    def draw(self, first_slot: int, slots: int, demand: np.ndarray) -> Bursts:
        own, end_s = self._own, (first_slot + slots) * self._slot_s
        count = np.ceil((end_s + self._reach_s - self._next_s) / self._period_s).clip(0).astype(int)
        fresh = np.repeat(np.arange(len(count)), count)
        turn = np.arange(len(fresh)) - (count.cumsum() - count)[fresh]
        jitter_s = self._reach_s / 2 * self._rng.standard_normal(len(fresh)).clip(-2, 2)
        time_s = np.append(self._time_s, self._next_s[fresh] + turn * self._period_s + jitter_s)
        terminal, later = np.append(self._terminal, fresh), time_s >= end_s
        self._next_s = self._next_s + count * self._period_s
        self._time_s, self._terminal = time_s[later], terminal[later]

        due = ~later & (time_s >= 0) & (demand[terminal] * own.load_gbps > 0)
        slot = ((time_s[due] / self._slot_s).astype(int) - first_slot).clip(0, slots - 1)
        heard = self._on_off.are_on(slots, slot, terminal[due])
        terminal, frame_bits = (
            terminal[due][heard],
            1e9 * own.load_gbps * self._period_s / own.on_share,
        )
        mean_bits = frame_bits * demand[terminal] / (demand.sum() or 1)
        bits = _sizes_bits(self._rng, mean_bits, own.size_sigma, len(terminal))
        return Bursts(first_slot + slot[heard], terminal, bits, np.zeros(len(bits), int))


class ClassSource:
    """Each class has a stream of its own, so a change to one leaves the others as they were."""

    def __init__(self, scenario: Scenario, terminals: int, rng: np.random.Generator) -> None:
        classes = (scenario.traffic.classes or {}).values()
        self._sources: list[Any] = [
            (FrameSource if own.frames_per_s else PoissonSource)(scenario, terminals, stream, own)
            for own, stream in zip(classes, rng.spawn(len(classes)), strict=True)
        ]

    def draw(self, first_slot: int, slots: int, demand: np.ndarray) -> Bursts:
        parts = [source.draw(first_slot, slots, demand) for source in self._sources]
        parts = [part._replace(kind=part.kind + k) for k, part in enumerate(parts)]
        columns = list(map(np.concatenate, zip(*parts, strict=True)))
        order = np.argsort(columns[0], kind="stable")
        return Bursts(*(column[order] for column in columns))


class RecordedSource:
    """A recording played once from its start, or looped by each terminal from a random point."""

    def __init__(
        self,
        scenario: Scenario,
        terminals: int,
        rng: np.random.Generator,
        time_s: np.ndarray,
        bits: np.ndarray,
        terminal: np.ndarray | None,
        kind: np.ndarray | None = None,
    ) -> None:
        self._kind = np.zeros(len(bits), int) if kind is None else kind
        self._file, self._rng = str(scenario.traffic.file), rng
        self._bits, self._terminal = bits, terminal
        self._slot = np.floor(time_s / scenario.slot_s + 1e-6).astype(np.int64)
        most = limits.MAX_BURSTS_PER_SLOT
        if (self._slot[most:] == self._slot[:-most]).any():
            raise InputError(f"{self._file}: it has more than {most:,} bursts in one slot")
        # A loop leaves the mean gap between its last burst and its first.
        self._period = int(self._slot[-1] + max(1, self._slot[-1] // max(len(self._slot) - 1, 1)))
        self._offset = None
        if scenario.traffic.replay == "each_terminal":
            if self._terminal is not None:
                raise InputError(
                    f"{self._file}: it names terminals, so traffic.replay must be once"
                )
            self._offset = rng.integers(self._period, size=terminals)
        elif self._terminal is not None and self._terminal.max() >= terminals:
            raise InputError(
                f"{self._file}: it has bursts for terminal {self._terminal.max()}, counting from "
                f"0, but the world has {terminals} terminals"
            )

    def draw(self, first_slot: int, slots: int, demand: np.ndarray) -> Bursts:
        if self._offset is not None:
            return self._draw_loops(first_slot, slots, self._offset, demand > 0)
        rows = slice(*np.searchsorted(self._slot, [first_slot, first_slot + slots]))
        bits = self._bits[rows]
        named = self._terminal
        terminal = _pick(self._rng, demand, len(bits)) if named is None else named[rows]
        return Bursts(self._slot[rows], terminal, bits, self._kind[rows])

    def mean_bits_a_slot(self, demand: np.ndarray) -> np.ndarray:
        """What each terminal is offered, over the whole recording."""
        if self._terminal is not None:
            return np.bincount(self._terminal, self._bits, len(demand)) / self._period
        share = demand / demand.sum() if self._offset is None else demand > 0
        return share * self._bits.sum() / self._period

    def _draw_loops(
        self, first_slot: int, slots: int, offset: np.ndarray, present: np.ndarray
    ) -> Bursts:
        laps, within = np.divmod(
            offset + np.array([[first_slot], [first_slot + slots]]), self._period
        )
        start, end = laps * len(self._slot) + np.searchsorted(self._slot, within)
        count = (end - start) * present
        if count.sum() > slots * limits.MAX_BURSTS_PER_SLOT:
            raise InputError(
                f"{self._file}: replayed by each terminal, it gives more than "
                f"{limits.MAX_BURSTS_PER_SLOT:,} bursts a slot"
            )
        terminal = np.repeat(np.arange(len(offset)), count)
        serial = np.arange(count.sum()) + (start - (count.cumsum() - count))[terminal]
        lap, row = np.divmod(serial, len(self._slot))
        slot = lap * self._period + self._slot[row] - offset[terminal]
        order = np.argsort(slot, kind="stable")
        return Bursts(slot[order], terminal[order], self._bits[row[order]], self._kind[row[order]])


class FunctionSource:
    """A user's `(time_s, demand_bits, rng) -> (terminals, bits)`, called for each slot in turn.

    A class is made anew for each episode, so that it can keep a state.
    """

    def __init__(
        self, scenario: Scenario, model: Callable[..., Any], rng: np.random.Generator
    ) -> None:
        self._scenario, self._rng = scenario, rng
        self._model = model() if isinstance(model, type) else model

    def draw(self, first_slot: int, slots: int, demand: np.ndarray) -> Bursts:
        scenario, parts = self._scenario, []
        demand_bits = (
            1e9 * scenario.traffic.load_gbps * scenario.slot_s * demand / (demand.sum() or 1)
        )
        for slot in range(first_slot, first_slot + slots):
            arrivals = self._model(slot * scenario.slot_s, demand_bits.copy(), self._rng)
            terminal, bits = _checked(arrivals, len(demand), slot)
            parts.append((np.full(len(bits), slot), terminal, bits, np.zeros(len(bits), int)))
        return Bursts(*map(np.concatenate, zip(*parts, strict=True)))


def _checked(arrivals: Any, terminals: int, slot: int) -> tuple[np.ndarray, np.ndarray]:
    place = f"traffic.function, in slot {slot},"
    try:
        terminal, bits = arrivals
        terminal = np.atleast_1d(terminal)
        bits = np.broadcast_to(np.array(bits, float), terminal.shape)  # a copy: buffers get reused
    except (TypeError, ValueError):
        raise InputError(
            f"{place} must return (terminals, bits), an entry a burst, not {arrivals!r}"
        ) from None
    whole = terminal.ndim == 1 and (terminal.dtype.kind in "iu" or not terminal.size)
    if not (whole and ((terminal >= 0) & (terminal < terminals)).all()):
        raise InputError(f"{place} must give terminals from 0 to {terminals - 1}, not {terminal!r}")
    if (
        not ((bits > 0) & (bits <= limits.MAX_BURST_BITS)).all()
        or len(bits) > limits.MAX_BURSTS_PER_SLOT
    ):
        raise InputError(
            f"{place} must give at most {limits.MAX_BURSTS_PER_SLOT:,} bursts, each of more than 0 "
            f"and at most {limits.MAX_BURST_BITS:.0e} bits, not {bits!r}"
        )
    return terminal.astype(np.int64), bits


Source = PoissonSource | ClassSource | RecordedSource | FunctionSource


def _pick(rng: np.random.Generator, demand: np.ndarray, count: int) -> np.ndarray:
    cumulative = demand.cumsum()
    chosen = cumulative.searchsorted(rng.random(count) * cumulative[-1], side="right")
    return np.minimum(chosen, len(demand) - 1)
