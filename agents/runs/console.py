"""The terminal. Users' names are printed as they are, never read as markup."""

import io
import shutil
import sys
import time
from datetime import timedelta
from typing import Any

from rich import progress
from rich.console import Console
from rich.progress import Progress, TaskID

# In a pipe there is no width to fit, and a squeezed table would lose digits.
_WIDTH = shutil.get_terminal_size().columns if sys.stdout.isatty() else 250
_LINE_EVERY_S = 10.0
console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, width=_WIDTH)


def escape_unprintable() -> None:
    """Escape what standard output cannot encode, rather than fail. Windows pipes are not UTF-8."""
    if isinstance(sys.stdout, io.TextIOWrapper) and "utf" not in sys.stdout.encoding.lower():
        sys.stdout.reconfigure(errors="backslashreplace")


class ProgressLines(Progress):
    """Progress for a pipe or a log: a line as each task starts and ends, and a few between."""

    def __init__(self) -> None:
        super().__init__(disable=True)
        self._printed_s = 0.0

    def add_task(self, *args: Any, **kwargs: Any) -> TaskID:
        task_id = super().add_task(*args, **kwargs)
        self._print_line(task_id, always=True)
        return task_id

    def update(self, task_id: TaskID, **kwargs: Any) -> None:
        super().update(task_id, **kwargs)
        self._print_line(task_id)

    def advance(self, task_id: TaskID, advance: float = 1) -> None:
        self.update(task_id, advance=advance)

    def _print_line(self, task_id: TaskID, always: bool = False) -> None:
        task, now_s = next(task for task in self.tasks if task.id == task_id), time.monotonic()
        is_inner = task.description.startswith(" ")  # as a flight's slots are
        if ((always or task.finished) and not is_inner) or now_s >= self._printed_s + _LINE_EVERY_S:
            elapsed = timedelta(seconds=int(task.elapsed or 0))
            line = f"{task.description}: {task.completed:.0f}/{task.total} after {elapsed}"
            print(line, file=sys.stderr, flush=True)
            self._printed_s = now_s


class OpenTask:
    """A task whose length is only guessed, so its bar grows until it is finished."""

    def __init__(self, bar: Progress, title: str, guess: int) -> None:
        self._bar, self._guess, self._done = bar, guess, 0
        self._id = bar.add_task(title, total=guess)

    def advance(self) -> None:
        self._done += 1
        self._bar.update(self._id, completed=self._done, total=max(self._guess, self._done + 1))

    def finish(self) -> None:
        self._bar.update(self._id, completed=self._done, total=self._done)


def progress_bar(visible: bool = True) -> Progress:
    """Bars on standard error if that is a terminal, and plain lines if not."""
    stderr = Console(stderr=True)
    if visible and not (sys.stderr.isatty() and stderr.is_interactive):
        return ProgressLines()
    return Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=stderr,
        disable=not visible,
    )
