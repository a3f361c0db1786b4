"""The README and the tutorial, as they are written, with only the long runs cut short."""

import re
import shlex
from pathlib import Path

import pytest

import agents
import leo_env

ROOT = Path(__file__).parents[2]
SHORTER = {
    "leo-train": ["iterations=1", "validation.episodes=1", "validation.slots=5"],
    "leo-evaluate": ["episodes=2", "scenario.slots=10"],
}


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
                shorter = [] if given[0].startswith("merge=") else SHORTER[program]
                settings = {each.partition("=")[0]: each for each in (*given, *shorter)}
                command(program.removeprefix("leo-"), *settings.values())
    return printed


def test_the_readme_s_scheduler_prints_what_it_shows(command, capsys):
    assert "ShortestApart" in follow("README.md", command, capsys)


def test_the_tutorial_leaves_the_files_that_it_names(command, capsys, tmp_path):
    follow("docs/tutorial.md", command, capsys)
    for name in (
        "hotspots.png",
        "figure/sweep_traffic_load_gbps.pdf",
        "trained/policy.safetensors",
    ):
        assert (tmp_path / name).stat().st_size > 1000
    for folder in ("compared", "learned", "flown"):
        assert (tmp_path / folder / "report.html").is_file()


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
