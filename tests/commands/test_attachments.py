"""Comparing and training attachments from the command line."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.commands.test_evaluate import EXAMPLES, rows
from tests.commands.test_train import assert_same_state, state

SMALL = ("scenario=regional_peak", "scenario.slots=20", "scenario.terminals.count=80")


def test_every_policy_plays_under_every_attachment(command, tmp_path, capsys):
    shutil.copy(EXAMPLES / "my_attachment.py", tmp_path)
    settings = "policies=[greedy,shortest_first]", "constellation=true", "episodes=2", "trace=true"
    command(
        "evaluate", *SMALL, *settings, "attachments=[highest,my_attachment.FewRivals]", "output=out"
    )
    assert "÷ greedy /" in capsys.readouterr().out
    command("evaluate", "resume=out", "attachments=[highest,balanced]")
    episodes, summary = rows(tmp_path / "out/episodes.csv"), rows(tmp_path / "out/summary.csv")
    assert (
        len({(row["policy"], row["attachment"], row["seed"]) for row in episodes})
        == len(episodes)
        == 12
    )
    assert [row["attachment"] for row in summary] == ["balanced"] * 2 + ["highest"] * 2
    for row in summary:
        assert float(row["delay_ms"]) == pytest.approx(
            float(row["mean_latency_ms"]) + float(row["propagation_ms"])
        )
    assert np.load(tmp_path / "out/traces/greedy_balanced_1.npz")["attached"].shape == (1, 80)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["attachments=balanced"], "need constellation=true"),
        (["policies=graph_attach"], "in attachments"),
    ],
)
def test_an_attachment_in_the_wrong_place_is_refused(command, settings, cause):
    with pytest.raises(SystemExit, match=cause):
        command("evaluate", "scenario=tiny", *settings)


def test_graph_attach_trains_resumes_and_is_scored(command, tmp_path):

    settings = *SMALL, "agent=graph_attach", "validation.episodes=1", "agent.twins=2"
    command("train", *settings, "iterations=1", "output=whole")
    command("train", *settings, "iterations=0", "output=broken")
    command("train", "resume=broken", "iterations=1")
    assert_same_state(tmp_path / "whole", tmp_path / "broken")
    assert state(tmp_path / "whole")[0]["policy/correct.weight"].any()
    command(
        "evaluate",
        *SMALL,
        "constellation=true",
        "policies=greedy",
        "attachments=whole",
        "episodes=1",
        "output=out",
    )
    assert rows(tmp_path / "out/episodes.csv")[0]["attachment"] == "whole"


@pytest.mark.parametrize(
    ("folder", "attachments"),
    [("v1_constellation", ["longest"]), ("v2/results", ["balanced", "longest"])],
)
def test_stored_results_of_constellations_merge(command, tmp_path, folder, attachments):
    command("evaluate", f"merge={Path(__file__).parents[1] / 'stored' / folder}", "output=out")
    summary = rows(tmp_path / "out/summary.csv")
    assert sorted(row["attachment"] for row in summary) == attachments
    assert all(float(row["delay_ms"]) > float(row["mean_latency_ms"]) + 1 for row in summary)


def test_graph_handover_trains_on_its_mix_and_resumes_to_the_same_weights(command, tmp_path):
    settings = "agent=graph_handover", "agent.worlds=5", "agent.slots=10", "validation.slots=5"
    settings += ("validation.episodes=1",)
    command("train", *settings, "iterations=1", "output=run")
    command("train", *settings, "iterations=0", "output=broken")
    command("train", "resume=broken", "iterations=1")
    whole, resumed = (state(tmp_path / name)[0]["policy/weights"] for name in ("run", "broken"))
    assert (whole == resumed).all() and abs(whole[0]).max() > 0.01
    small = "scenario=handhelds", "scenario.slots=160", "constellation=true", "episodes=1"
    rules = "attachments=[run,{_target_:clustered,bonus_deg:20}]"
    command("evaluate", *small, "policies=greedy", rules, "output=table")
    assert "clustered(bonus_deg=20)" in (tmp_path / "table/summary.csv").read_text()
