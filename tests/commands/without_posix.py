"""Run a script without the calls that Windows lacks: `python without_posix.py SCRIPT ...`."""

import importlib
import os
import runpy
import signal
import socket
import sys
import time
from pathlib import Path

# These choose their calls by the platform's name, so they must see the real one's.
for library in ("filelock", "torch", "torch_geometric"):
    importlib.import_module(library)

sys.modules["fcntl"] = None
for module, names in {
    time: ("clock_gettime", "clock_gettime_ns", "CLOCK_MONOTONIC"),
    os: ("sched_yield", "sched_getaffinity"),
    signal: ("SIGKILL", "SIGSTOP", "SIGHUP"),
    socket: ("if_nameindex",),
}.items():
    for name in names:
        vars(module).pop(name, None)


def open_files_only(path, *args, real_open=os.open, **kwargs):
    if Path(os.fsdecode(path)).is_dir():
        raise PermissionError(13, "Permission denied", path)
    return real_open(path, *args, **kwargs)


os.open = open_files_only
del sys.argv[0]
sys.path[0] = str(Path(sys.argv[0]).parent)
runpy.run_path(sys.argv[0], run_name="__main__")
