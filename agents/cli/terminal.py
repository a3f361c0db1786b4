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
from leo_env import InputError

_REPEAT_S = 0.5  # some supervisors send each signal twice


@contextlib.contextmanager
def plain_errors() -> Iterator[None]:
    """Bad input ends the program with one message, and a warning takes one line, once."""
    said: set[str] = set()

    def once(message: Warning | str, *_: Any, **__: Any) -> str:
        line = "" if str(message) in said else f"warning: {message}\n"
        said.add(str(message))
        return line

    warnings.formatwarning = once
    escape_unprintable()
    try:
        yield
    except InputError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)


@contextlib.contextmanager
def on_stop_signals(handler: Callable[..., Any]) -> Iterator[None]:
    """Handle Ctrl-C and SIGTERM, where this thread is allowed to."""
    main = threading.current_thread() is threading.main_thread()
    before = {
        number: signal.signal(number, handler) for number in (signal.SIGINT, signal.SIGTERM) if main
    }
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)


class StopRequest:
    """A signal handler. The first signal makes the request; a later Ctrl-C interrupts."""

    def __init__(self) -> None:
        self._made_s: float | None = None

    def __call__(self, number: int, _: Any) -> None:
        if self._made_s is None:
            self._made_s = time.monotonic()
            with contextlib.suppress(OSError):  # print is not safe in a handler
                os.write(2, b"\nStopping after this iteration. Ctrl-C again stops at once.\n")
        elif number == signal.SIGINT and time.monotonic() > self._made_s + _REPEAT_S:
            raise KeyboardInterrupt

    def made(self) -> bool:
        return self._made_s is not None
