"""Checking the watts that answer a batch of slots."""

import math
from typing import Any, NamedTuple

import numpy as np

from leo_env.compiled.arrays import as_floats
from leo_env.compiled.kernel import kernel
from leo_env.errors import InputError
from leo_env.satellite.scheduling import ROUNDING
from leo_env.satellite.slots import Slots

_NO_FAULT, _LARGEST = -1, float(np.finfo(float).max)


class Asked(NamedTuple):
    """What the check needs of a batch. It is a copy, since a scheduler may change the batch."""

    shape: tuple[int, ...]
    cap_w: float
    rows: np.ndarray  # that wait in each slot
    number: np.ndarray
    world: np.ndarray
    satellite: np.ndarray | None  # of a flight

    @classmethod
    def of(cls, slots: Slots, is_flown: bool = False) -> "Asked":
        satellite = slots.satellite.copy() if is_flown else None
        whose = slots.number.copy(), slots.world.copy(), satellite
        return cls(slots.gain.shape, slots.cap_w, slots.waiting.sum(1), *whose)

    def checked(self, power_w: Any) -> np.ndarray:
        power_w = self._as_array(power_w, "(batch, rows, channels)")
        if power_w.shape != self.shape:
            raise InputError(
                f"the watts for {self._whose()} have shape {power_w.shape}, but must have "
                f"{self.shape}: the batch, its rows with the padded ones, and the channels"
            )
        place, row = _find_fault(power_w, self.rows, ROUNDING * self.cap_w)
        if place == _NO_FAULT:
            return power_w
        fault = "is padding, so it must get none: multiply by slots.waiting"
        if row < self.rows[place]:
            fault = "must get watts that are finite and not negative"
        whose = self._whose(slice(place, place + 1))
        raise InputError(f"row {row} of {whose} {fault}. It got {power_w[place, row].tolist()}")

    def checked_tries(self, power_w: Any) -> np.ndarray:
        power_w = self._as_array(power_w, "(tries, batch, rows, channels)")
        if power_w.shape[1:] != self.shape:
            raise InputError(
                f"the tries for {self._whose()} have shape {power_w.shape}, but must have "
                f"{self.shape} after a first axis for the tries"
            )
        for number, each in enumerate(power_w):
            try:
                self.checked(each)
            except InputError as error:
                raise InputError(f"try {number}: {error}") from None
        return power_w

    def _as_array(self, power_w: Any, axes: str) -> np.ndarray:
        try:
            return as_floats(power_w)
        except (TypeError, ValueError, RuntimeError):
            raise InputError(
                f"the watts for {self._whose()} must be one array of numbers, shaped {axes}, "
                f"not {type(power_w).__name__}"
            ) from None

    def _whose(self, part: slice = slice(None)) -> str:
        slots = _span("slot", self.number[part])
        if self.satellite is not None and len(self.number[part]) == 1:
            slots += f" of satellite {self.satellite[part][0]}"
        return f"{slots} in {_span('world', self.world[part])}"


def require_watts(slots: Slots, power_w: Any) -> None:
    Asked.of(slots).checked(power_w)


def _span(noun: str, values: np.ndarray) -> str:
    if not len(values):
        return f"no {noun}"
    low, high = values.min(), values.max()
    return f"{noun} {low}" if low == high else f"{noun}s {low} to {high}"


@kernel
def _find_fault(power_w: np.ndarray, rows: np.ndarray, rounding_w: float) -> tuple[int, int]:
    """The first one's place and row. NaN is none where nobody waits, as a softmax gives it."""
    for k in range(len(rows)):
        for row in range(power_w.shape[1]):
            most_w, faults = _LARGEST if row < rows[k] else 0.0, 0
            for m in range(power_w.shape[2]):
                edge_w = power_w[k, row, m]
                faults += (edge_w < -rounding_w) | (edge_w > most_w)
                faults += (rows[k] > 0) & math.isnan(edge_w)
            if faults:
                return k, row
    return _NO_FAULT, 0
