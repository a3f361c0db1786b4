"""The README and the tutorial, as they are written, with only the long runs cut short."""

import csv
import re
import shlex
import sys
from pathlib import Path

import pytest

import agents
import leo_env
from agents.reporting.table import with_interval

ROOT = Path(__file__).parents[2]
SHORTER = {
    "leo-train": ["iterations=1", "validation.episodes=1", "validation.slots=5"],
    "leo-evaluate": ["episodes=2", "scenario.slots=10"],
}


def shortened(program, given):
    if given[0].startswith("merge="):
        return given
    shorter = ["tasks=[cells_19]"] if "suite=v1" in given else SHORTER[program]
    return {each.partition("=")[0]: each for each in (*given, *shorter)}.values()


def follow(page, command, capsys):
    text, printed = (ROOT / page).read_text(encoding="utf-8"), None
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if saved := re.match(r"# (\w+\.py)\n", block):
            Path(saved[1]).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(block, {"__name__": "__main__"})
            printed = capsys.readouterr().out
        elif language == "text":
            assert printed == block
        else:
            for program, *given in map(shlex.split, re.findall(r"^leo-.*", block, re.MULTILINE)):
                command(program.removeprefix("leo-"), *shortened(program, given))
    return text


def assert_scores_as_published(text, folder, entry):
    """The page's scheduler is the leaderboard's example, and the page quotes that row."""
    own, published = (
        list(csv.DictReader(path.read_text("utf-8").splitlines()))
        for path in (folder / "scores.csv", ROOT / "docs/tables/scheduling_scores.csv")
    )
    rows = {row["task"]: row for row in published if row["entry"] == "my_scheduler.ShortestApart"}
    (played,) = (row for row in own if row["entry"] == entry)
    assert float(played["score"]) == pytest.approx(float(rows["cells_19"]["score"]), abs=0.5)
    overall = (float(rows["overall"][key]) for key in ("score", "score_low", "score_high"))
    assert f"{entry} scores {with_interval(*overall, 1)} on" in text


def test_the_readme_s_scheduler_gets_the_score_that_it_shows(
    command, capsys, tmp_path, monkeypatch
):
    monkeypatch.delitem(sys.modules, "my_scheduler", raising=False)  # the example of that name
    text = follow("README.md", command, capsys)
    del sys.modules["my_scheduler"]
    assert_scores_as_published(text, tmp_path / "scored", "my_scheduler.ShortestApart")


def test_the_tutorial_leaves_the_files_that_it_names(command, capsys, tmp_path):
    text = follow("docs/tutorial.md", command, capsys)
    for name in (
        "hotspots.png",
        "figure/sweep_traffic_load_gbps.pdf",
        "trained/policy.safetensors",
        "scored/figures/scores.pdf",
    ):
        assert (tmp_path / name).stat().st_size > 1000
    for folder in ("compared", "learned", "flown"):
        assert (tmp_path / folder / "report.html").is_file()
    assert_scores_as_published(text, tmp_path / "scored", "mine.Mine")


def test_the_documented_command_ranks_hopping_schedulers(command, capsys):
    follow("docs/beam-hopping.md", command, capsys)
    table = capsys.readouterr().out
    assert "periodic_hopping" in table
    assert "revisit" in table


@pytest.mark.parametrize("package", [leo_env, agents])
def test_the_reference_has_every_public_name(package):
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    listed = re.findall(rf"heading: {package.__name__}\.(\w+)", reference)
    assert set(listed) - {"fast"} == set(package.__all__)


def test_the_reference_has_every_field_of_a_slot():
    slot = leo_env.ScheduleEnv("tiny").reset(seed=0)[0]
    table = (ROOT / "docs/reference.md").read_text(encoding="utf-8").partition("field of `Slot`")[2]
    listed = re.findall(
        r"`(\w+)", "".join(re.findall(r"^\|([^|]*)\|", table.partition("\n\n")[0], re.MULTILINE))
    )
    assert set(listed) == {name for name in dir(slot) if not name.startswith("_")}
