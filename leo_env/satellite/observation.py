"""What an agent sees: named, scaled arrays that share one flat buffer.

A quantity x with no upper bound appears as x / (1 + x), which `unsquash` undoes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from leo_env.compiled.arrays import private
from leo_env.compiled.kernel import kernel, with_array_form
from leo_env.compiled.struct import Singles, Singles2, Struct
from leo_env.errors import InputError

EDGE, JOINT, SLOT, SCHEDULE, HOPPING = range(5)  # the ways of building an allocation
WEIGHT_LEVELS = np.array([1 / 16, 1 / 4, 1 / 2, 1, 2, 4, 16])

# Columns of "terminals" and "beams". Only "beams" has the last four.
(ACTIVE, EAST, NORTH, BACKLOG, WAIT, BURSTS, FIRST, SECOND, THIRD, PRIORITY) = range(10)
POWER, CARRIED, WEIGHT, MARGINAL = range(10, 14)
# Columns of "channels".
RECEIVERS, ROOM, RECEIVER_EAST, RECEIVER_NORTH = range(4)
# Columns of "classes".
CLASS_WEIGHT, DEADLINE = range(2)
# Entries of "limits" and "status".
BUDGET, MAX_CHANNELS, BURST_NATS, EDGE_OVERHEAD_NATS, TOP_SINR = range(5)
NEW_SLOT, PICKING, LINKING, WEIGHING = range(4)

# What each squashed quantity is divided by.
SNR_UNIT, BUDGET_UNIT, NATS_UNIT, WAIT_UNIT, RAIN_UNIT_DB = 100.0, 8.0, 30.0, 10.0, 3.0


class Shape(NamedTuple):
    interface: int
    beams: int
    channels: int
    candidates: int = 0  # the joint environment's shortlist, or the hopping environment's cells
    classes: int = 0

    @property
    def actions(self) -> int:
        choices = self.candidates + len(WEIGHT_LEVELS) if self.interface == JOINT else 0
        return self.beams + 1 + choices

    def arrays(self) -> dict[str, tuple[int, ...]]:
        """The observation's keys and their shapes."""
        interface, b, m, c, classes = self
        arrays: dict[str, tuple[int, ...]] = {"channels": (m, 4), "limits": (5,)}
        tables = {"": b}  # the first part of their keys, and their rows
        if interface == HOPPING:
            arrays |= {
                "cells": (c, 10),
                "cell_gains": (c, c),
                "cell_snr": (c, m),
                "cell_epfd": (c, m),
            }
            tables = {"cell_": c}
        else:
            messages = ("rain", "path_loss", "snr", "neighbour", "epfd", "interference", "power")
            arrays |= {"beams": (b, 14), "gains": (b, b)} | dict.fromkeys(messages, (b, m))
        if interface in (EDGE, JOINT):
            arrays |= {"edges": (b, m), "channel": (m,), "status": (4,)}
            arrays |= {"action_mask": (self.actions,)}
        if interface == JOINT:
            arrays |= {"terminals": (c, 10), "terminal_gains": (c, c), "served": (b,)}
            arrays |= {"terminal_snr": (c, m), "terminal_epfd": (c, m), "weighing": (b,)}
            tables["terminal_"] = c
        for start, rows in tables.items() if classes else ():
            arrays |= dict.fromkeys((f"{start}class_bits", f"{start}slack"), (rows, classes))
            arrays["classes"] = classes, 2
        return dict(sorted(arrays.items()))

    def dtype(self) -> np.dtype:
        return np.dtype([(name, np.float32, shape) for name, shape in self.arrays().items()])

    @classmethod
    def of(cls, observation: dict[str, np.ndarray]) -> "Shape":
        if "power" not in observation:
            raise InputError("a compiled agent cannot play in LeoHopping-v0")
        (beams, channels), classes = observation["power"].shape, len(observation.get("classes", ()))
        if "terminals" in observation:
            return cls(JOINT, beams, channels, len(observation["terminals"]), classes)
        return cls(EDGE if "edges" in observation else SLOT, beams, channels, 0, classes)


class Observation(Struct):
    """The arrays of `Shape.arrays`, for kernels. Those that an interface lacks are empty."""

    flat: Singles
    beams: Singles2
    channels: Singles2
    limits: Singles
    gains: Singles2
    rain: Singles2
    path_loss: Singles2
    snr: Singles2
    neighbour: Singles2
    epfd: Singles2
    interference: Singles2
    power: Singles2
    edges: Singles2
    channel: Singles
    status: Singles
    action_mask: Singles
    terminals: Singles2
    terminal_gains: Singles2
    terminal_snr: Singles2
    terminal_epfd: Singles2
    served: Singles
    weighing: Singles
    classes: Singles2
    class_bits: Singles2
    slack: Singles2
    terminal_class_bits: Singles2
    terminal_slack: Singles2

    def __init__(self, shape: Shape, record: np.ndarray | None = None) -> None:
        self.shape = shape
        self.record = np.zeros((), shape.dtype()) if record is None else private(record)
        self.names = tuple(shape.arrays())
        # To kernels, cells are terminals.
        views = {name.replace("cell", "terminal"): self.record[name] for name in self.names}
        super().__init__(flat=self.record.reshape(1).view(np.float32), **views)

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickled one by one, the arrays would no longer share the flat buffer.
        return Observation, (self.shape, self.record)

    def copy(self) -> dict[str, np.ndarray]:
        """The arrays by name, which no later step overwrites."""
        record = np.ndarray((), self.record.dtype, self.flat.copy())
        return {name: record[name] for name in self.names}

    def load(self, observation: dict[str, np.ndarray]) -> None:
        for name in self.names:
            self.record[name] = observation[name]


@with_array_form(lambda x: 1.0 - 1.0 / (1.0 + x))
@kernel
def squash(x: float) -> float:
    """x / (1 + x). From Python it takes arrays too."""
    return 1.0 - 1.0 / (1.0 + x) if x > 1.0 else x / (1.0 + x)


@with_array_form(lambda y: y / np.maximum(1.0 - y, 2.0**-25))
@kernel
def unsquash(y: float) -> float:
    """The x of y = x / (1 + x). From Python it takes arrays too."""
    return y / max(1.0 - y, math.ldexp(1.0, -25))
