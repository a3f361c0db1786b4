"""Files as each version wrote them. They must keep opening, so never regenerate them."""

import csv
import hashlib
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from agents.checkpoints import load_checkpoint, policy_file
from agents.evaluation.play import play
from agents.policies import load_agent
from agents.runs.tensor_file import read_tensors
from agents.suite.tasks import shipped, tasks_of
from leo_env import fly, load_scenario
from leo_env.fast import with_link

STORED = Path(__file__).parents[1] / "stored/v1"


def test_a_scenario_and_a_policy_give_the_episode_that_was_stored():
    agent, scenario = load_agent(str(STORED / "run")), load_scenario(STORED / "scenario.yaml")
    trace, stored = (
        next(play(agent, scenario, [0], trace=True)).trace,
        np.load(STORED / "trace.npz"),
    )
    assert stored["format_version"] == 1
    for key in stored.keys() - {"scenario"}:
        np.testing.assert_allclose(trace[key], stored[key], rtol=1e-3, atol=1e-4, err_msg=key)


def test_a_run_resumes(command, tmp_path):
    shutil.copytree(STORED / "run", tmp_path / "run")
    command("train", "resume=run", "iterations=3")
    before, after = (read_tensors(f / "run/state.safetensors", "run") for f in (STORED, tmp_path))
    assert (before[1]["iteration"], after[1]["iteration"]) == (2, 3)
    assert after[0]["critic_adam/0/step"] == 1.5 * before[0]["critic_adam/0/step"]


@pytest.mark.parametrize("kind", ["graph_paper", "graph_attach"])
def test_a_network_s_run_loads_and_resumes(command, tmp_path, kind):
    stored = STORED.parent / "v2" / kind
    assert type(load_agent(str(stored))) is type(load_agent(f"{kind}_untrained"))
    shutil.copytree(stored, tmp_path / "run")
    command("train", "resume=run", "iterations=3")
    assert read_tensors(tmp_path / "run/state.safetensors", "run")[1]["iteration"] == 3


def test_results_merge(command, tmp_path):
    with pytest.warns(UserWarning, match="optimistic"):
        command("evaluate", f"merge='{STORED}'", "output=merged")
    rows = csv.DictReader(
        (tmp_path / "merged/summary.csv").read_text(encoding="utf-8").splitlines()
    )
    latency_ms = {row["policy"]: float(row["mean_latency_ms"]) for row in rows}
    assert latency_ms["full_reuse"] == pytest.approx(3.9015152)


@pytest.mark.parametrize(("kind", "size"), [("graph_paper", 81.44747), ("graph_attach", 32.63722)])
def test_a_stopped_run_reaches_the_weights_that_its_release_reached(command, tmp_path, kind, size):
    shutil.copytree(STORED.parent / "v2_stopped" / kind, tmp_path / "run")
    command("train", "resume=run")
    tensors, header = read_tensors(tmp_path / "run/state.safetensors", "run")
    assert [point[0] for point in header["curve"]] == [0, 1, 2, 3, 4]
    weights = [value for name, value in tensors.items() if name.startswith("policy/")]
    assert sum(np.abs(value).sum() for value in weights) == pytest.approx(size, abs=5e-3)


@pytest.mark.parametrize(
    ("kind", "size", "tolerance"),
    [
        ("graph_handover", 2.20969, 0.02),
        ("graph_joint", 57.7327, 2e-3),
        ("ppo", 3239.13, 0.2),
        ("my_network", 209.4468, 0.02),
    ],
)
def test_so_does_a_stopped_run_of_the_third_release(
    command, tmp_path, monkeypatch, kind, size, tolerance
):
    monkeypatch.delitem(sys.modules, "my_network", raising=False)
    shutil.copytree(STORED.parent / "v3_stopped", tmp_path, dirs_exist_ok=True)
    assert hasattr(load_checkpoint(policy_file(f"./{kind}")), "env_id")
    command("train", f"resume={kind}")
    tensors, header = read_tensors(tmp_path / kind / "state.safetensors", "run")
    assert [point[0] for point in header["curve"]] == [0, 1, 2, 3, 4]
    assert header["best"] == min(point[1] for point in header["curve"])
    weights = [value for name, value in tensors.items() if name.startswith("policy/")]
    assert sum(np.abs(value).sum() for value in weights) == pytest.approx(size, abs=tolerance)


