"""Running one kernel over many structs, on the cores that this process may use."""

import functools
import multiprocessing
import os
import threading
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np

from leo_env.compiled.calls import address_of, call_task
from leo_env.compiled.kernel import kernel
from leo_env.compiled.pool import Pool
from leo_env.compiled.struct import Struct

_IMPORTING_PROCESS = os.getpid()
_RANKS_HERE = int(os.environ.get("LOCAL_WORLD_SIZE", "1"))  # set by torchrun
_POOL_IN_USE = threading.Lock()


@functools.cache
def _pool() -> Pool:
    return Pool(numba.config.NUMBA_NUM_THREADS)


@kernel
def _run_in_turn(task: int, structs: np.ndarray, results: np.ndarray) -> None:
    for index in range(len(structs)):
        results[index] = call_task(task, structs[index])


def _is_worker() -> bool:
    """Whether this process is one of several that already share the cores."""
    return (
        os.getpid() != _IMPORTING_PROCESS
        or multiprocessing.parent_process() is not None
        or _RANKS_HERE > 1
    )


class Group:
    """Structs of one class, over which a kernel `(struct) -> int` runs in one parallel call."""

    def __init__(self, structs: Sequence[Struct]) -> None:
        self._structs = list(structs)
        self._addresses = np.array([struct.address for struct in structs], np.int64)
        self._tasks: dict[Any, int] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Group, (self._structs,)

    def run(self, task: Any, in_turn: bool = False) -> np.ndarray:
        """Run `task` on every struct, and return what each call returned."""
        results = np.empty(len(self._structs), np.int64)
        if not self._structs:
            return results
        if task not in self._tasks:
            self._tasks[task] = address_of(task, self._structs[0])
        if in_turn or min(len(results), numba.config.NUMBA_NUM_THREADS) == 1 or _is_worker():
            _run_in_turn(self._tasks[task], self._addresses, results)
        else:
            with _POOL_IN_USE:
                _pool().run(self._tasks[task], self._addresses, results)
        return results
