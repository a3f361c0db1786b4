"""The terminal. Users' names are printed as they are, never read as markup."""

import shutil
import sys

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

# In a pipe there is no width to fit, and a squeezed table would lose digits.
_WIDTH = shutil.get_terminal_size().columns if sys.stdout.isatty() else 250
console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, width=_WIDTH)


def progress_bar(visible: bool = True) -> Progress:
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True),
        disable=not visible,
    )
