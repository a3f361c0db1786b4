"""Many slots as padded arrays, which outlive the worlds that they came from."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from leo_env.errors import InputError
from leo_env.free_memory import require_memory
from leo_env.satellite.scheduling import QUEUE_BURSTS, Slot
from leo_env.scenario.schema import Scenario

# Each array's axes after the first, its type, and what it holds where it is padded.
LAYOUT: dict[str, tuple[tuple[str, ...], type, float]] = {
    "world": ((), np.int64, 0),
    "satellite": ((), np.int64, 0),
    "number": ((), np.int64, 0),
    "waiting": (("rows",), np.bool_, False),
    "terminal": (("rows",), np.int64, -1),
    "trace_terminal": (("rows",), np.int64, -1),
    "position_km": (("rows", "xyz"), np.float64, 0),
    "backlog_bits": (("rows",), np.float64, 0),
    "bursts": (("rows",), np.int64, 0),
    "burst_bits": (("rows",), np.float64, 0),
    "wait_s": (("rows",), np.float64, 0),
    "class_bits": (("rows", "classes"), np.float64, 0),
    "slack_s": (("rows", "classes"), np.float64, math.inf),
    "queue_bits": (("rows", "queue"), np.float64, 0),
    "queue_class": (("rows", "queue"), np.int64, -1),
    "queue_slack_s": (("rows", "queue"), np.float64, math.inf),
    "gain": (("rows", "channels"), np.float64, 0),
    "noise_w": (("rows", "channels"), np.float64, 1),  # so that a padded row's SNR is 0
    "coupling": (("rows", "rows"), np.float64, 0),
    "exposure": (("limits", "rows"), np.float64, 0),
    "protected": (("limits", "channels"), np.bool_, False),
    "field": (("rows", "rows"), np.float64, 0),
    "exposure_field": (("limits", "rows"), np.float64, 0),
}
SLOT_AXES = {name: axes for name, (axes, _, _) in LAYOUT.items()}
_OF_PRECODING = "field", "exposure_field"  # None without it
_OF_THE_BATCH = "world", "satellite", "waiting"  # a `Slot` has all the others


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Slots:
    """What `schedule_batch(slots)` is given: a batch of slots. It returns watts, (batch, rows, M).

    It has every field of `Slot`. Each array, and `number`, gains a first axis for the batch. Rows
    and limits are padded to the longest, and there is always at least one row. Padding is 0, with
    these exceptions: a terminal's or a class's number is −1, a slack is infinite, and `noise_w`
    is 1.

    The arrays are its own, so it can be kept and pickled. `len(slots)` is the size of the batch,
    and `slots[index]` selects from it.

    Attributes:
        waiting: (batch, rows): true for the real rows, which come first.
        world: (batch,): the world of a vector environment that each slot belongs to.
        satellite: (batch,): which of that world's satellites, if it is flown. Otherwise 0.
    """

    scenario: Scenario
    beams: int
    channels: int
    max_channels: int
    cap_w: float
    budget_w: float
    channel_hz: float
    slot_s: float
    thermal_w: float
    nats_per_bit: float
    overhead_nats: float
    mode_sinr: np.ndarray
    mode_efficiency: np.ndarray
    world: np.ndarray
    satellite: np.ndarray
    number: np.ndarray
    waiting: np.ndarray
    terminal: np.ndarray
    trace_terminal: np.ndarray
    position_km: np.ndarray
    backlog_bits: np.ndarray
    bursts: np.ndarray
    burst_bits: np.ndarray
    wait_s: np.ndarray
    class_bits: np.ndarray
    slack_s: np.ndarray
    queue_bits: np.ndarray
    queue_class: np.ndarray
    queue_slack_s: np.ndarray
    gain: np.ndarray
    noise_w: np.ndarray
    coupling: np.ndarray
    exposure: np.ndarray
    protected: np.ndarray
    field: np.ndarray | None = None
    exposure_field: np.ndarray | None = None

    @classmethod
    def of(cls, slots: Iterable["Slot | Slots"]) -> "Slots":
        """One batch from slots that have not been sent yet, or from batches that were kept.

        They must share the satellite's settings, and `scenario` is the first one's. A single
        `Slot` gets its place in the list as its `world`.
        """
        given: list[Any] = [slots] if isinstance(slots, Slot | Slots) else list(slots)
        if not given or not all(isinstance(each, Slot | Slots) for each in given):
            raise InputError("Slots.of takes a list of one or more of Slot or Slots")
        settings = settings_of(given[0])
        for each in given[1:]:
            _require_alike(given[0], each)
        parts = [_arrays_of(each, place) for place, each in enumerate(given)]
        batch = sum(len(part["world"]) for part in parts)
        rows = max(part["waiting"].sum(1).max(initial=0) for part in parts)
        limits = max(part["protected"].shape[1] for part in parts)
        arrays, first = empty_arrays(settings["scenario"], batch, rows, limits), 0
        for name, array in arrays.items():
            array.fill(LAYOUT[name][2])
        for part in parts:
            last = first + len(part["world"])
            for name, values in part.items():
                shared = map(min, values.shape[1:], arrays[name].shape[1:])
                corner = tuple(map(slice, shared))
                arrays[name][first:last, *corner] = values[:, *corner]
            first = last
        return cls(**settings, **arrays)

    def __post_init__(self) -> None:
        for name in ("mode_sinr", "mode_efficiency"):  # these come from a batch's shared settings
            object.__setattr__(self, name, getattr(self, name).copy())

    def __len__(self) -> int:
        return len(self.world)

    def __getitem__(self, index: Any) -> "Slots":
        """The slots at a number, a slice, a list or a mask, still as a batch and as wide."""
        chosen = np.atleast_1d(np.arange(len(self))[index])
        arrays = {name: getattr(self, name)[chosen] for name in _arrays_in(self.scenario)}
        return dataclasses.replace(self, **arrays)

    def __repr__(self) -> str:
        return f"<Slots of {self.scenario.name}: {len(self)} × {self.waiting.shape[1]} rows>"


_SETTINGS = tuple(field.name for field in dataclasses.fields(Slots) if field.name not in LAYOUT)


def settings_of(slot: Slot | Slots) -> dict[str, Any]:
    """The fields that a whole batch shares."""
    return {name: getattr(slot, name) for name in _SETTINGS}


def _arrays_in(scenario: Scenario) -> list[str]:
    return [name for name in LAYOUT if name not in _OF_PRECODING or scenario.precoding != "none"]


def empty_arrays(scenario: Scenario, batch: int, rows: int, limits: int) -> dict[str, Any]:
    """A batch's arrays, not yet filled."""
    lengths = {
        "rows": max(rows, 1),
        "limits": limits,
        "channels": scenario.channels,
        "classes": len(scenario.deadline_slots),
        "queue": QUEUE_BURSTS,
        "xyz": 3,
    }
    other_columns = 2 * (scenario.channels + lengths["classes"]) + 3 * QUEUE_BURSTS + 10
    names = _arrays_in(scenario)
    tables = 2 if "field" in names else 1
    require_memory(
        8 * batch * rows * (tables * (rows + limits) + other_columns),
        f"a batch of {batch:,} slots in which up to {rows:,} terminals wait",
        "use fewer worlds or terminals, since coupling grows with the square of the rows",
    )
    return {
        name: np.empty([batch, *[lengths[axis] for axis in axes]], kind)
        for name, (axes, kind, _) in LAYOUT.items()
        if name in names
    }


def _require_alike(first: Slot | Slots, other: Slot | Slots) -> None:
    ours, theirs = _shared_by(first), _shared_by(other)
    for name, value in ours.items():
        if not np.array_equal(value, theirs[name]):
            raise InputError(
                f"the slots of a batch must share their satellite's settings, but "
                f"{'their classes are' if name == 'scenario' else f'{name} is'} {value} in "
                f"{first.scenario.name} and {theirs[name]} in {other.scenario.name}"
            )


def _shared_by(slot: Slot | Slots) -> dict[str, Any]:
    scenario = slot.scenario
    link = {"margin_db": scenario.margin_db, "precoding": scenario.precoding}
    return settings_of(slot) | link | {"scenario": list(scenario.traffic.classes or ())}


def _arrays_of(slot: Slot | Slots, place: int) -> dict[str, np.ndarray]:
    names = _arrays_in(slot.scenario)
    if isinstance(slot, Slots):
        return {name: getattr(slot, name) for name in names}
    arrays = {name: getattr(slot, name) for name in names if name not in _OF_THE_BATCH}
    arrays |= {"world": place, "satellite": 0, "waiting": np.ones(len(slot), bool)}
    return {name: np.asarray(values)[None] for name, values in arrays.items()}
