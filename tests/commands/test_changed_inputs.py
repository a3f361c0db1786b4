"""Results of different inputs are never mixed, and a figure that misleads says so."""

import csv
import json
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import agents
import leo_env

TINY = ("scenario=tiny", "scenario.slots=10")
READER = """
import numpy as np
from pathlib import Path

class Reader:
    def __init__(self):
        self.share = float(Path("loaded.txt").read_text())

    def schedule(self, slot):
        import {helper}
        Path("log.txt").write_text(str(slot.number))
        share = self.share * float(Path("played.txt").read_text()) * {helper}.SHARE
        return [0], np.full((1, slot.channels), share * slot.cap_w)
"""
NETWORK = """
import torch
class Net(torch.nn.Module):
    env_id = {env_id!r}
    def __init__(self):
        super().__init__()
        self.score = torch.nn.Linear(14, 1)
    def forward(self, seen):
        logits = self.score(seen["beams"])[..., 0] - 50
        return torch.cat([logits, torch.zeros_like(logits[:, :1])], 1)
"""


def record(size):
    Path("rec.csv").write_text("time_ms,bits\n" + "".join(f"{2 * k},{size}\n" for k in range(5)))


def test_a_changed_recording_stops_resume_and_merge(command):
    settings = *TINY, "episodes=1", "scenario.traffic.file=rec.csv"
    record(1000)
    command("evaluate", *settings, "policies=full_reuse", "output=runs/a")
    command("evaluate", "resume=runs/a", "episodes=2")
    record(90_000_000)
    with pytest.raises(SystemExit, match=r"rec\.csv has changed"):
        command("evaluate", "resume=runs/a", "policies=[full_reuse,greedy]")
    command("evaluate", *settings, "policies=greedy", "output=runs/b")
    with pytest.raises(SystemExit, match=r"different versions of rec\.csv"):
        command("evaluate", "merge=runs")
    rows = json.loads(Path("runs/a/episodes.json").read_text())["episodes"]
    assert [row["leo_env_version"] for row in rows] == [leo_env.__version__] * 2


@pytest.mark.parametrize("changed", ["loaded.txt", "played.txt", "its_helper.py"])
def test_so_does_a_file_that_a_policy_reads_or_imports(command, monkeypatch, changed):
    for name in ("its_reader", "its_helper"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    Path("its_reader.py").write_text(READER.format(helper="its_helper"))
    for name, text in {"loaded.txt": "1", "played.txt": "1", "its_helper.py": "SHARE = 1"}.items():
        Path(name).write_text(text)
    command("evaluate", *TINY, "episodes=1", "policies=its_reader.Reader", "output=run")
    command("evaluate", "resume=run", "episodes=2")
    Path(changed).write_text(Path(changed).read_text().replace("1", "0.5"))
    with pytest.raises(SystemExit, match=f"{changed} has changed"):
        command("evaluate", "resume=run", "episodes=3")


def test_so_does_the_module_of_a_trained_network(command):
    Path("edited_net.py").write_text(NETWORK.format(env_id="LeoDownlink-v0"))
    command(
        "train",
        *TINY,
        "agent=edited_net.Net",
        "iterations=0",
        "validation.episodes=1",
        "output=run",
    )
    command("evaluate", *TINY, "episodes=1", "policies=run", "output=table")
    Path("edited_net.py").write_text(Path("edited_net.py").read_text().replace("- 50", "+ 50"))
    for script, *settings in ("evaluate", "resume=table", "episodes=2"), ("train", "resume=run"):
        with pytest.raises(SystemExit, match=r"edited_net\.py has changed"):
            command(script, *settings)


def test_an_evaluation_that_counts_no_burst_has_no_score(command):
    record(1000)
    settings = "scenario=tiny", "scenario.traffic.file=rec.csv", "scenario.warm_up_slots=20"
    with (
        pytest.warns(UserWarning, match="no burst"),
        pytest.raises(SystemExit, match="no burst was counted"),
    ):
        command("evaluate", *settings, "episodes=2", "policies=greedy", "output=run")
    rows = csv.DictReader(Path("run/episodes.csv").read_text().splitlines())
    assert [row["mean_latency_ms"] for row in rows] == ["nan", "nan"]


def test_a_key_without_effect_is_named_whether_typed_or_in_a_file(command):
    record(1000)
    Path("mine.yaml").write_text("base: tiny\nroll_off: 0.2")
    settings = "scenario.traffic.file=rec.csv", "scenario.traffic.load_gbps=3"
    with pytest.warns(UserWarning, match="has no effect") as caught:
        command("evaluate", "scenario=mine.yaml", *settings, "episodes=1", "policies=greedy")
    named = {str(each.message).split()[0] for each in caught if "no effect" in str(each.message)}
    assert named == {"roll_off", "traffic.load_gbps"}


def test_milliwatts_are_warned_of():
    class Milliwatts:
        def schedule(self, slot):
            return [0], np.full((1, slot.channels), 1e3 * slot.cap_w)

    with pytest.warns(UserWarning, match=r"Milliwatts asked for .* cut 99\.9%"):
        agents.evaluate(Milliwatts, "tiny", 1)


def test_refusals_say_what_to_give_instead(command):
    torch.save(torch.nn.Linear(2, 2).state_dict(), "mine.pt")
    Path("attaching.py").write_text(NETWORK.format(env_id="LeoAttach-v0"))
    for script, setting, advice in (
        ("evaluate", "policies=mine.pt", r"Give module\.Class of an agent that loads it"),
        ("evaluate", "policies=balanced", "that is an attachment"),
        ("train", "agent=attaching.Net", "on one satellite only"),
    ):
        with pytest.raises(SystemExit, match=advice):
            command(script, setting)
