"""Classes and recordings that once gave a wrong number, or an unclear refusal."""

import math
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import agents
import leo_env
from agents.evaluation.results import Results
from agents.evaluation.statistics import summarise
from agents.suite.tasks import folder_of
from leo_env import InputError, load_scenario

CASES = Path(__file__).parent / "cases"
pytestmark = pytest.mark.filterwarnings("ignore:.*(no burst of the class|only .* bursts)")


def demands_bps(overrides):
    class Noting:
        def attach(self, current):
            self.demand_bps = current.offers(np.arange(len(current))).demand_bps
            current.balance()

    scenario = load_scenario("regional_peak", {"slots": 1, "terminals.count": 4, **overrides})
    leo_env.fly(lambda _: agents.load_agent("greedy"), scenario, attachment=(rule := Noting()))
    return rule.demand_bps


@pytest.mark.parametrize(
    ("column", "overrides", "mbps"),
    [
        ("class", {"traffic.classes": {"2": {"deadline_ms": 2}}}, [25] * 4),
        ("note", {}, [25] * 4),
        ("note", {"traffic.replay": "each_terminal"}, [100] * 4),
        ("terminal", {}, [0, 0, 100, 0]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*not read")
def test_with_a_recording_the_demand_is_its_mean(tmp_path, column, overrides, mbps):
    rows = "".join(f"{10 * k},1000000,2\n" for k in range(20))
    (tmp_path / "rec.csv").write_text(f"time_ms,bits,{column}\n{rows}")
    demand_bps = demands_bps({"traffic.file": tmp_path / "rec.csv", **overrides})
    assert sorted(demand_bps / 1e6) == pytest.approx(sorted(mbps), rel=0.03)


def test_episodes_without_a_class_do_not_count_as_zeros(tmp_path):
    rows = agents.evaluate("shortest_first", CASES / "rare_class.yaml", 12, output=tmp_path)
    assert sum(math.isnan(row["miss_rate_alarm"]) for row in rows) == 9
    (summary,) = summarise(Results.load(tmp_path / "episodes.json"))
    assert (summary["miss_rate_alarm"], summary["mean_latency_ms_alarm"]) == (1, 2)


def test_episodes_in_which_no_class_is_judged_still_get_a_report(tmp_path):
    class Idle:
        def schedule(self, slot):
            return [], []

    with pytest.warns(UserWarning, match="no burst of the class bulk can expire"):
        agents.evaluate([Idle, "greedy"], CASES / "long_deadline.yaml", 4, output=tmp_path)
    summary = summarise(Results.load(tmp_path / "episodes.json"))
    assert [row["policy"] for row in summary] == ["greedy", "Idle"]
    assert math.isnan(summary[1]["weighted_miss_rate"])


@pytest.mark.parametrize(("slots", "is_short"), [(109, True), (110, False)])
def test_a_deadline_must_fit_after_the_warm_up(slots, is_short):
    with warnings.catch_warnings(record=True, action="always") as caught:
        leo_env.ScheduleEnv(CASES / "long_deadline.yaml", {"slots": slots, "warm_up_slots": 10})
    assert any("can expire" in str(each.message) for each in caught) == is_short


@pytest.mark.parametrize(
    ("overrides", "key"),
    [
        ({"video.jitter_ms": 1e9}, "video.jitter_ms"),
        ({"video.frames_per_s": 1e12}, "video.frames_per_s"),
        ({"bulk.mean_burst_mbit": 0.002, "bulk.on_share": 0.001}, "bulk.on_share"),
        ({"bulk.mean_burst_mbit": 1e-5}, "bulk.load_gbps and .mean_burst_mbit"),
        ({"speech": None}, "speech is null"),
    ],
)
def test_too_many_bursts_are_refused_by_their_key(overrides, key):
    with pytest.raises(InputError, match=f"traffic.classes.{key}"):
        load_scenario("deadlines", {f"traffic.classes.{k}": v for k, v in overrides.items()})


def test_classes_may_be_numbers_have_hyphens_and_be_dropped():
    assert list(load_scenario(CASES / "hyphen.yaml").traffic.classes) == ["best-effort"]
    dropped = load_scenario(CASES / "drop.yaml").traffic
    assert (list(dropped.classes), dropped.load_gbps) == (["video", "bulk"], 65)
    scenario = load_scenario(CASES / "qci.yaml")
    assert load_scenario(scenario.model_dump(mode="json")) == scenario
    (row,) = agents.evaluate("greedy", scenario, 1)
    assert row["judged_bursts_1"] >= 1 and row["judged_bursts_9"] >= 1


@pytest.mark.parametrize(
    ("name", "cause"), [("blank", "line 3 has no class"), ("sizes", "there are no times")]
)
def test_a_bad_recording_is_refused_with_its_cause(name, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("LeoDownlink-v0", scenario=CASES / f"{name}.yaml")


@pytest.mark.parametrize("name", ["cells_19", "cells_37", "starlink", "deadlines"])
def test_the_suite_s_files_have_no_unused_key(name):
    with warnings.catch_warnings(action="error"):
        leo_env.ScheduleEnv(folder_of("v1") / f"scheduling/{name}.yaml")
