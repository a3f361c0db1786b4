"""Episodes in several processes give what one process gives."""

import csv
import os
import signal
import sys
import threading
import time
import warnings
from pathlib import Path

import joblib
import numpy as np
import psutil
import pytest
import torch

import agents
import leo_env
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


KNOB = """
import numpy as np
import its_settings

SHARE = 1.0


class Knob:
    most_rows = 4

    def reset(self, seed):
        its_settings.SCALE = 0.5 + seed

    def schedule(self, slot):
        rows = np.argsort(slot.backlog_bits)[: self.most_rows]
        return rows, np.full((len(rows), slot.channels), SHARE * its_settings.scale() / 50)
"""


def latencies_ms(agent, count, scenario="tiny"):
    return [row["mean_latency_ms"] for row in agents.evaluate(agent, scenario, 4, workers=count)]


def test_workers_play_the_loaded_code_with_its_variables(command, monkeypatch):
    Path("knob.py").write_text(KNOB)
    Path("its_settings.py").write_text("SCALE = 0\ndef scale():\n    return SCALE\n")
    agent = agents.load_agent("knob.Knob")
    before = latencies_ms(agent, 1)
    type(agent).most_rows, sys.modules["knob"].SHARE = 1, 3.0
    Path("knob.py").write_text("raise SystemExit")
    with pytest.warns(UserWarning, match="changed since it was imported") as caught:
        assert latencies_ms(agent, 2) == latencies_ms(agent, 1) != before
    assert not [each for each in caught if "one process" in str(each.message)]


def test_they_use_a_scenario_s_function_as_it_is_here(command):
    Path("arriving.py").write_text("BITS = 1e6\ndef one(*_):\n    return [0], [BITS]\n")
    scenario = leo_env.load_scenario("tiny", {"traffic.function": "arriving.one"})
    assert latencies_ms("greedy", 1, scenario) == [2.0] * 4
    sys.modules["arriving"].BITS = 3e7
    assert latencies_ms("greedy", 2, scenario) == latencies_ms("greedy", 1, scenario) != [2.0] * 4


@pytest.mark.parametrize(
    ("name", "line", "reason"),
    [
        ("drawing", "share = RNG.random()", "keeps a state"),
        ("late", "import first; share = first.SHARE", "would import first afresh"),
    ],
)
def test_what_a_worker_cannot_reproduce_is_played_here(command, monkeypatch, name, line, reason):
    write(monkeypatch)
    agents.load_agent("first.First")
    sys.modules["first"].SHARE = 0.01
    Path(f"{name}.py").write_text(
        "import numpy as np\nRNG = np.random.default_rng(0)\nclass Own:\n"
        f"    def schedule(self, slot):\n        {line}\n"
        "        return [0], np.full((1, slot.channels), share * slot.cap_w)\n"
    )
    alone = latencies_ms(f"{name}.Own", 1)
    del sys.modules[name]
    with pytest.warns(UserWarning, match=reason):
        assert latencies_ms(f"{name}.Own", 2) == alone


def test_a_graph_network_goes_to_the_workers():
    with warnings.catch_warnings(record=True, action="always") as caught:
        agents.evaluate(["graph_paper", "greedy"], "tiny", 2, overrides={"slots": 3}, workers=2)
    assert not [each for each in caught if "one process" in str(each.message)]


def test_more_workers_than_memory_holds_are_not_started(monkeypatch):
    monkeypatch.setattr(workers, "free_bytes", lambda: 10**6)
    monkeypatch.setattr(workers.Workers, "_in_processes", None)
    with pytest.warns(UserWarning, match="workers=10000, but memory holds only 1"):
        assert len(agents.evaluate("wmmse", "tiny", 4, workers=10_000)) == 4


@pytest.mark.filterwarnings("ignore:.*no processes of its own")
@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_other_backends_of_joblib_give_the_same(backend):
    with joblib.parallel_config(backend):
        assert latencies_ms("greedy", 2) == latencies_ms("greedy", 1)


def test_a_network_plays_on_one_thread_and_leaves_the_setting_alone():
    class Counting:
        def act(self, observation):
            self.threads = torch.get_num_threads()
            return observation["action_mask"].argmax()

    torch.set_num_threads(2)
    agents.evaluate(agent := Counting(), "tiny", 1)
    assert (agent.threads, torch.get_num_threads()) == (1, 2)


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
