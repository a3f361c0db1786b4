"""How the commands behave at a terminal: plain errors and signals."""

import contextlib
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from agents.runs.console import escape_unprintable
from agents.runs.failures import causes, lack_of_room
from leo_env import InputError

_REPEAT_S = 0.5  # some supervisors send each signal twice


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM, with the signal's number."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.number = number


def interrupt(number: int, _: Any) -> None:
    """A signal handler that stops at once."""
    raise Interrupted(number)


def error_line(error: InputError) -> str:
    return ", ".join([f"error: {error}", *getattr(error, "__notes__", ())])


@contextlib.contextmanager
def plain_errors() -> Iterator[None]:
    """Bad input ends the program with one message, and a warning takes one line, once."""
    said: set[str] = set()

    def once(message: Warning | str, *_: Any, **__: Any) -> str:
        line = "" if str(message) in said else f"warning: {message}\n"
        said.add(str(message))
        return line

    warnings.formatwarning = once
    # Importing torch-geometric sets this off, and a user can do nothing about it.
    warnings.filterwarnings("ignore", "`torch.jit.script` is deprecated")
    escape_unprintable()
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        for stop in (each for each in causes(error) if isinstance(each, KeyboardInterrupt)):
            print("Interrupted.", file=sys.stderr)
            sys.exit(128 + getattr(stop, "number", signal.SIGINT))  # as shells report a signal
        if isinstance(error, InputError):
            sys.exit(error_line(error))
        if isinstance(error, MemoryError):
            sys.exit(f"error: out of memory: {error}".removesuffix(": "))
        if cause := lack_of_room(error):
            sys.exit(f"error: a file cannot be written: {cause}. Make room, and run again")
        raise


@contextlib.contextmanager
def on_stop_signals(handler: Callable[..., Any]) -> Iterator[None]:
    """Handle Ctrl-C and SIGTERM, where this thread is allowed to."""
    main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if main else ()
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)


class StopRequest:
    """A signal handler. The first signal makes the request; a later Ctrl-C interrupts."""

    def __init__(self) -> None:
        self._made_s: float | None = None
        self.number = 0  # of the first signal

    def __call__(self, number: int, _: Any) -> None:
        if self._made_s is None:
            self._made_s, self.number = time.monotonic(), number
            with contextlib.suppress(OSError):  # print is not safe in a handler
                os.write(2, b"\nStopping after this iteration. Ctrl-C again stops at once.\n")
        elif number == signal.SIGINT and time.monotonic() > self._made_s + _REPEAT_S:
            raise KeyboardInterrupt

    def made(self) -> bool:
        return self._made_s is not None
