"""The manual's examples, as they are written, with only the long runs cut short.

With LEO_ENV_AS_TYPED=1, those too are run in full, which takes several minutes.
"""

import csv
import os
import re
import shlex
import sys
from pathlib import Path

import pytest
import yaml

import agents
import leo_env
from agents.reporting.table import with_interval
from agents.runs.worker import one_torch_thread

ROOT = Path(__file__).parents[2]
ENVIRONMENT_PAGES = sorted(path.name for path in (ROOT / "docs").glob("env-*.md"))
NUMBER = r"\d+(?:\.\d+)?"


def shortened(program, given):
    shorter = []
    if program == "leo-train":
        shorter = ["iterations=1", "validation.episodes=1", "validation.slots=5"]
    elif "suite=v2" in given:
        shorter = ["tasks=[faded]"]
    elif not any(each.startswith(("episodes=", "merge=")) for each in given):
        shorter = ["episodes=2", "scenario.slots=10"]
    return given if os.environ.get("LEO_ENV_AS_TYPED") else [*given, *shorter]


def assert_begins_alike(printed, shown, rel=0.03):
    """Another processor rounds differently, which moves a command's figures a little."""
    words = shown.split()
    printed = " ".join(printed.split()[: len(words)])
    shown = " ".join(words)
    assert re.sub(NUMBER + "|─+", "#", printed) == re.sub(NUMBER + "|─+", "#", shown)
    ours, theirs = ([float(each) for each in re.findall(NUMBER, text)] for text in (printed, shown))
    assert ours == pytest.approx(theirs, rel=rel, abs=0.01)


def follow(page, command, capsys, trains=False):
    """Run a page's blocks in order. A `text` block shows what the block before it prints."""
    text, before = (ROOT / page).read_text(encoding="utf-8"), None
    session = {"__name__": "__main__"}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        printed = capsys.readouterr().out
        if saved := re.match(r"# (\w+\.py)\n", block):
            Path(saved[1]).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(block, session)
        elif language == "text" and trains:  # which magnifies any rounding
            assert_begins_alike(printed, block, rel=0.15)
        elif language == "text" and before == "python":
            assert printed == block
        elif language == "text":
            assert_begins_alike(printed, block)
        else:
            for program, *given in map(shlex.split, re.findall(r"^leo-.*", block, re.MULTILINE)):
                command(program.removeprefix("leo-"), *shortened(program, given))
        before = language
    return text


def assert_scores_as_published(text, folder, entry):
    """The page's scheduler is the leaderboard's example, and the page quotes that row."""
    own, published = (
        list(csv.DictReader(path.read_text("utf-8").splitlines()))
        for path in (folder / "scores.csv", ROOT / "docs/tables/v2_scheduling_scores.csv")
    )
    rows = {row["task"]: row for row in published if row["entry"] == "my_scheduler.ShortestApart"}
    (played,) = (row for row in own if (row["entry"], row["task"]) == (entry, "faded"))
    assert float(played["score"]) == pytest.approx(float(rows["faded"]["score"]), abs=0.5)
    overall = (float(rows["overall"][key]) for key in ("score", "score_low", "score_high"))
    assert f"{entry} scores {with_interval(*overall, 1)} on" in text


def test_the_readme_s_scheduler_gets_the_score_that_it_shows(
    command, capsys, tmp_path, monkeypatch
):
    monkeypatch.delitem(sys.modules, "my_scheduler", raising=False)  # the example of that name
    text = follow("README.md", command, capsys)
    del sys.modules["my_scheduler"]
    assert_scores_as_published(text, tmp_path / "scored", "my_scheduler.ShortestApart")


@pytest.mark.draws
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


@pytest.mark.draws
def test_the_pytorch_tutorial_prints_what_it_shows(command, capsys, tmp_path):
    with one_torch_thread():  # the page sets that, and this undoes it
        follow("docs/tutorial-pytorch.md", command, capsys, trains=True)
    for name in ("report.html", "figures/scores.pdf", "scores.tex"):
        assert (tmp_path / "scored" / name).is_file()


def test_the_documented_command_ranks_hopping_schedulers(command, capsys):
    follow("docs/beam-hopping.md", command, capsys)
    table = capsys.readouterr().out
    assert "periodic_hopping" in table
    assert "revisit" in table


def test_the_primer_s_code_prints_what_it_shows(command, capsys):
    assert "```text" in follow("docs/primer.md", command, capsys)


@pytest.mark.parametrize("page", ENVIRONMENT_PAGES)
def test_an_environment_s_page_keeps_the_template_and_its_example_runs(page, command, capsys):
    text = follow(f"docs/{page}", command, capsys)
    assert capsys.readouterr().out
    assert ", ".join(re.findall(r"^## (.*)", text, re.MULTILINE)) == (
        "Picture, Observation, Action, Reward, End, Options, Example, Best score known"
    )


@pytest.mark.parametrize("page", ENVIRONMENT_PAGES)
def test_an_environment_s_best_scores_are_the_published_ones(page):
    published = [
        (
            row["entry"],
            with_interval(*(float(row[f"score{end}"]) for end in ("", "_low", "_high")), 1),
        )
        for path in (ROOT / "docs/tables").glob("*_scores.csv")
        for row in csv.DictReader(path.read_text("utf-8").splitlines())
        if row["task"] == "overall"
    ]
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    quotes = re.findall(r"`(\w+)` scores (\d.*?\])", text)
    assert len(quotes) == len(re.findall(r"\d \[\d", text.partition("## Best score known")[2]))
    assert set(quotes) <= set(published)


def test_every_scenario_key_is_listed_with_its_default():
    defaults = {}
    for name, value in leo_env.Scenario().model_dump().items():
        is_section = isinstance(value, dict)
        defaults |= {f"{name}.{k}": v for k, v in value.items()} if is_section else {name: value}
    keys = (ROOT / "docs/scenarios.md").read_text(encoding="utf-8").partition("## Keys")[2]
    listed = {}
    for names, values in re.findall(r"^\| (`[^|]*) \| (`[^|]*) \|", keys, re.MULTILINE):
        names, values = (re.findall(r"`(.*?)`", cell) for cell in (names, values))
        listed |= zip(names, map(yaml.safe_load, values), strict=True)
    in_words = {key for key in defaults if key.endswith(("columns", "shells"))}
    assert listed == {key: value for key, value in defaults.items() if key not in in_words}
    assert all(f"`{key}`" in keys for key in in_words)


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
