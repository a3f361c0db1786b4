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