def test_its_results_resume_beside_a_retrained_policy_but_not_an_edited_one(
    command, tmp_path, monkeypatch
):
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    shutil.copytree(STORED.parent / "v3_stopped", tmp_path, dirs_exist_ok=True)
    with pytest.warns(UserWarning, match="graph_paper: leo-env 0.2.0 and .* played these"):
        command("evaluate", "resume=classes", "episodes=5")
    rows = csv.DictReader((tmp_path / "classes/summary.csv").read_text("utf-8").splitlines())
    assert {(row["episodes"], row["miss_rate_alarm"]) for row in rows} == {("5", "1.0")}
    shutil.copytree(STORED.parent / "v3_stopped/classes", tmp_path / "again")
    del sys.modules["mine"]
    (tmp_path / "mine.py").write_text((tmp_path / "mine.py").read_text().replace("1.0", "0.25"))
    with pytest.raises(SystemExit, match=r"mine\.py has changed"):
        command("evaluate", "resume=again", "episodes=5")


def test_its_scenario_with_classes_gives_the_trace_that_was_stored():
    scenario = load_scenario(STORED.parent / "v3_stopped/rare_class.yaml")
    trace = next(play(load_agent("shortest_first"), scenario, [0], trace=True)).trace
    stored = np.load(STORED.parent / "v3_stopped/class_trace.npz")
    for key in ("burst_terminal", "burst_class", "burst_outcome", "burst_end_slot", "terminal_km"):
        np.testing.assert_allclose(trace[key], stored[key], err_msg=key)


