"""How a process shares its machine. It imports little, since a worker runs it first."""

import contextlib
import functools
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import psutil


def bind_to_parent(parent_pid: int, _evaluation: str) -> None:
    """Leave Ctrl-C to the parent, which stops its workers, and end if it ends without doing so."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        try:
            parent = psutil.Process(parent_pid)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def one_torch_thread() -> Iterator[None]:
    """The tensors are small. On a busy machine, more threads only wait for each other."""
    if not (torch := sys.modules.get("torch")):
        yield
        return
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


@functools.cache
def compile_in_turn(folder: Path) -> None:
    """While one worker compiles a kernel, the others wait, and then load it from the cache."""
    from numba.core import event

    lock = filelock.FileLock(folder / "compiling")

    class Turn(event.Listener):
        def on_start(self, started: Any) -> None:
            if folder.is_dir():  # it is not on another machine, nor once the evaluation is over
                lock.acquire()

        def on_end(self, ended: Any) -> None:
            lock.release()

    def is_first_notice(record: logging.LogRecord) -> bool:
        said = folder / "said"
        first = not said.exists()
        if folder.is_dir():
            said.touch()
        return first

    event.register("numba:compiler_lock", Turn())
    logging.getLogger("leo_env").addFilter(is_first_notice)
