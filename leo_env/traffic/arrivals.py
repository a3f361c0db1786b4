"""The bursts that arrive in a block of slots: Poisson, on-off, recorded or a user's own."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from leo_env import limits
from leo_env.errors import InputError
from leo_env.scenario.schema import Scenario


class Bursts(NamedTuple):
    """In order of arrival."""

    slot: np.ndarray
    terminal: np.ndarray
    bits: np.ndarray


class PoissonSource:
    """Log-normal bursts. With on-off traffic, a terminal's rate follows a two-state chain."""

    def __init__(self, scenario: Scenario, terminals: int, rng: np.random.Generator) -> None:
        self._scenario, self._rng = scenario, rng
        self._on = rng.random(terminals) < scenario.traffic.on_share

    def draw(self, first_slot: int, slots: int, demand: np.ndarray) -> Bursts:
        """`demand` gives each terminal's relative share of the load."""
        traffic, rng = self._scenario.traffic, self._rng
        rate = self._scenario.bursts_per_slot / traffic.on_share if demand.any() else 0.0
        slot = np.repeat(np.arange(slots), rng.poisson(rate, slots))
        terminal = _pick(rng, demand, len(slot))
        if traffic.on_share < 1:
            heard = self._switch(slots)[slot, terminal]
            slot, terminal = slot[heard], terminal[heard]
        log_mean = math.log(traffic.mean_burst_mbit * 1e6) - traffic.burst_sigma**2 / 2
        bits = rng.lognormal(log_mean, traffic.burst_sigma, len(slot))
        return Bursts(first_slot + slot, terminal, bits)

    def _switch(self, slots: int) -> np.ndarray:
        """Whether each terminal is on, slot by slot."""
        traffic = self._scenario.traffic
        memory = math.exp(-self._scenario.slot_s / (traffic.mean_on_s * (1 - traffic.on_share)))
        on = np.empty((slots, len(self._on)), bool)
        for row in on:
            chance = traffic.on_share + memory * (self._on - traffic.on_share)
            row[:] = self._on = self._rng.random(len(row)) < chance
        return on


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
    ) -> None:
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
        return Bursts(self._slot[rows], terminal, bits)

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
        return Bursts(slot[order], terminal[order], self._bits[row[order]])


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
            parts.append((np.full(len(bits), slot), terminal, bits))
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


Source = PoissonSource | RecordedSource | FunctionSource


def _pick(rng: np.random.Generator, demand: np.ndarray, count: int) -> np.ndarray:
    cumulative = demand.cumsum()
    chosen = cumulative.searchsorted(rng.random(count) * cumulative[-1], side="right")
    return np.minimum(chosen, len(demand) - 1)
