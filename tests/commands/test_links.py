"""Both commands on other links than the ideal one."""

import shutil
import sys
from pathlib import Path

import pytest

import agents
from leo_env import InputError
from tests.commands.test_suite import ROOT, rows_of
from tests.commands.test_train import state
from tests.link.links import Changed

TINY = "scenario=tiny", "scenario.slots=12"


@pytest.fixture
def own_links(command, monkeypatch):
    monkeypatch.delitem(sys.modules, "links", raising=False)
    shutil.copy(ROOT / "tests/link/links.py", "links.py")


@pytest.mark.draws
def test_lost_blocks_are_shown_wherever_they_can_be_lost(command, capsys):
    for scenario, is_shown in ("cells_faded", True), ("cells_19", False):
        settings = f"scenario={scenario}", "scenario.slots=20", "episodes=1", "policies=greedy"
        command("evaluate", *settings, f"output={scenario}")
        assert ("lost %" in capsys.readouterr().out) == is_shown
        assert ("blocks lost" in Path(scenario, "report.html").read_text("utf-8")) == is_shown
        assert ("block_loss_rate" in rows_of(f"{scenario}/summary.csv")[0]) == is_shown


def test_a_link_is_part_of_a_result_s_record(command, own_links, capsys):
    settings = *TINY, "episodes=2", "policies=greedy"
    command("evaluate", *settings, "link=links.Half", "workers=2", "output=runs/own")
    assert "link links.Half" in capsys.readouterr().out
    command("evaluate", *settings, "output=runs/plain")
    command("evaluate", "resume=runs/own", "episodes=3")
    command("evaluate", "merge=runs", "output=merged")
    own, plain = rows_of("merged/summary.csv")
    assert (own["scenario"], own["episodes"]) == ("tiny link=links.Half", "3")
    assert float(own["mean_latency_ms"]) > 1.2 * float(plain["mean_latency_ms"])
    with pytest.raises(SystemExit, match="link cannot change on resume"):
        command("evaluate", "resume=runs/own", "link=links.Shannon")
    Path("links.py").write_text(Path("links.py").read_text().replace("/ 2", "/ 3"))
    del sys.modules["links"]
    with pytest.raises(SystemExit, match=r"links\.py has changed"):
        command("evaluate", "resume=runs/own", "episodes=4")


@pytest.mark.parametrize(
    "agent",
    [
        ("agent=graph", "agent.attempts=2"),
        ("agent=graph_paper", "agent.steps=64"),
        ("agent=graph_slot", "agent.slots=30", "agent.rounds=3"),
        ("agent=ppo", "agent.steps=64"),
    ],
    ids=lambda agent: agent[0],
)
def test_every_learner_trains_and_validates_on_it(command, own_links, capsys, agent):
    short = *TINY, *agent, "agent.worlds=2", "iterations=1", "validation.episodes=1"
    command("train", *short, "link=links.Half", "output=own")
    assert "link=links.Half episodes=8" in capsys.readouterr().out
    command("train", *short, "output=plain")
    (own, own_header), (plain, plain_header) = state(Path("own")), state(Path("plain"))
    assert own_header["baselines"]["greedy"] > plain_header["baselines"]["greedy"]
    assert own_header["curve"][0][1] > plain_header["curve"][0][1]
    assert own.keys() == plain.keys()


def test_an_object_with_attributes_must_be_given_again_to_resume(command):
    settings = {"scenario": "tiny", "agent": "graph", "validation.episodes": 1, "iterations": 0}
    agents.train(**settings, link=Changed(abs), output="run")
    with pytest.raises(InputError, match="Give that object again"):
        agents.train(resume="run")
    assert agents.train(resume="run", link=Changed(abs)) == Path("run")


@pytest.mark.parametrize("settings", [("evaluate", "suite=v1"), ("train", "mix=suite")])
def test_the_suite_refuses_one(command, own_links, settings):
    with pytest.raises(SystemExit, match=r"fixes .*link"):
        command(*settings, "link=links.Half")
