"""Episodes in several processes give what one process gives."""

import csv
import os
import signal
import sys
import threading
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import agents
from agents.evaluation import workers

TINY = ("scenario=tiny", "scenario.slots=10")
SCHEDULER = """
import os, time, warnings
from pathlib import Path
import numpy as np

class First:
    def reset(self, seed):
        self.seed = seed
        Path(f"pid_{{os.getpid()}}_{{seed}}").touch()
        warnings.warn("the same remark")
        {on_reset}

    def schedule(self, slot):
        return [0], np.full((1, slot.channels), slot.cap_w)
"""


def write(monkeypatch, on_reset="pass"):
    monkeypatch.delitem(sys.modules, "first", raising=False)
    Path("first.py").write_text(SCHEDULER.format(on_reset=on_reset))


def figures(folder):
    rows = csv.DictReader(Path(folder, "episodes.csv").read_text().splitlines())
    return [row | {"decision_us": None} for row in rows]


def pids(folder="."):
    return {int(path.name.split("_")[1]) for path in Path(folder).glob("pid_*")}


def test_figures_traces_and_errors_do_not_depend_on_the_workers(command, monkeypatch):
    write(monkeypatch, "1 / (seed - 3)")
    settings, errors = (
        (*TINY, "episodes=4", "policies=[random,first.First,bound]", "trace=true"),
        [],
    )
    for count in (1, 2):
        with pytest.warns(UserWarning, match="the same remark"), pytest.raises(SystemExit) as stop:
            command("evaluate", *settings, f"workers={count}", f"output=run{count}")
        errors.append(stop.value.code)
    assert errors[0] == errors[1]
    assert "ZeroDivisionError: division by zero, in reset(3), at " in errors[0]
    assert figures("run1") == figures("run2")
    assert pids() > {os.getpid()}
    traces = [dict(np.load(f"run{count}/traces/first.First_2.npz")) for count in (1, 2)]
    np.testing.assert_equal(*traces)


def test_a_small_job_stays_in_this_process_and_a_large_one_leaves_it(command, monkeypatch):
    write(monkeypatch)
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    command("evaluate", *TINY, "episodes=4", "policies=first.First", "output=small")
    assert pids() == {os.getpid()}
    monkeypatch.setattr(workers, "_WORTH_WORKERS_S", 1e-9)
    with monkeypatch.context() as full:
        full.setattr(workers, "free_bytes", lambda: 10**6)
        command("evaluate", *TINY, "episodes=4", "policies=first.First", "output=short_of_memory")
    assert pids() == {os.getpid()}
    command("evaluate", *TINY, "episodes=4", "policies=first.First", "output=large")
    assert pids() > {os.getpid()}
    assert figures("small") == figures("large")


def test_local_classes_work_and_those_that_cannot_be_split_stay_whole():
    class Plain:
        share = 1.0

        def schedule(self, slot):
            return [0], np.full((1, slot.channels), self.share * slot.cap_w)

    class Fading(Plain):
        def schedule(self, slot):
            self.share *= 0.9
            return super().schedule(slot)

    class Locked(Plain):
        def __init__(self):
            self.lock = threading.Lock()

    def latencies_ms(count):
        rows = agents.evaluate([Plain, Fading, Locked], "tiny", 3, workers=count)
        return [(row["policy"], row["mean_latency_ms"]) for row in rows]

    with pytest.warns(UserWarning, match="played in one process") as caught:
        assert latencies_ms(2) == latencies_ms(1)
    assert {str(each.message).split()[0] for each in caught} == {"Fading", "Locked"}


def test_a_killed_worker_loses_no_episode(command, monkeypatch):
    write(monkeypatch, f"seed == 3 and os.getpid() != {os.getpid()} and os._exit(9)")
    with pytest.warns(UserWarning, match="worker process was killed"):
        command("evaluate", *TINY, "episodes=6", "policies=first.First", "workers=2", "output=run")
    assert [row["seed"] for row in figures("run")] == list("012345")


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_no_worker_outlives_the_command(process, tmp_path, name):
    (tmp_path / "first.py").write_text(SCHEDULER.format(on_reset="seed > 1 and time.sleep(600)"))
    running = process("evaluate.py", *TINY, "policies=first.First", "workers=2", "output=run")
    while len(list(tmp_path.glob("pid_*"))) < 4 and running.poll() is None:
        time.sleep(0.1)
    children = [psutil.Process(pid) for pid in pids(tmp_path)]
    running.send_signal(getattr(signal, name))
    said = running.communicate(timeout=60)[0]
    left = psutil.wait_procs(children, timeout=5)[1]
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in left)
    if name == "SIGINT":
        assert (running.returncode, said.count("the same remark")) == (130, 1)
        assert "Traceback" not in said
        assert [row["seed"] for row in figures(tmp_path / "run")] == ["0", "1"]
