"""How far a training run has come. It is the header of the run's state.safetensors."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any, Self

_BEFORE_VERSION_3 = {"best_latency_ms": "best", "baselines_ms": "baselines", "iteration": "slots"}


@dataclass
class Progress:
    iteration: int = 0  # how many are done
    slots: int = 0  # played in them, which is TensorBoard's step. It used to be the iteration.
    commands: list[str] = field(default_factory=list)  # that started and resumed it
    unit: str = "ms"  # of the next three
    best: float = math.inf  # of any validation
    curve: list[list[float]] = field(default_factory=list)  # the iteration, and its validation
    baselines: dict[str, float] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)  # the files of its `Record`

    @classmethod
    def of(cls, header: dict[str, Any]) -> Self:
        renamed = {new: header[old] for old, new in _BEFORE_VERSION_3.items() if old in header}
        header = renamed | header
        names = {each.name for each in dataclasses.fields(cls)}
        return cls(**{name: value for name, value in header.items() if name in names})
