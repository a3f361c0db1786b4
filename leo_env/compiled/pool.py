"""Threads that share a list of kernel calls with the caller.

Numba's fork-safe pool puts its threads to sleep between calls, and waking them costs as much as a
second core gains on a step of 256 worlds. Here the caller starts at once, and helpers stay alert
for a moment after each call. Each thread has a share of the list, and then takes from the others'
shares, so the caller never waits for a helper to wake.
"""

import threading
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from leo_env.compiled.calls import call_task, clock_ns, yield_core
from leo_env.compiled.kernel import kernel, threaded_kernel
from leo_env.compiled.struct import Ints, Ints2, Struct

_CAPACITY = 4096  # a longer list takes several rounds
_ALERT_NS = 1_000_000
_LINE_WORDS = 16  # each counter has a cache line to itself


class _Board(Struct):
    """The list being run. It changes only while no call of it is claimed and unfinished."""

    task: int
    count: int
    structs: Ints
    results: Ints
    unclaimed: Ints2  # a counter for each thread's share
    finished: Ints
    posted: Ints  # how many lists there have been


def _atomic(operation: str) -> Any:
    """An intrinsic `(counter, value)` that changes counter[0] and returns what it held."""

    def change(typing: Any, counter: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            word = context.make_array(counter)(context, builder, args[0]).data
            return builder.atomic_rmw(operation, word, args[1], "seq_cst")

        return types.int64(counter, types.int64), generate

    return intrinsic(change)


_add, _exchange = _atomic("add"), _atomic("xchg")


@kernel
def _share_end(board: _Board, share: int) -> int:
    return board.count * (share + 1) // len(board.unclaimed)


@kernel
def _work(board: _Board, own: int) -> None:
    threads, done = len(board.unclaimed), 0
    for step in range(threads):
        share = (own + step) % threads
        left = _add(board.unclaimed[share], -1)
        while left > 0:
            index = _share_end(board, share) - left
            board.results[index] = call_task(board.task, board.structs[index])
            done, left = done + 1, _add(board.unclaimed[share], -1)
    _add(board.finished, done)


@threaded_kernel
def _lead(board: _Board, task: int, structs: np.ndarray, results: np.ndarray) -> None:
    board.task, board.count = task, len(structs)
    for index in range(len(structs)):
        board.structs[index] = structs[index]
    _exchange(board.finished, 0)
    for share in range(len(board.unclaimed)):
        _exchange(board.unclaimed[share], _share_end(board, share) - _share_end(board, share - 1))
    _add(board.posted, 1)
    _work(board, 0)
    while _add(board.finished, 0) < len(structs):
        yield_core()
    for index in range(len(structs)):
        results[index] = board.results[index]


@threaded_kernel
def _help(board: _Board, own: int, alert_ns: int) -> None:
    seen, until_ns = -1, clock_ns() + alert_ns
    while clock_ns() < until_ns:
        posted = _add(board.posted, 0)
        if posted == seen:
            yield_core()
        else:
            _work(board, own)
            seen, until_ns = posted, clock_ns() + alert_ns


class Pool:
    """`threads` counts the caller's. It serves one caller at a time."""

    def __init__(self, threads: int) -> None:
        self._board = _Board(
            **{name: np.zeros(_CAPACITY) for name in ("structs", "results")},
            **{name: np.zeros(_LINE_WORDS) for name in ("finished", "posted")},
            unclaimed=np.zeros((threads, _LINE_WORDS)),
        )
        _help(self._board, 0, 0)  # compile it now: a fork must not find a helper compiling
        self._threads = threads
        self._alarms: list[threading.Lock] = []  # released to wake a helper

    def run(self, task: int, structs: np.ndarray, results: np.ndarray) -> None:
        """Call the kernel at the address `task` on each of the addresses `structs`."""
        helpers = min(self._threads, len(structs)) - 1
        while len(self._alarms) < helpers:
            self._alarms.append(threading.Lock())
            threading.Thread(target=self._serve, args=(len(self._alarms),), daemon=True).start()
        for alarm in self._alarms[:helpers]:
            if alarm.locked():
                alarm.release()
        for first in range(0, len(structs), _CAPACITY):
            part = slice(first, first + _CAPACITY)
            _lead(self._board, task, structs[part], results[part])

    def _serve(self, own: int) -> None:
        while self._alarms[own - 1].acquire():
            _help(self._board, own, _ALERT_NS)
