"""tune=true and highest_load=true."""

import csv
import math
import shlex
from pathlib import Path

import numpy as np
import pytest

import agents
from agents.evaluation import tuned
from agents.evaluation.config import EvaluateConfig
from agents.evaluation.highest_load import MEAN, Limits, judge, scaled, search
from leo_env import InputError, load_scenario

WEAK_LINK = """
import numpy as np

class Weak:
    def rates_bps(self, slots, power_w):
        return 0.2 * slots.channel_hz * np.log2(1 + slots.gain * power_w / slots.noise_w).sum(2)
"""


def rows(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def latencies_ms(folder):
    return {row["policy"]: row["mean_latency_ms"] for row in rows(f"{folder}/summary.csv")}


def test_the_printed_line_replays_tuned_policies_and_a_resumed_run_reuses_it(
    command, capsys, monkeypatch
):
    world = "scenario=tiny", "episodes=4"
    policies = "policies=[max_weight,{_target_:greedy,headroom:1,_name_:'=é, 2'},full_reuse]"
    with pytest.warns(UserWarning, match="nothing to tune in full_reuse"):
        command("evaluate", *world, policies, "tune=true", "output=first")
    first, second = rows("first/tuned.csv")
    assert float(first["tuned"]) < float(first["untuned"])
    assert "headroom:1," in second["line"]
    (line,) = (each for each in capsys.readouterr().out.splitlines() if "policies=[" in each)
    assert shlex.split(line) == [f"policies=[{first['line']},{second['line']}]"]
    command("evaluate", *world, *shlex.split(line), "output=again")
    assert len(latencies_ms("again").items() & latencies_ms("first").items()) == 2

    monkeypatch.setattr(tuned, "tune_policy", None)
    command("evaluate", "resume=first", "episodes=5", "policies=max_weight")
    assert rows("first/summary.csv")[0]["episodes"] == "5"
    with pytest.raises(SystemExit, match="max_weight was tuned in first as"):
        command("evaluate", "resume=first", "policies={_target_:wmmse,_name_:max_weight}")


def test_settings_that_lose_on_other_seeds_are_not_kept(command, monkeypatch):
    overfitted = {"most_coupling": 0, "exponent": 1.5}
    monkeypatch.setattr(tuned, "tune_policy", lambda *_, **__: (overfitted, 0.0))
    command("evaluate", "scenario=tiny", "policies=longest_queue", "tune=true", "output=out")
    (row,) = rows("out/tuned.csv")
    assert (row["kept_defaults"], row["tuned"]) == ("True", row["untuned"])
    assert "most_coupling:0.1,exponent:0.5" in row["line"]
    assert not tuned.wins(np.array([1, 2, 2.0]), np.array([2, 1, 2.1]))


def test_both_play_on_the_user_s_link(command):
    Path("weak_link.py").write_text(WEAK_LINK, encoding="utf-8")
    given = (
        "scenario=tiny",
        "policies={_target_:longest_queue,most_coupling:0.1}",
        "episodes=4",
        "tune=true",
    )
    given += "highest_load=true", "within_ms=8", "scenario.traffic.mean_burst_mbit=0.5"
    command("evaluate", *given, "output=whole")
    command("evaluate", *given, "link=weak_link.Weak", "output=weak")
    whole, weak = (
        rows(f"{each}/tuned.csv")[0] | rows(f"{each}/highest_load.csv")[0]
        for each in ("whole", "weak")
    )
    assert float(weak["untuned"]) > 1.5 * float(whole["untuned"])
    assert float(weak["load_gbps"]) < 0.7 * float(whole["load_gbps"])


def test_a_flight_tunes_its_attachments_and_finds_their_loads(command):
    world = "scenario=regional_peak", "scenario.slots=20", "scenario.terminals.count=20"
    world += (
        "scenario.traffic.mean_burst_mbit=1",
        "scenario.traffic.load_gbps=8",
        "constellation=true",
        "episodes=2",
    )
    entries = "policies=greedy", "attachments=clustered"
    command(
        "evaluate", *world, *entries, "tune=true", "highest_load=true", "within_ms=8", "output=o"
    )
    assert [(row["policy"], row["role"], row["measure"]) for row in rows("o/tuned.csv")] == [
        ("greedy", "policy", "mean_latency_ms"),
        ("clustered", "attachment", "delay_ms"),
    ]
    (row,) = rows("o/highest_load.csv")
    assert (row["policy"], row["attachment"], row["load_low"]) == ("greedy", "clustered", "nan")
    assert float(row["load_gbps"]) > 0


@pytest.mark.draws
def test_on_fresh_seeds_less_than_the_highest_load_passes_and_more_fails(command, capsys):
    # Many terminals make the worlds alike, so that a few seeds fix the load to within 5%.
    overrides = {"slots": 250, "warm_up_slots": 50, "terminals.count": 40, "terminals.clusters": 0}
    world = "scenario=tiny", "episodes=24", *(f"scenario.{k}={v}" for k, v in overrides.items())
    command("evaluate", *world, "policies=greedy", "highest_load=true", "within_ms=4", "output=o")
    (row,) = rows("o/highest_load.csv")
    assert list(row) == ["policy", "load_gbps", "load_low", "load_high"]
    load_gbps, low_gbps, high_gbps = map(float, list(row.values())[1:])
    assert 0.8 * load_gbps < low_gbps < load_gbps < high_gbps < 1.2 * load_gbps
    for scale, broken in (0.95, []), (1.1, ["latency"]):
        overrides["traffic.load_gbps"] = scale * load_gbps
        fresh = agents.evaluate("greedy", "tiny", 64, 1000, overrides)
        assert judge(fresh, Limits(4, 0.01))[MEAN] == broken
    cell = f"{load_gbps:.2f} [{low_gbps:.2f}, {high_gbps:.2f}]"
    assert cell in capsys.readouterr().out
    assert cell in Path("o/report.html").read_text(encoding="utf-8")
    assert rows("o/figures/highest_load.csv")[0]["highest load, Gbit/s"] == row["load_gbps"]
    assert Path("o/figures/highest_load.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.draws
def test_a_latency_under_one_slot_is_never_met(command):
    given = "scenario=tiny", "policies=greedy", "episodes=4", "highest_load=true", "within_ms=1"
    with pytest.warns(UserWarning, match="greedy has no highest load: it failed on latency"):
        command("evaluate", *given, "output=o")
    assert list(rows("o/highest_load.csv")[0].values()) == ["greedy", "nan", "nan", "nan"]


def test_the_search_brackets_each_judgement_or_gives_a_bound():
    def verdict_at(scale):
        return tuple(["drops"] * (scale > most) for most in (5, 4, 7))

    with pytest.warns(UserWarning, match="highest load of a only between 40 and 7"):
        (value, low, high), cause = search("a", verdict_at, 10, with_interval=True)
    assert (49 < value <= 50, 39.2 < low <= 40, 70 < high < 71.4) == (True, True, True)
    assert cause == "drops"
    with pytest.warns(UserWarning, match="still met the limits at 640 Gbit/s"):
        found = search("a", lambda _: ([], [], []), 10, with_interval=True)
    np.testing.assert_equal(tuple(found.load_gbps), (math.nan, 640, math.inf))


def test_classes_scale_together():
    classes = scaled(load_scenario("deadlines"), 0.5).traffic.classes
    assert [each.load_gbps for each in classes.values()] == [1.5, 0.0004, 31]


@pytest.mark.parametrize(
    ("given", "overrides", "cause"),
    [
        ({"tune": True, "suite": "v1"}, None, "has tuned its baselines already"),
        ({"tune": True, "merge": "runs"}, None, "merge plays nothing"),
        ({"tune": True, "seed": 1_499_990}, None, "cannot evaluate on them"),
        ({"highest_load": True, "suite": "v1"}, None, "a suite fixes its loads"),
        ({"highest_load": True}, {"traffic.file": "bursts.csv"}, "the recording"),
        ({"highest_load": True}, {"traffic.function": "mine.bursts"}, "traffic.function fixes"),
        ({"within_ms": 5}, None, "limits for highest_load=true"),
    ],
)
def test_what_cannot_work_is_refused_with_its_reason(given, overrides, cause):
    with pytest.raises(InputError, match=cause):
        EvaluateConfig.resolve(given, None, overrides)
