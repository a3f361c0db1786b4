"""Whole evaluations on every core, and the present code against an earlier release."""

import contextlib
import csv
import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.timing import HEADINGS, dearer, faster, in_new_process, larger
from experiments.publish import ROOT, publish

_RELEASE = "7545d42"
_SCHEDULER = ("scenario=hotspots", "policies=genetic")
_FLIGHTS = (
    "scenario=starlink_peak",
    "constellation=true",
    "policies=shortest_first",
    "attachments=balanced",
    "episodes=16",
)
# Run in either checkout. It prints the seconds of a step, in one environment and in a vector.
_STEPS = """
import time, gymnasium as gym, leo_env, numpy as np
def each_s(env, actions):
    times_s = []
    for _ in range(4):
        env.reset(seed=0)
        start_s = time.perf_counter()
        for action in actions:
            if env.step(action)[3] is True:
                env.reset()
        times_s.append((time.perf_counter() - start_s) / np.size(actions))
    return min(times_s)
actions = np.random.default_rng(0).integers(17, size=(1000, 256))
vector = gym.make_vec("LeoDownlink-v0", 256, "vector_entry_point")
single_s = each_s(gym.make("LeoDownlink-v0"), actions[:, :30].ravel().tolist())
print([single_s, each_s(vector, actions)])
"""


class Cost(NamedTuple):
    seconds: float
    command_mb: float  # the peaks of resident memory
    workers_mb: float
    decision_s: float


def _evaluate(settings: Sequence[str], checkout: Path = ROOT, at_once: int = 1) -> Cost:
    """Run evaluate.py as a user would, start-up and report included."""
    with tempfile.TemporaryDirectory() as folder:
        start_s, peaks_mb = time.perf_counter(), dict[int, float]()
        runs = [
            psutil.Popen(
                [sys.executable, checkout / "evaluate.py", *settings, f"output={folder}/{k}"],
                stdout=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": str(checkout)},
            )
            for k in range(at_once)
        ]
        while any(run.poll() is None for run in runs):
            with contextlib.suppress(psutil.Error):
                for each in (runs[0], *runs[0].children()):
                    peaks_mb[each.pid] = max(
                        peaks_mb.get(each.pid, 0), each.memory_info().rss / 1e6
                    )
            time.sleep(0.25)
        seconds, own_mb = time.perf_counter() - start_s, peaks_mb.pop(runs[0].pid)
        if any(run.returncode for run in runs):
            raise SystemExit(f"evaluate.py {' '.join(settings)} failed")
        row = next(csv.DictReader(Path(folder, "0/summary.csv").read_text("utf-8").splitlines()))
    return Cost(seconds, own_mb, sum(peaks_mb.values()), float(row["decision_us"]) / 1e6)


def _release() -> Path:
    folder = ROOT / "outputs/benchmarks" / _RELEASE
    if not folder.exists():
        archive = subprocess.run(
            ["git", "archive", _RELEASE], cwd=ROOT, check=True, capture_output=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


def workers() -> None:
    _evaluate((*_SCHEDULER, "episodes=1", "scenario.slots=5"))  # so that the kernels are cached
    one, default = (_evaluate((*_SCHEDULER, *more)) for more in (["workers=1"], []))
    rows = [
        faster("32 episodes of `genetic`, by default", default.seconds, "`workers=1`", one.seconds),
        larger("its workers, together", default.workers_mb, "`workers=1`", one.command_mb),
        larger("the command beside them", default.command_mb, "`workers=1`", one.command_mb),
    ]
    publish("workers", [HEADINGS, *rows])


def against_release() -> None:
    checkouts, name = (ROOT, _release()), f"release {_RELEASE}"
    for checkout in checkouts:
        _evaluate((*_FLIGHTS[1:-1], "scenario=regional_peak", "episodes=1"), checkout)
    flights, old_flights = (_evaluate(_FLIGHTS, checkout).seconds for checkout in checkouts)
    network = "policies=graph_paper", "scenario=hotspots", "scenario.slots=30"
    decision_s, old_decision_s = (_evaluate(network, checkout).decision_s for checkout in checkouts)
    joint = "policies=graph_joint", "scenario=hotspots", "episodes=16"
    joint_s, old_joint_s = (_evaluate(joint, checkout).decision_s for checkout in checkouts)
    steps_s = [[in_new_process(_STEPS, checkout) for checkout in checkouts] for _ in range(3)]
    rows = [
        faster("16 flights of `starlink_peak`", flights, name, old_flights),
        dearer(
            "two such at once", _evaluate(_FLIGHTS, at_once=2).seconds, "twice one", 2 * flights
        ),
        faster("`graph_paper`'s decision, in 32 worlds", decision_s, name, old_decision_s),
        dearer("`graph_joint`'s decision", joint_s, name, old_joint_s),
    ]
    for k, what in enumerate(("a single environment's step", "a step in a vector of 256")):
        own_s, old_s = (statistics.median(run[side][k] for run in steps_s) for side in (0, 1))
        rows.append(faster(what, own_s, name, old_s))
    publish("against release", [HEADINGS, *rows])
