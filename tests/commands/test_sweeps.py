"""From a scheduler to its figure, and what the table says."""

import shutil

import pytest

from agents.runs.console import console
from tests.commands.test_evaluate import EXAMPLES, rows


@pytest.mark.draws
def test_a_sweep_gets_its_column_and_charts_and_says_where_queues_grow(command, tmp_path, capsys):
    shutil.copy(EXAMPLES / "my_scheduler.py", tmp_path)
    policies = "policies=[{_target_: my_scheduler.ShortestApart, most_coupling: 1}, "
    policies += "{_target_:my_scheduler.ShortestApart,_name_:mine}, bound]"
    sweep = "scenario.traffic.load_gbps=1,12", "scenario.beams=2,4", "scenario.slots=80"
    command(
        "evaluate", "--multirun", "scenario=tiny", policies, *sweep, "episodes=6", "output=loads"
    )
    command("evaluate", "merge=loads", "output=figure")
    summary = [row for row in rows(tmp_path / "figure/summary.csv") if row["policy"] != "bound"]
    assert {row["policy"] for row in summary} == {
        "mine",
        "my_scheduler.ShortestApart(most_coupling=1)",
    }
    assert {(row["traffic.load_gbps"], row["beams"], row["queues_growing"]) for row in summary} == {
        (load, beams, growing)
        for load, growing in (("1.0", "False"), ("12.0", "True"))
        for beams in "24"
    }
    for number in (1, 2):
        stem = tmp_path / f"figure/sweep_traffic_load_gbps_{number}"
        assert stem.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        assert stem.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    report = (tmp_path / "figure/report.html").read_text(encoding="utf-8")
    assert "tiny beams=2: mean latency" in report
    assert "Queues were still growing" in report
    assert "Queues were still growing" in capsys.readouterr().out


@pytest.mark.draws
def test_a_narrow_terminal_keeps_the_columns_that_matter(command, monkeypatch, capsys):
    monkeypatch.setattr(console, "width", 60)
    command("evaluate", "scenario=tiny", "policies={_target_: wmmse, rounds: 2}", "episodes=4")
    table = capsys.readouterr().out.partition("Report:")[0].splitlines()
    assert max(map(len, table)) <= 60
    assert any(line.endswith("1.000 [1.000, 1.000]") for line in table)


def test_wrong_arguments_are_named(command):
    with pytest.raises(SystemExit, match="cannot be made with speed"):
        command("evaluate", "policies=[{_target_: wmmse, speed: 2}]")


@pytest.mark.parametrize(
    ("script", "name"), [("evaluate", "shortest_first"), ("train", "graph_paper")]
)
def test_help_lists_what_can_be_chosen(command, capsys, script, name):
    with pytest.raises(SystemExit):
        command(script, "--help")
    said = capsys.readouterr().out
    assert name in said and "starlink_peak" in said
