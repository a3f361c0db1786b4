"""Running one kernel over many structs, on the cores that this process may use."""

import functools
import multiprocessing
import os
import threading
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np

from leo_env.compiled.cache import cache_on_disk
from leo_env.compiled.calls import call_task, compile_for, raise_again
from leo_env.compiled.kernel import kernel
from leo_env.compiled.struct import Struct

# OpenMP's threads spin for milliseconds after each call, on cores that another process may need.
# These last from one step of a vector environment to the next, and no longer.
os.environ.setdefault("GOMP_SPINCOUNT", "10000")
os.environ.setdefault("KMP_BLOCKTIME", "1")

_IMPORTING_PROCESS = os.getpid()
_RANKS_HERE = int(os.environ.get("LOCAL_WORLD_SIZE", "1"))  # set by torchrun
_THREADS_IN_USE = threading.Lock()  # without OpenMP or TBB, Numba serves one caller at a time
_CONFIG: Any = numba.config
_task_addresses: dict[tuple[Any, type], int] = {}


@kernel
def _run_in_turn(task: int, structs: np.ndarray, results: np.ndarray) -> None:
    for index in range(len(structs)):
        results[index] = call_task(task, structs[index])


@cache_on_disk
@numba.njit(parallel=True)
def _run_in_parallel(
    task: int, structs: np.ndarray, order: np.ndarray, results: np.ndarray
) -> None:
    for place in numba.prange(len(structs)):
        results[order[place]] = call_task(task, structs[order[place]])


@kernel
def _raise_first_failure(results: np.ndarray) -> None:
    for result in results:
        raise_again(result)


@functools.cache
def _start_threads() -> None:
    """From a thread of its own: OpenMP would reset the caller's `torch.set_num_threads`."""
    starter = threading.Thread(target=numba.get_num_threads)
    starter.start()
    starter.join()


def _is_worker() -> bool:
    """Whether this process is one of several that share the cores. A fork must not use OpenMP."""
    return (
        os.getpid() != _IMPORTING_PROCESS
        or multiprocessing.parent_process() is not None
        or _RANKS_HERE > 1
    )


class Group:
    """Structs of one class, over which a kernel `(struct) -> int` runs in one parallel call."""

    def __init__(self, structs: Sequence[Struct], costs: Sequence[float] = ()) -> None:
        """`costs` say roughly how long each takes, so that the threads get equal shares."""
        self._order = np.arange(len(structs))
        if len(costs):  # each thread takes one stretch of the order
            turn = self._order % _CONFIG.NUMBA_NUM_THREADS
            self._order = np.argsort(costs)[np.argsort(turn, kind="stable")]
        self._structs = list(structs)
        self._addresses = np.array([struct.address for struct in structs], np.int64)
        self.results = np.zeros(0, np.int64)  # of the last run; negative where a call raised

    def __reduce__(self) -> tuple[Any, ...]:
        return Group, (self._structs,)

    def run(self, task: Any, in_turn: bool = False) -> np.ndarray:
        """Run `task` on every struct, and return what each call returned."""
        results = self.results = np.empty(len(self._structs), np.int64)
        if not self._structs:
            return results
        key = task, type(self._structs[0])
        if key not in _task_addresses:
            _task_addresses[key] = compile_for(task, self._structs[0])[0]
        if in_turn or min(len(results), _CONFIG.NUMBA_NUM_THREADS) == 1 or _is_worker():
            _run_in_turn(_task_addresses[key], self._addresses, results)
        else:
            with _THREADS_IN_USE:
                _start_threads()
                _run_in_parallel(_task_addresses[key], self._addresses, self._order, results)
        _raise_first_failure(results)
        return results
