"""The two commands on a scenario with classes."""

import numpy as np
import pytest

from tests.commands.test_evaluate import rows
from tests.commands.test_train import scalars

BRIEF = "scenario=deadlines", "scenario.slots=40"
CLASSES = "{video:{load_gbps:2,frames_per_s:60,deadline_ms:4},bulk:{load_gbps:9,deadline_ms:20}}"


@pytest.mark.draws
def test_a_sweep_over_a_class_is_ranked_by_misses(command, tmp_path):
    sweep = "scenario.traffic.classes.bulk.load_gbps=40,60", "policies=[shortest_first,exp_pf]"
    command("evaluate", "--multirun", *BRIEF, *sweep, "episodes=2", "output=loads")
    command("evaluate", "merge=loads", "output=all")
    first, second, *_ = summary = rows(tmp_path / "all/summary.csv")
    assert first["scenario"] == "deadlines traffic.classes.bulk.load_gbps=40.0"
    assert float(first["weighted_miss_rate"]) < float(second["weighted_miss_rate"])
    assert float(first["mean_latency_ms"]) > float(second["mean_latency_ms"])
    assert all("miss_rate_voice" in row for row in summary)
    assert (tmp_path / "all/sweep_traffic_classes_bulk_load_gbps.pdf").exists()


def test_a_constellation_s_trace_has_the_classes(command, tmp_path):
    world = "scenario=oneweb", "scenario.slots=20", f"scenario.traffic.classes={CLASSES}"
    played = "constellation=true", "policies=exp_pf", "episodes=1", "trace=true"
    command("evaluate", *world, *played, "output=out")
    with np.load(next((tmp_path / "out").rglob("*.npz"))) as trace:
        assert set(trace["burst_class"]) == {0, 1}


@pytest.mark.parametrize(
    "agent",
    [
        ("agent=graph_paper", "agent.worlds=8", "agent.steps=4", "agent.latency_share=1"),
        ("agent=graph_joint", "agent.worlds=2", "agent.hidden=4"),
        ("agent=ppo", "agent.reward=missed", "agent.worlds=2", "agent.steps=32"),
    ],
)
def test_learners_train_on_misses(agent, command, tmp_path, capsys):
    world = "scenario=tiny", "scenario.slots=20", f"scenario.traffic.classes={CLASSES}"
    command("train", *world, *agent, "iterations=1", "validation.episodes=2", "output=run")
    assert "Validation miss rate started at" in capsys.readouterr().out
    command("evaluate", *world, "policies=run", "episodes=1", "output=table")
    assert float(rows(tmp_path / "table/summary.csv")[0]["weighted_miss_rate"]) > 0
    assert all(0 < each < 100 for each in scalars(tmp_path / "run")["validation/missed_percent"])
