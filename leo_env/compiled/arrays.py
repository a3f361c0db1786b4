"""Arrays that come back from a pickle on memory that must not be written to."""

from typing import Any

import numpy as np


def private(value: Any) -> Any:
    """A copy of an array that is read-only or mapped from a file, as joblib hands them out."""
    shared = isinstance(value, np.memmap) or (
        isinstance(value, np.ndarray) and not value.flags.writeable
    )
    return np.array(value) if shared else value


class WritesToItsArrays:
    """Base class for objects that change their arrays in place."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: private(value) for name, value in state.items()})


def as_floats(values: Any) -> np.ndarray:
    """A user's numbers as kernels take them. They may be tensors, of any type and device."""
    if hasattr(values, "detach"):
        values = values.detach().cpu().double()
    elif isinstance(values, list | tuple) and values and hasattr(values[0], "detach"):
        values = [as_floats(each) for each in values]
    return np.asarray(values, np.float64, order="C")