def test_a_run_with_a_critic_and_results_with_records_resume(command, tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    shutil.copytree(STORED.parent / "v4", tmp_path, dirs_exist_ok=True)
    assert load_agent("./graph_paper").hides_scripts
    command("train", "resume=graph_paper")
    tensors = read_tensors(tmp_path / "graph_paper/state.safetensors", "run")[0]
    weights = [value for name, value in tensors.items() if name.startswith("policy/")]
    assert sum(np.abs(value).sum() for value in weights) == pytest.approx(90.205, abs=0.05)
    monkeypatch.setattr("leo_env.__version__", "99.0.0")  # as in any later release
    with pytest.warns(UserWarning, match=r"0\.3\.0 and 99\.0\.0"):
        command("evaluate", "resume=results", "episodes=3")
    assert (tmp_path / "results/episodes.csv").read_text().count("mine.Mine") == 3


def test_a_stable_baselines_file_finds_its_shared_policy():
    agent = load_agent(STORED.parent / "v2_stopped/shared_beam_policy.zip")
    played = next(play(agent, load_scenario("tiny", {"slots": 10}), [0]))
    assert played.metrics["mean_latency_ms"] == pytest.approx(2.5)


def test_a_run_that_learned_from_deadlines_loads_and_resumes(command, tmp_path):
    stored = STORED.parent / "v3/graph_joint"
    assert read_tensors(stored / "policy.safetensors", "policy")[1]["format_version"] == 2
    assert load_agent(stored).weights.embed.shape == (30, 2)
    shutil.copytree(stored, tmp_path / "run")
    command("train", "resume=run", "iterations=3")
    before, after = (
        read_tensors(f / "state.safetensors", "run")[0] for f in (stored, tmp_path / "run")
    )
    assert after["miss_critic_adam/0/step"] == 1.5 * before["miss_critic_adam/0/step"]
    assert np.abs(before["policy/deadlines.embed"]).max() > 0


def test_a_stopped_run_of_graph_slot_plays_as_it_did_and_resumes(command, tmp_path):
    shutil.copytree(STORED.parent / "v5/graph_slot", tmp_path / "run")
    played = next(play(load_agent("./run"), load_scenario("tiny"), [0]))
    assert played.metrics["mean_latency_ms"] == pytest.approx(6.56, rel=0.05)
    command("train", "resume=run")
    tensors, header = read_tensors(tmp_path / "run/state.safetensors", "run")
    assert header["iteration"] == 2
    assert tensors["critic_0_adam/0/step"] == 60
    assert "estimator: gradient" in (tmp_path / "run/config.yaml").read_text()


def test_the_fourth_release_s_graph_slot_is_shipped_as_it_was_and_gives_its_figure():
    content = policy_file("graph_slot_gradient").read_bytes()
    assert hashlib.sha256(content).hexdigest()[:16] == "653f77e79660d3d1"
    (task,) = tasks_of("v1", "scheduling", ["cells_19"])
    played = next(play(load_agent("graph_slot_gradient"), task.scenario, task.seeds[:1]))
    published = shipped("v1", "leaderboard")["scheduling"]["graph_slot_gradient"]["cells_19"]
    assert played.metrics["mean_latency_ms"] == pytest.approx(published[0][0], rel=0.03)


def test_a_module_s_plain_tensor_comes_back_from_its_checkpoint(command, tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "turned", raising=False)
    shutil.copytree(STORED.parent / "v6", tmp_path, dirs_exist_ok=True)
    tensors, header = read_tensors(tmp_path / "own_module/policy.safetensors", "policy")
    assert header["format_version"] == 4
    np.testing.assert_array_equal(load_agent("./own_module").network.turn, tensors["tensor:turn"])
    command("train", "resume=own_module", "iterations=2")
    assert read_tensors(tmp_path / "own_module/state.safetensors", "run")[1]["iteration"] == 2


def test_a_run_of_reinforce_plays_and_resumes(command, tmp_path):
    shutil.copytree(STORED.parent / "v6/reinforce", tmp_path / "run")
    assert load_agent("./run").trained_on["beams"] == [12, 12]
    command("train", "resume=run", "iterations=2")
    header = read_tensors(tmp_path / "run/state.safetensors", "run")[1]
    assert header["iteration"] == 2
    assert "estimator: reinforce" in (tmp_path / "run/config.yaml").read_text()


def test_a_run_that_a_built_in_name_hides_gets_a_warning(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED.parent / "v6/reinforce", tmp_path / "greedy").parent)
    with pytest.warns(UserWarning, match="For your run, write ./greedy"):
        assert not hasattr(load_agent("greedy"), "network")
    assert hasattr(load_agent("./greedy"), "network")


def test_results_and_traces_of_a_faded_link_are_as_they_were_stored(command, tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "links", raising=False)
    shutil.copytree(STORED.parent / "v6", tmp_path, dirs_exist_ok=True)
    command("evaluate", "resume=own_link", "episodes=3")
    assert (tmp_path / "own_link/episodes.csv").read_text().count("links.Half") == 3
    agent = load_agent("full_reuse_even")
    alone, flown = np.load("trace.npz"), np.load("constellation_trace.npz")
    scenario = with_link(load_scenario(json.loads(str(alone["scenario"]))), "links.Half")
    flight = load_scenario(json.loads(str(flown["scenario"])))
    for stored, trace in (
        (alone, next(play(agent, scenario, [0], trace=True)).trace),
        (flown, fly(lambda _: load_agent("full_reuse_even"), flight, trace=True)["trace"]),
    ):
        assert stored["format_version"] == 2
        for key in stored.keys() - {"scenario", "link", "format"}:
            np.testing.assert_allclose(trace[key], stored[key], rtol=1e-6, err_msg=key)
