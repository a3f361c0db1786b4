"""A notebook trains, scores and plots with the commands' own runner."""

from pathlib import Path

import pytest
import yaml

import agents
import leo_env
from tests.commands.test_suite import rows_of
from tests.commands.test_train import QUICK, assert_same_state


def files_in(folder):
    return {path.relative_to(folder) for path in Path(folder).rglob("*")}


def test_evaluate_writes_what_the_command_writes_and_the_command_resumes_it(command, capsys):
    policies = ["greedy", {"_target_": "wmmse", "rounds": 2}]
    rows = agents.evaluate(policies, "tiny", 2, overrides={"slots": 10}, output=Path("python"))
    assert not capsys.readouterr().out
    typed = "policies=[greedy,{_target_:wmmse,rounds:2}]"
    command("evaluate", "scenario=tiny", "scenario.slots=10", typed, "episodes=2", "output=typed")
    assert files_in("python") == files_in("typed")
    assert Path("python/config.yaml").read_text() == Path("typed/config.yaml").read_text()
    written = [float(row["mean_latency_ms"]) for row in rows_of("typed/episodes.csv")]
    assert [row["mean_latency_ms"] for row in rows] == written
    command("evaluate", "resume=python", "episodes=3")
    assert len(rows_of("python/episodes.csv")) == 6
    with pytest.raises(leo_env.InputError, match="not empty"):
        agents.evaluate("greedy", "tiny", 1, output="python")


@pytest.mark.draws
def test_score_writes_its_scores_and_a_tuned_baseline_loads_for_its_task(command):
    tuned = agents.load_agent("max_weight_tuned", task="cells_19")
    (row,) = agents.score(tuned, tasks=["cells_19"], output="run")
    assert float(rows_of("run/scores.csv")[0]["score"]) == row["score"]
    assert row["score"] == agents.score("max_weight_tuned", tasks=["cells_19"])[0]["score"]
    assert Path("run/figures/scores.pdf").is_file()
    with pytest.raises(leo_env.InputError, match="unknown scheduling task"):
        agents.load_agent("wmmse_tuned", task="metre")


def test_train_reaches_the_command_s_weights_and_resumes(command):
    command("train", *QUICK, "iterations=2", "output=typed")
    settings = {"scenario.slots": 12, "agent.worlds": 2, "validation": {"episodes": 2}}
    folder = agents.train(scenario="tiny", agent="graph", iterations=2, output="own", **settings)
    assert folder == Path("own")
    assert_same_state(folder, Path("typed"))
    assert agents.train(resume=folder, iterations=3) == folder
    assert len(agents.evaluate(folder, "tiny", 1)) == 1
    with pytest.raises(leo_env.InputError, match="did you mean 'iterations'"):
        agents.train(iteration=3)


def test_a_class_that_has_the_method_is_of_the_protocol():
    def having(method):
        return type("Own", (), {method: lambda *_: None})()

    kinds = leo_env.Scheduler, leo_env.BatchScheduler, leo_env.Agent, leo_env.Attachment
    for method, kind in zip(
        ("schedule", "schedule_batch", "act", "choose", "attach"), (*kinds, kinds[-1]), strict=True
    ):
        assert [each for each in kinds if isinstance(having(method), each)] == [kind]
    with pytest.raises(leo_env.InputError, match=r"no method act.* or schedule_batch\(slots\)"):
        agents.evaluate(having("plan"), "tiny", 1)


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        ("init=graph_joint", {"agent.hidden": 64, "agent.name": "graph_joint"}),
        ("agent=graph_paper", {"agent.reward": "latency", "validation.early": 2}),
        (
            "agent=graph_paper agent.latency_share=0.1",
            {"agent.reward": "per_edge", "iterations": 20},
        ),
        (
            "agent.critic_learning_rate=0",
            {"agent.name": "graph_paper", "scenario.name": "hotspots"},
        ),
        ("scenario=deadlines agent=graph_paper", {"agent.slots": 160, "validation.slots": 150}),
        ("scenario=deadlines agent=ppo", {"agent.slots": 132, "agent.fill_slots": 100}),
        ("scenario=deadlines ~scenario.traffic.classes.voice", {"scenario.traffic.load_gbps": 65}),
        ("scenario=metro output=${scenario.name}_${seed}", {"output": "metro_0"}),
    ],
)
def test_cfg_shows_the_settings_that_the_run_would_have(command, capsys, typed, shown):
    command("train", *typed.split(), "--cfg", "job")
    settings = agents.runs.settings.flatten(yaml.safe_load(capsys.readouterr().out))
    assert {key: settings[key] for key in shown} == shown
